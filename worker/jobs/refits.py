"""Have a worker fit an outdated model again, once, however many APIs ask for it.

A refit is a job, and so has a job's leases, retries and limits of time and memory. It has no input
but the stored model, and no result but the model that it writes back. Its owner is one that no key
has, so it is in nobody's list or limits. Its idempotency key is the id of the job that first fitted
the model, so the database holds at most one refit for each fit.

A refit that succeeds is erased with the write-back. One that fails stays, to give its reason.
"""

import logging
import math
import uuid
from contextlib import suppress
from typing import Any

from sqlalchemy import bindparam, exc, select

from solver.data.errors import Outdated
from solver.joint_model import AnyModel
from solver.windows.schedule import Stage, Task
from worker.errors import ModelOutdated
from worker.jobs import states
from worker.jobs.queue import Queues
from worker.jobs.record import Status
from worker.jobs.tasks import SMALL_CELLS, Lane, Planned, TaskKey
from worker.store.database import Database
from worker.store.models import Fit, Models
from worker.store.tables import NOW, jobs

log = logging.getLogger(__name__)

PAUSE_AFTER_FAILURE = 300  # Seconds, so that a feed cannot keep a worker busy with a hopeless fit.

_FIND = select(jobs, (jobs.c.finished_at + PAUSE_AFTER_FAILURE - NOW).label("pause_left")).where(
    jobs.c.owner == bindparam("owner"), jobs.c.idempotency_key == bindparam("fitted_by")
)


class Refits:
    """The way to stored models for a process that must not fit any itself."""

    def __init__(self, database: Database, queues: Queues) -> None:
        self._database = database
        self._queues = queues
        self._models = Models(database)

    def load_or_queue(self, fit: Fit, *, owner: str) -> tuple[Fit, AnyModel]:
        """Load a model as `Models.load` does, or see to its refit and raise ModelOutdated."""
        keys = {"owner": states.REFIT_OWNER + owner, "fitted_by": fit.job_id}
        refit = next(iter(self._database.read(_FIND, keys)), None)
        if refit is None or (refit.finished_at is not None and refit.pause_left <= 0):
            try:
                return self._models.load(fit.name, owner=owner, refit=False)
            except Outdated:
                with suppress(exc.IntegrityError):  # Another API was first.
                    self._queue(fit, keys["owner"], refit)
                raise ModelOutdated(started=False) from None
        if refit.finished_at is not None:
            raise ModelOutdated(failure=refit.error_message, pause=math.ceil(refit.pause_left))
        raise ModelOutdated(started=refit.status == Status.RUNNING)

    def _queue(self, fit: Fit, owner: str, failed: Any) -> None:
        job_id, (rows, steps) = uuid.uuid4().hex, fit.shape
        columns = {
            "id": job_id,
            "owner": owner,
            "idempotency_key": fit.job_id,
            "model": fit.name,
            "method": "auto",
            "row_count": rows,
            "column_count": steps,
        }
        lane = Lane.SMALL if rows * steps <= SMALL_CELLS else Lane.LARGE
        with self._database.transaction() as connection:
            if failed is not None:
                states.erase(connection, failed.id)
            states.insert_job(connection, columns, [Planned(Task(Stage.FILL, 1.0), lane)])
        self._queues.push({TaskKey(job_id, 0): lane}, at_front=True)  # A live feed is waiting.
        log.info("refit queued", extra={"job_id": job_id, "model": fit.name})
