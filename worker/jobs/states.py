"""Every change to the state of a job or its tasks. Each function is part of one transaction.

    job:   queued ⇄ running → succeeded | failed | cancelled
    task:  waiting → ready ⇄ running → done

Each change first locks the job's row with an UPDATE, the one lock that Postgres and SQLite both
honour. So changes to a job happen one at a time, and cannot deadlock. A task's attempt number
fences off its earlier attempts: whatever they try raises LeaseLost.
"""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, insert, select, update

from solver.windows.schedule import Stage, Task
from worker.errors import LeaseLost, QueueFull
from worker.jobs import monitoring
from worker.jobs.record import Failure, Job, Status, read_outcomes, spell_outcomes
from worker.jobs.tasks import Lane, Planned, TaskKey, first_tasks, may_start
from worker.store.database import Database, storable, take_turns
from worker.store.inputs import INPUT
from worker.store.models import Fit, ModelFile, check_model_count, keep_model, write_back
from worker.store.pieces import Piece, write
from worker.store.results import RESULT
from worker.store.tables import NOW, jobs, pieces, tasks

MAX_DEATHS = 3
REFIT_OWNER = "refit:"  # A refit's owner is this, followed by the owner of its model.
WAITING, READY, RUNNING, DONE = "waiting", "ready", "running", "done"
_LAST_STAGES = (Stage.FILL, Stage.STITCH, Stage.RECONCILE)
_OF_THE_WHOLE_JOB = ("time_limit", "model_limit")  # All of a job's variables share these limits.

_LOCK = (
    update(jobs)
    .where(jobs.c.id == bindparam("job"), jobs.c.finished_at.is_(None))
    .values(status=jobs.c.status)
    .returning(jobs)
)


@dataclass(frozen=True)
class Lease:
    """The right of one attempt to run a task."""

    job_id: str
    number: int
    attempt: int
    kind: Stage
    request_id: str | None
    fits_model: bool = False  # the last task of a job that names a model does, and each variable's
    refits: tuple[str, str] | None = None  # The owner and name of the model, if it is a refit.
    variable: int | None = None  # Its place among the job's variables, if there are several.
    first_number: int = 0  # That of the variable's first task.

    @property
    def part(self) -> str:
        """Where the task's output is stored."""
        if self.kind not in _LAST_STAGES:
            return task_part(self.number)
        return RESULT if self.variable is None else variable_part(self.variable)

    @property
    def what_failed(self) -> str:
        """The log's words for the failure of this task."""
        return "job failed" if self.variable is None else "variable failed"

    @property
    def log_fields(self) -> dict[str, Any]:
        return {
            "job_id": self.job_id,
            "request_id": self.request_id,
            "task": self.number,
            "kind": self.kind,
            "variable": self.variable,
            "attempt": self.attempt,
        }


def task_part(number: int) -> str:
    return f"task.{number}"


def variable_part(variable: int) -> str:
    """Where one of several variables keeps its fills, until they are reconciled."""
    return f"variable.{variable}"


def create(
    connection: Connection,
    columns: dict[str, Any],
    planned: Sequence[Planned],
    input_pieces: Iterable[Piece],
    *,
    max_queued: int,
    max_models: int = 0,
) -> Job:
    """Store a client's job with its input. Raises QueueFull or TooManyModels."""
    job = insert_job(connection, columns, planned)
    write(connection, job.id, INPUT, input_pieces)
    take_turns(connection, f"queue of {job.owner}")  # last, so that large inputs hold nobody up
    check_room(connection, job.owner, max_queued, arriving=0)
    if job.model is not None:
        check_model_count(connection, job, max_models)
    return Job.from_row(job)


def insert_job(connection: Connection, columns: dict[str, Any], planned: Sequence[Planned]) -> Any:
    """Add a queued job and its tasks, whatever the limits, and return the job's row."""
    new = insert(jobs).values(status=Status.QUEUED, created_at=NOW).returning(jobs)
    named = {key: columns[key] for key in ("file_name", "variable") if columns.get(key)}
    columns = columns | {key: storable(connection, name) for key, name in named.items()}
    job = connection.execute(new, columns).one()
    ready = first_tasks(planned)
    rows = [
        {"job_id": job.id, "number": number, "state": READY if number in ready else WAITING}
        | {"kind": task.stage, "share": task.share, "lane": lane, "variable": variable}
        for number, (task, lane, variable) in enumerate(planned)
    ]
    connection.execute(insert(tasks), rows)
    return job


def create_for_trial(connection: Connection, input_pieces: Iterable[Piece]) -> TaskKey:
    """A job of nobody's, for a transaction that will be rolled back."""
    job_id = uuid.uuid4().hex
    columns = {"id": job_id, "owner": job_id, "method": "auto", "row_count": 0, "column_count": 0}
    planned = [Planned(Task(Stage.FILL, 1.0), Lane.SMALL)]
    create(connection, columns, planned, input_pieces, max_queued=1)
    return TaskKey(job_id, 0)


def check_room(connection: Connection, owner: str, max_queued: int, *, arriving: int = 1) -> None:
    queued = select(func.count()).where(jobs.c.status == Status.QUEUED, jobs.c.owner == owner)
    if connection.execute(queued).scalar_one() + arriving > max_queued:
        raise QueueFull(f"{max_queued} jobs are already queued, which is the limit.")


def claim(connection: Connection, key: TaskKey, lease_seconds: float) -> Lease | None:
    """Start a task. None if it is not ready, as when the queue delivers it twice."""
    if (job := _lock(connection, key.job_id)) is None:
        return None
    task = connection.execute(
        update(tasks)
        .where(tasks.c.job_id == job.id, tasks.c.number == key.number, tasks.c.state == READY)
        .values(state=RUNNING, attempt=tasks.c.attempt + 1, lease_until=NOW + lease_seconds)
        .returning(tasks.c.attempt, tasks.c.kind, tasks.c.variable)
    ).first()
    if task is None:
        return None
    lease = Lease(job.id, key.number, task.attempt, Stage(task.kind), job.request_id)
    if task.variable is not None:
        first = _numbers_of(connection, job.id, task.variable)[0]
        lease = replace(lease, variable=task.variable, first_number=first)
    if job.owner.startswith(REFIT_OWNER):
        lease = replace(lease, refits=(job.owner.removeprefix(REFIT_OWNER), job.model))
    elif job.model is not None and task.kind in _LAST_STAGES:
        lease = replace(lease, fits_model=True)
    _set_job(
        connection,
        job.id,
        status=Status.RUNNING,
        started_at=func.coalesce(jobs.c.started_at, NOW),
        attempts=max(job.attempts, task.attempt),
    )
    if task.attempt > 1:
        _drop_pieces(connection, job.id, pieces.c.part == lease.part)
    return lease


def renew(
    connection: Connection,
    lease: Lease,
    lease_seconds: float,
    *,
    progress: float,
    stage: str | None,
    seconds: float,
) -> float:
    """The heartbeat. Returns the seconds that the job's tasks have taken together."""
    job, _ = _hold(
        connection, lease, lease_until=NOW + lease_seconds, progress=progress, seconds=seconds
    )
    return _add_up(connection, job, stage and storable(connection, stage))


def store(connection: Connection, lease: Lease, output: Iterable[Piece]) -> None:
    _hold(connection, lease, state=RUNNING)
    write(connection, lease.job_id, lease.part, output)


def finish(
    connection: Connection,
    lease: Lease,
    output: Iterable[Piece],
    seconds: float,
    model: ModelFile | None = None,
) -> None:
    """Store the last of a task's output, and move on to what follows it."""
    job, _ = _hold(connection, lease, state=DONE, progress=1.0, seconds=seconds)
    write(connection, lease.job_id, lease.part, output)
    if model is not None:
        keep_model(connection, job, model)
    if lease.part == RESULT:
        _end(connection, lease.job_id, Status.SUCCEEDED, progress=1.0)
        return
    if lease.variable is not None and lease.kind == Stage.STITCH:
        _drop_windows(connection, job.id, lease.variable)
    _add_up(connection, job, job.stage)  # a short task may never have had a heartbeat
    _unblock(connection, lease.job_id)


def finish_refit(
    connection: Connection, lease: Lease, refitted: tuple[Fit, ModelFile] | None
) -> None:
    """Write back the model, if there was one to fit, and leave nothing of the job."""
    finish(connection, lease, [], 0.0)
    if refitted is not None:
        write_back(connection, *refitted)
    erase(connection, lease.job_id)


def restart(connection: Connection, lease: Lease) -> None:
    """Start the task's variable again from its input. Its other tasks lose their leases."""
    job, task = _hold(connection, lease, state=WAITING)
    _drop_windows(connection, job.id, task.variable)
    its_tasks = update(tasks).where(*_of_variable(job.id, task.variable))
    connection.execute(its_tasks.values(state=WAITING, progress=0.0, seconds=0.0, lease_until=None))
    _unblock(connection, job.id)


def fail(connection: Connection, lease: Lease, failure: Failure) -> None:
    """End the job, or only the task's variable if the job has others that may succeed."""
    job, task = _hold(connection, lease, state=DONE)
    if task.variable is not None and failure.code not in _OF_THE_WHOLE_JOB:
        outcomes = read_outcomes(job.variables)
        name = list(outcomes)[task.variable]
        outcomes[name] = failure
        _set_job(connection, job.id, variables=spell_outcomes(outcomes))
        if None in outcomes.values():
            _give_up_variable(connection, job, task.variable)
            return
        failure = Failure(failure.code, f"No variable was filled. {name}: {failure.message}")
    message = storable(connection, failure.message)
    _end(connection, lease.job_id, Status.FAILED, error_code=failure.code, error_message=message)


def release(connection: Connection, lease: Lease, *, death: str | None = None) -> None:
    """Make a task ready again. `death` says how its process died, if it was not handed back."""
    _, task = _hold(connection, lease, deaths=tasks.c.deaths + int(death is not None))
    if task.deaths >= MAX_DEATHS:
        message = (
            f"The job was given up after {MAX_DEATHS} attempts, since each ended with the loss "
            f"of its worker. The last time, {death}."
        )
        fail(connection, lease, Failure("worker_lost", message))
        return
    _hold(connection, lease, state=READY, progress=0.0, lease_until=None)
    if not _has_task(connection, lease.job_id, RUNNING, DONE):
        _set_job(connection, lease.job_id, status=Status.QUEUED, stage=None)


def cancel(connection: Connection, job_id: str) -> None:
    """Workers find out at their next heartbeat. A job that has ended stays as it is."""
    if _lock(connection, job_id) is not None:
        _end(connection, job_id, Status.CANCELLED)


def remove(connection: Connection, job_id: str) -> None:
    cancel(connection, job_id)
    erase(connection, job_id)


def erase(connection: Connection, job_id: str) -> None:
    """`remove`, but with no outcome counted, and so with no new row that needs room."""
    connection.execute(delete(jobs).where(jobs.c.id == job_id))


def ready_tasks(connection: Connection, job_id: str | None = None) -> dict[TaskKey, Lane]:
    """What belongs in the queue, oldest first."""
    ready = select(tasks.c.job_id, tasks.c.number, tasks.c.lane).where(tasks.c.state == READY)
    if job_id is not None:
        ready = ready.where(tasks.c.job_id == job_id)
    rows = connection.execute(ready.join(jobs).order_by(jobs.c.created_at, tasks.c.number))
    return {TaskKey(row.job_id, row.number): Lane(row.lane) for row in rows}


def failed_variables(database: Database, job_id: str) -> set[str]:
    rows = database.read(
        select(jobs.c.variables).where(jobs.c.id == bindparam("id")), {"id": job_id}
    )
    return {name for row in rows for name, it in read_outcomes(row.variables).items() if it}


def overdue_leases(connection: Connection) -> set[tuple[Lease, float]]:
    """The leases that have run out, each with the time at which it did."""
    overdue = select(tasks, jobs.c.request_id).join(jobs)
    rows = connection.execute(overdue.where(tasks.c.state == RUNNING, tasks.c.lease_until < NOW))
    return {
        (
            Lease(row.job_id, row.number, row.attempt, Stage(row.kind), row.request_id),
            row.lease_until,
        )
        for row in rows
    }


def lock_if_overdue(connection: Connection, lease: Lease) -> bool:
    """Lock the lease's job, and say whether the lease is still overdue now that none can renew."""
    if _lock(connection, lease.job_id) is None:
        return False
    overdue = select(tasks.c.number).where(*_held_by(lease), tasks.c.lease_until < NOW)
    return connection.execute(overdue).first() is not None


def _held_by(lease: Lease) -> tuple[ColumnElement[bool], ...]:
    return (
        tasks.c.job_id == lease.job_id,
        tasks.c.number == lease.number,
        tasks.c.attempt == lease.attempt,
        tasks.c.state == RUNNING,
    )


def _lock(connection: Connection, job_id: str) -> Any:
    """The job's row, or None if it has ended or is gone."""
    return connection.execute(_LOCK, {"job": job_id}).first()


def _hold(connection: Connection, lease: Lease, **changes: Any) -> tuple[Any, Any]:
    """Change a task, provided that the lease still holds. Returns the job's row and the task's."""
    job = _lock(connection, lease.job_id)
    held = update(tasks).where(*_held_by(lease)).returning(tasks.c.deaths, tasks.c.variable)
    task = job and connection.execute(held.values(changes)).first()
    if task is None:
        raise LeaseLost
    return job, task


def _unblock(connection: Connection, job_id: str) -> None:
    """Make ready the tasks that have nothing more to wait for."""
    unfinished = select(tasks).where(tasks.c.job_id == job_id, tasks.c.state != DONE)
    rows = connection.execute(unfinished.order_by(tasks.c.number)).all()
    free = compress(rows, may_start([(row.kind, row.variable) for row in rows]))
    for kind, variable in {(row.kind, row.variable) for row in free if row.state == WAITING}:
        stage = update(tasks).where(*_of_variable(job_id, variable), tasks.c.kind == kind)
        connection.execute(stage.where(tasks.c.state == WAITING).values(state=READY))


def _give_up_variable(connection: Connection, job: Any, variable: int) -> None:
    """Count all of its tasks as done. Those that are running lose their leases."""
    its_tasks = update(tasks).where(*_of_variable(job.id, variable))
    connection.execute(its_tasks.values(state=DONE, progress=1.0))
    _drop_windows(connection, job.id, variable)
    _drop_pieces(connection, job.id, pieces.c.part == variable_part(variable))
    _add_up(connection, job, job.stage)
    _unblock(connection, job.id)


def _of_variable(job_id: str, variable: int | None) -> tuple[ColumnElement[bool], ...]:
    """In a job with one variable, that is None, and these are all of its tasks."""
    return tasks.c.job_id == job_id, tasks.c.variable == variable


def _numbers_of(connection: Connection, job_id: str, variable: int | None) -> list[int]:
    return sorted(connection.scalars(select(tasks.c.number).where(*_of_variable(job_id, variable))))


def _drop_windows(connection: Connection, job_id: str, variable: int | None) -> None:
    """Free what has passed between a variable's tasks."""
    parts = [task_part(number) for number in _numbers_of(connection, job_id, variable)]
    _drop_pieces(connection, job_id, pieces.c.part.in_(parts))


def _add_up(connection: Connection, job: Any, stage: str | None) -> float:
    """Set the job's progress from its tasks', and return the sum of their seconds."""
    sums = select(func.sum(tasks.c.share * tasks.c.progress), func.sum(tasks.c.seconds))
    overall, seconds = connection.execute(sums.where(tasks.c.job_id == job.id)).one()
    _set_job(connection, job.id, progress=max(job.progress, min(overall, 0.99)), stage=stage)
    return float(seconds)


def _has_task(connection: Connection, job_id: str, *states: str) -> bool:
    found = select(tasks.c.number).where(tasks.c.job_id == job_id, tasks.c.state.in_(states))
    return connection.execute(found.limit(1)).first() is not None


def _set_job(connection: Connection, job_id: str, **changes: Any) -> Any:
    changed = update(jobs).where(jobs.c.id == job_id).values(changes)
    return connection.execute(changed.returning(jobs.c.created_at, jobs.c.finished_at)).one()


def _drop_pieces(connection: Connection, job_id: str, which: ColumnElement[bool]) -> None:
    connection.execute(delete(pieces).where(pieces.c.job_id == job_id, which))


def _end(connection: Connection, job_id: str, status: Status, **changes: Any) -> None:
    kept = (INPUT, RESULT) if status == Status.SUCCEEDED else (INPUT,)
    _drop_pieces(connection, job_id, pieces.c.part.not_in(kept))
    connection.execute(delete(tasks).where(tasks.c.job_id == job_id))
    job = _set_job(connection, job_id, status=status, stage=None, finished_at=NOW, **changes)
    monitoring.count_outcome(connection, status, job.finished_at - job.created_at)
