"""The RQ queues. They carry the ids of tasks, and may lose or repeat any of them.

The database says what is to be done; `worker.upkeep` makes the queues agree with it again.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue
from rq.serializers import JSONSerializer
from sqlalchemy import select

from worker.errors import StartError, Unavailable
from worker.jobs.tasks import Lane, TaskKey
from worker.settings import Settings
from worker.store.database import Database
from worker.store.tables import deployment

log = logging.getLogger(__name__)


class Queues:
    """One queue for each lane. No method fails or waits long when Redis is down."""

    def __init__(self, settings: Settings, database: Database) -> None:
        try:
            self.redis = Redis.from_url(
                settings.redis_url or "",
                socket_connect_timeout=1,
                socket_timeout=2,
                retry=Retry(NoBackoff(), 1),  # once, for a connection from before a restart
            )
        except ValueError:
            raise StartError(f"{Settings.variable('redis_url')} must be set to a URL") from None
        self._database = database
        self._answered = True

    @cached_property
    def lanes(self) -> dict[Lane, Queue]:
        with self._database.transaction() as connection:
            prefix = f"stationfill-{connection.execute(select(deployment.c.id)).scalar_one()}"
        return {
            lane: Queue(f"{prefix}-{lane}", self.redis, serializer=JSONSerializer) for lane in Lane
        }

    def push(self, tasks: Mapping[TaskKey, Lane]) -> None:
        if not tasks:
            return
        with suppress(Unavailable), self.forgiving(), self.redis.pipeline() as pipeline:
            for key, lane in tasks.items():
                queue = self.lanes[lane]
                # Workers look the task up by its id. They never run what Redis names.
                job = queue.create_job("stationfill.task", job_id=_rq_id(key), timeout=-1)
                queue.enqueue_job(job, pipeline=pipeline)
            pipeline.execute()

    def restore(self, tasks: Mapping[TaskKey, Lane]) -> None:
        """Push those of the tasks that are not queued."""
        if not tasks:
            return
        with self.forgiving():
            queued = {rq_id for queue in self.lanes.values() for rq_id in queue.get_job_ids()}
            self.push({key: lane for key, lane in tasks.items() if _rq_id(key) not in queued})

    def answers(self) -> bool:
        with self.forgiving():
            return bool(self.redis.ping())
        return False

    @contextmanager
    def forgiving(self) -> Iterator[None]:
        """Log the start of an outage, and otherwise carry on."""
        try:
            yield
        except RedisError as error:
            if self._answered:
                log.warning("Redis is not available", extra={"reason": str(error)})
            self._answered = False
        else:
            self._answered = True


def _rq_id(key: TaskKey) -> str:
    return f"{key.job_id}_{key.number}"


def task_key(rq_id: str) -> TaskKey:
    job_id, _, number = rq_id.rpartition("_")
    return TaskKey(job_id, int(number))
