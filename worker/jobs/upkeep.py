"""Recovery and retention. Any number of processes may do this at the same time."""

import logging
import time
from collections import Counter

from sqlalchemy import select

from worker.jobs import monitoring, states
from worker.jobs.queue import Queues
from worker.jobs.states import Lease
from worker.settings import Settings
from worker.store.database import Database
from worker.store.tables import NOW, jobs

log = logging.getLogger(__name__)

_MOST_SIGHTINGS = 4  # a database that is always slow must not put recovery off for good


class Upkeep:
    def __init__(self, settings: Settings, database: Database, queues: Queues) -> None:
        self.interval = min(2.0, settings.lease_seconds / 3)
        self._retention_seconds = settings.retention_days * 86_400
        self._database = database
        self._queues = queues
        self._sightings: Counter[tuple[Lease, float]] = Counter()

    def recover(self) -> None:
        """Take tasks back from dead workers, and queue whatever Redis has lost."""
        self._take_back_overdue()
        with self._database.transaction() as connection:
            ready = states.ready_tasks(connection)
        self._queues.restore(ready)

    def _take_back_overdue(self) -> None:
        """After an outage, a long lock or a full disk, the leases of live workers are overdue too.

        So a lease must be seen overdue twice, each time under its job's lock, and with no long
        wait for the second. Its worker was then free to renew it in between.
        """
        before, self._sightings = self._sightings, Counter()
        asked = time.monotonic()
        with self._database.transaction() as connection:
            overdue = states.overdue_leases(connection)
        sightings: Counter[tuple[Lease, float]] = Counter()
        held_up = False
        for lease, ran_out in overdue:
            with self._database.transaction() as connection:
                if not states.lock_if_overdue(connection, lease):
                    continue
                held_up = held_up or time.monotonic() > asked + self.interval / 2
                sightings[lease, ran_out] = before[lease, ran_out] + 1
                if sightings[lease, ran_out] >= (_MOST_SIGHTINGS if held_up else 2):
                    states.release(connection, lease, death="the worker stopped answering")
                    log.warning("lease ran out", extra=lease.log_fields)
            asked = time.monotonic()
        self._sightings = sightings  # only now: after a fault, the count starts again

    def expire(self) -> None:
        """Delete jobs that ended longer ago than the retention, a batch at a time."""
        old = select(jobs.c.id).where(jobs.c.finished_at < NOW - self._retention_seconds)
        with self._database.transaction() as connection:
            expired = connection.scalars(old.limit(100)).all() if self._retention_seconds else []
        for job_id in expired:
            self._database.despite_full_disk(states.remove, job_id)
            log.info("job expired", extra={"job_id": job_id})
        with self._database.transaction() as connection:
            monitoring.forget_dead_workers(connection)
