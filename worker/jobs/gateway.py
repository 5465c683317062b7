"""The one object through which the app reaches jobs."""

import logging
import re
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import bindparam, exc, literal, select, tuple_

from solver import Options, Problem, SparseProblem
from solver.windows.layout import split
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
from worker.jobs.record import Idempotency, Job, Page, Status
from worker.jobs.refits import Refits
from worker.jobs.space import Space
from worker.jobs.tasks import TaskKey, plan
from worker.jobs.upkeep import Upkeep
from worker.settings import Settings, digest
from worker.store.database import Database
from worker.store.inputs import StoredInput, cut_input
from worker.store.models import Models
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
        if idempotency and (earlier := self.admit(owner=owner, idempotency=idempotency)):
            return earlier
        windows = split(problem, options)
        tasks = plan(problem, options, windows, fits_model=model is not None)
        columns = {
            "id": uuid.uuid4().hex,
            "owner": owner,
            "idempotency_key": idempotency and digest(idempotency.key),
            "fingerprint": idempotency and digest(idempotency.fingerprint),
            "request_id": request_id,
            "file_name": files[0] if (files := origin.get("files")) else None,
            "model": model,
            "method": options.method,
            "row_count": problem.shape[0],
            "column_count": problem.shape[1],
        }
        pieces = cut_input(problem, options, origin, windows)
        try:
            with self._database.transaction() as connection:
                job = states.create(
                    connection,
                    columns,
                    tasks,
                    self._space.rationed(connection, pieces, fits_model=model is not None),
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
        self._queues.push({TaskKey(job.id, 0): tasks[0][1]})
        log.info("job accepted", extra={"job_id": job.id, "request_id": request_id})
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

    def input(self, job_id: str, *, owner: str) -> StoredInput:
        self.get(job_id, owner=owner)
        return StoredInput(self._database, job_id)

    def result(self, job_id: str, *, owner: str) -> StoredResult:
        """Raises NoResult unless the job has succeeded."""
        if (status := self.get(job_id, owner=owner).status) != Status.SUCCEEDED:
            raise NoResult(f"The job has no result, since its status is {status}.")
        return StoredResult(self._database, job_id)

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
