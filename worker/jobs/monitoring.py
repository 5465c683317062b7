"""The numbers behind readiness and metrics. They describe the whole service, on every host."""

from bisect import bisect_left
from dataclasses import dataclass
from math import inf

from sqlalchemy import Connection, delete, func, select

from worker.jobs.record import Status
from worker.store.database import total, upsert
from worker.store.tables import NOW, jobs, models, outcomes, workers

# Stored rows refer to these by position, so a change needs a migration.
DURATION_BOUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10_000.0, inf)


@dataclass(frozen=True, kw_only=True)
class Health:
    database: bool
    queue: bool
    workers: int
    shortage: str | None = None  # of space for new jobs, in words

    @property
    def ready(self) -> bool:
        """Whether a job that is submitted now would be run."""
        return self.database and self.queue and self.workers > 0 and not self.shortage


@dataclass(frozen=True, kw_only=True)
class EndedJobs:
    """All jobs that ever ended in one status, and their times from submission to end."""

    jobs: int
    seconds: float
    buckets: list[tuple[float, int]]  # a bound in seconds, and how many jobs took at most that


@dataclass(frozen=True, kw_only=True)
class Metrics:
    queued: int
    running: int
    oldest_wait_seconds: float  # of the jobs that are queued now; 0 if there are none
    workers: int
    outcomes: dict[Status, EndedJobs]
    models: int
    model_bytes: int
    oldest_model_seconds: float  # since its fit; 0 if there are none


def check_in(connection: Connection, worker_id: str, seconds: float) -> None:
    """Count a worker as alive for so many seconds more."""
    alive = {"alive_until": NOW + seconds}
    statement = upsert(connection, workers).values(id=worker_id, **alive)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_=alive))


def forget_dead_workers(connection: Connection) -> None:
    connection.execute(delete(workers).where(workers.c.alive_until <= NOW))


def live_workers(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(workers.c.alive_until > NOW)).scalar_one()


def count_outcome(connection: Connection, status: Status, seconds: float) -> None:
    first = upsert(connection, outcomes).values(
        status=status, bucket=bisect_left(DURATION_BOUNDS, seconds), jobs=1, seconds=seconds
    )
    another = {"jobs": outcomes.c.jobs + 1, "seconds": outcomes.c.seconds + seconds}
    connection.execute(
        first.on_conflict_do_update(index_elements=["status", "bucket"], set_=another)
    )


def read_metrics(connection: Connection) -> Metrics:
    def count_and_age(status: Status) -> tuple[int, float]:
        found = select(func.count(), NOW - func.min(jobs.c.created_at))
        count, age = connection.execute(found.where(jobs.c.status == status)).one()
        return count, age or 0.0

    def outcome(status: Status) -> EndedJobs:
        rows = [row for row in histogram if row.status == status]
        return EndedJobs(
            jobs=sum(row.jobs for row in rows),
            seconds=sum(row.seconds for row in rows),
            buckets=[
                (bound, sum(row.jobs for row in rows if row.bucket <= bucket))
                for bucket, bound in enumerate(DURATION_BOUNDS)
            ],
        )

    histogram = connection.execute(select(outcomes)).all()
    queued, oldest_wait = count_and_age(Status.QUEUED)
    stored = select(func.count(), total(models.c.size), NOW - func.min(models.c.fitted_at))
    model_count, model_bytes, oldest_model = connection.execute(stored).one()
    return Metrics(
        queued=queued,
        running=count_and_age(Status.RUNNING)[0],
        oldest_wait_seconds=oldest_wait,
        workers=live_workers(connection),
        outcomes={status: outcome(status) for status in Status if status.ended},
        models=model_count,
        model_bytes=model_bytes,
        oldest_model_seconds=oldest_model or 0.0,
    )
