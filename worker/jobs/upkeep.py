"""Recovery and retention. Any number of processes may do this at the same time."""

import logging

from sqlalchemy import select

from worker.errors import LeaseLost
from worker.jobs import monitoring, states
from worker.jobs.queue import Queues
from worker.jobs.states import Lease
from worker.settings import Settings
from worker.store.database import Database
from worker.store.tables import NOW, jobs

log = logging.getLogger(__name__)


class Upkeep:
    def __init__(self, settings: Settings, database: Database, queues: Queues) -> None:
        self.interval = min(2.0, settings.lease_seconds / 3)
        self._retention_seconds = settings.retention_days * 86_400
        self._database = database
        self._queues = queues
        self._overdue: set[tuple[Lease, float]] = set()

    def recover(self) -> None:
        """Take tasks back from dead workers, and queue whatever Redis has lost."""
        before, self._overdue = self._overdue, set()
        with self._database.transaction() as connection:
            self._overdue = states.overdue_leases(connection)
        # After an outage of the database every lease is overdue. Waiting for a second sighting
        # gives the workers that are alive the time to renew theirs.
        for lease, _ in before & self._overdue:
            self._take_back(lease)
        with self._database.transaction() as connection:
            ready = states.ready_tasks(connection)
        self._queues.restore(ready)

    def _take_back(self, lease: Lease) -> None:
        try:
            with self._database.transaction() as connection:
                states.release(connection, lease, death="the worker stopped answering")
        except LeaseLost:
            return  # another process was first
        log.warning("lease ran out", extra=lease.log_fields)

    def expire(self) -> None:
        """Delete jobs that ended longer ago than the retention, a batch at a time."""
        old = select(jobs.c.id).where(jobs.c.finished_at < NOW - self._retention_seconds)
        with self._database.transaction() as connection:
            monitoring.forget_dead_workers(connection)
            expired = connection.scalars(old.limit(100)).all() if self._retention_seconds else []
        for job_id in expired:
            with self._database.transaction() as connection:
                states.remove(connection, job_id)
            log.info("job expired", extra={"job_id": job_id})
