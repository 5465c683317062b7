"""The one object through which the app reaches jobs."""

import logging
import re
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import bindparam, exc, literal, select, tuple_

from solver import Options, Problem, SparseProblem
from solver.several import Plan, Variable
from solver.windows.layout import Window, split
from worker.errors import (
    IdempotencyConflict,
    InvalidCursor,
    JobNotFound,
    NoResult,
    StorageFull,
    Unavailable,
)
from worker.jobs import monitoring, states
from worker.jobs.monitoring import Health, Metrics
from worker.jobs.queue import Queues
from worker.jobs.record import Idempotency, Job, Page, Status, spell_outcomes
from worker.jobs.refits import Refits
from worker.jobs.space import Space
from worker.jobs.tasks import Planned, TaskKey, first_tasks, plan, plan_joint
from worker.jobs.upkeep import Upkeep
from worker.settings import Settings, digest
from worker.store.database import Database
from worker.store.inputs import StoredInput, cut_input, cut_joint_input
from worker.store.models import Models
from worker.store.pieces import Piece
from worker.store.results import StoredResult
from worker.store.tables import jobs

log = logging.getLogger(__name__)

_ID = "[0-9a-f]{32}"
_GET = select(jobs).where(jobs.c.id.in_(bindparam("ids")))


class Jobs:
    """Safe to share between threads. Every method blocks, and may raise Unavailable.

    `owner` is what `Settings.owner_of` returns; another owner's job raises JobNotFound.
    Making one is cheap, and connects to nothing. The commands have migrated the database.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._database = Database(settings)
        self._queues = Queues(settings, self._database)
        self._space = Space(settings, self._database, self._queues)
        self.models = Models(self._database)
        self.refits = Refits(self._database, self._queues)

    def close(self) -> None:
        self._database.close()
        self._queues.redis.close()

    def submit(
        self,
        problem: Problem | SparseProblem,
        options: Options,
        origin: Mapping[str, Any],
        *,
        owner: str,
        idempotency: Idempotency | None = None,
        request_id: str | None = None,
        model: str | None = None,
    ) -> Job:
        """Commit and queue a problem that has passed `solver.check`. Raises what `admit` does.

        With `model`, a name, it must have passed `check_fit` too, and may raise TooManyModels.
        """
        windows = split(problem, options)
        tasks = plan(problem, options, windows, fits_model=model is not None)
        columns = _columns(problem, options, origin) | {
            "request_id": request_id,
            "model": model,
            "variable": origin.get("variable"),
        }
        pieces = cut_input(problem, options, origin, windows)
        return self._create(columns, tasks, pieces, owner, idempotency)

    def submit_joint(
        self,
        variables: Mapping[str, Variable],
        joint_plan: Plan,
        origins: Sequence[Mapping[str, Any]],
        *,
        owner: str,
        idempotency: Idempotency | None = None,
        request_id: str | None = None,
        model: str | None = None,
    ) -> Job:
        """Do as `submit` for several variables, each with its origin. Some may have no values."""
        members = list(variables.values())
        windows = [_windows_of(each) for each in members]
        tasks = plan_joint(members, joint_plan, windows, fits_model=model is not None)
        columns = _columns(members[0].problem, members[0].options, origins[0]) | {
            "request_id": request_id,
            "model": model,
            "variables": spell_outcomes(dict.fromkeys(variables)),
        }
        pieces = cut_joint_input(variables, joint_plan, origins, windows)
        return self._create(columns, tasks, pieces, owner, idempotency)

    def _create(
        self,
        columns: dict[str, Any],
        tasks: list[Planned],
        pieces: Iterable[Piece],
        owner: str,
        idempotency: Idempotency | None,
    ) -> Job:
        if idempotency and (earlier := self.admit(owner=owner, idempotency=idempotency)):
            return earlier
        columns = columns | {
            "id": uuid.uuid4().hex,
            "owner": owner,
            "idempotency_key": idempotency and digest(idempotency.key),
            "fingerprint": idempotency and digest(idempotency.fingerprint),
        }
        fits_model = columns["model"] is not None
        try:
            with self._database.transaction() as connection:
                job = states.create(
                    connection,
                    columns,
                    tasks,
                    self._space.rationed(connection, pieces, fits_model=fits_model),
                    max_queued=self._settings.max_queued_jobs,
                    max_models=self._settings.max_models,
                )
        except StorageFull as error:
            if error.setting is None:
                self._queues.report_full_disk(True)
            raise
        except exc.IntegrityError:  # a retry arrived at the same moment, and was first
            if earlier := self.admit(owner=owner, idempotency=idempotency):
                return earlier
            raise
        self._queues.push({TaskKey(job.id, at): lane for at, lane in first_tasks(tasks).items()})
        log.info("job accepted", extra={"job_id": job.id, "request_id": columns["request_id"]})
        return job

    def admit(self, *, owner: str, idempotency: Idempotency | None = None) -> Job | None:
        """What `submit` checks first; call it to be spared the parsing of a large body.

        Returns the job that an earlier try of this request made, if there is one.
        Raises IdempotencyConflict, QueueFull or StorageFull.
        """
        with self._database.transaction() as connection:
            if idempotency is not None:
                same_key = jobs.c.idempotency_key == digest(idempotency.key)
                found = select(jobs).where(jobs.c.owner == owner, same_key)
                if row := connection.execute(found).first():
                    if row.fingerprint != digest(idempotency.fingerprint):
                        raise IdempotencyConflict(
                            "This Idempotency-Key was first used with another request."
                        )
                    return Job.from_row(row)
            states.check_room(connection, owner, self._settings.max_queued_jobs)
            if shortage := self._space.shortage(connection):
                raise shortage
        return None

    def get(self, job_id: str, *, owner: str) -> Job:
        if (job := self.get_many([job_id]).get((job_id, owner))) is None:
            raise JobNotFound
        return job

    def get_many(self, job_ids: Iterable[str]) -> dict[tuple[str, str], Job]:
        """Those that exist, by id and owner."""
        # Postgres raises on some text, such as NUL.
        well_formed = [job_id for job_id in job_ids if re.fullmatch(_ID, job_id)]
        rows = self._database.read(_GET, {"ids": well_formed})
        return {(row.id, row.owner): Job.from_row(row) for row in rows}

    def page(
        self,
        *,
        owner: str,
        status: Status | None = None,
        cursor: str | None = None,
        limit: int = 50,
    ) -> Page:
        """List jobs, newest first. Raises InvalidCursor."""
        found = select(jobs).where(jobs.c.owner == owner)
        if status is not None:
            found = found.where(jobs.c.status == status)
        if cursor is not None:
            if not (match := re.fullmatch(rf"([0-9]{{1,12}}\.[0-9]{{1,20}})-({_ID})", cursor)):
                raise InvalidCursor("The cursor is not one that a page of jobs gave.")
            last_seen = tuple_(literal(float(match[1])), literal(match[2]))
            found = found.where(tuple_(jobs.c.created_at, jobs.c.id) < last_seen)
        found = found.order_by(jobs.c.created_at.desc(), jobs.c.id.desc()).limit(limit + 1)
        with self._database.transaction() as connection:
            rows = connection.execute(found).all()
        last = rows[limit - 1] if len(rows) > limit else None
        return Page(
            [Job.from_row(row) for row in rows[:limit]],
            None if last is None else f"{last.created_at!r}-{last.id}",
        )

    def cancel(self, job_id: str, *, owner: str) -> Job:
        """Stop a job. One that has already ended is returned as it is."""
        if (job := self.get(job_id, owner=owner)).status.ended:
            return job
        self._database.despite_full_disk(states.cancel, job_id)
        job = self.get(job_id, owner=owner)
        log.info("job %s", job.status, extra={"job_id": job_id})
        return job

    def delete(self, job_id: str, *, owner: str) -> None:
        """Stop a job, and remove it with its data."""
        self.get(job_id, owner=owner)
        try:
            self._database.despite_full_disk(states.remove, job_id)
        except StorageFull:
            self._database.despite_full_disk(states.erase, job_id)
        log.info("job deleted", extra={"job_id": job_id})

    def input(self, job_id: str, *, owner: str, variable: str | None = None) -> StoredInput:
        """`variable` is one of `Job.variables`, if there are any. By default it is the first."""
        return StoredInput(self._database, job_id, _place(self.get(job_id, owner=owner), variable))

    def result(self, job_id: str, *, owner: str, variable: str | None = None) -> StoredResult:
        """Raises NoResult unless the job has succeeded, and so has the variable."""
        if (job := self.get(job_id, owner=owner)).status != Status.SUCCEEDED:
            raise NoResult(f"The job has no result, since its status is {job.status}.")
        place = _place(job, variable)
        if job.variables and (failure := job.variable_errors.get(job.variables[place or 0])):
            raise NoResult(f"The variable has no result, since its fill failed. {failure.message}")
        return StoredResult(self._database, job_id, variable=place)

    def health(self) -> Health:
        """Never raises."""
        queue = self._queues.takes_writes()
        try:
            with self._database.transaction() as connection:
                workers = monitoring.live_workers(connection)
                shortage = self._space.shortage(connection)
        except StorageFull as error:
            workers, shortage = 0, error
        except Unavailable:
            return Health(database=False, queue=queue, workers=0)
        if shortage is None and queue and self._queues.full_disk_reported():
            shortage = StorageFull()
        words = None if shortage is None else str(shortage)
        return Health(database=True, queue=queue, workers=workers, shortage=words)

    def metrics(self) -> Metrics:
        with self._database.transaction() as connection:
            return monitoring.read_metrics(connection)

    @contextmanager
    def kept_up(self) -> Iterator[None]:
        """Recover, expire and reclaim space in the background. `stationfill serve` does so."""
        upkeep = Upkeep(self._settings, self._database, self._queues)
        stopped = threading.Event()

        def keep_up() -> None:
            while not stopped.wait(upkeep.interval):
                # Each on its own, since a full disk stops some and is cured by others.
                for chore in (upkeep.recover, upkeep.expire, self._space.reclaim):
                    try:
                        with suppress(Unavailable):
                            chore()
                    except Exception:
                        log.exception("upkeep failed")

        threading.Thread(target=keep_up, name="upkeep", daemon=True).start()
        try:
            yield
        finally:
            stopped.set()


def _columns(
    problem: Problem | SparseProblem, options: Options, origin: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "file_name": files[0] if (files := origin.get("files")) else None,
        "method": options.method,
        "row_count": problem.shape[0],
        "column_count": problem.shape[1],
    }


def _windows_of(variable: Variable) -> list[Window]:
    """A variable with no values is one task, whose check gives the reason for its failure."""
    if variable.problem.unknown.all():
        return [Window(0, variable.problem.shape[1])]
    return split(variable.problem, variable.options)


def _place(job: Job, variable: str | None) -> int | None:
    return None if job.variables is None else job.variables.index(variable or job.variables[0])
