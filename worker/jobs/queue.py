"""The RQ queues. They carry the ids of tasks, and may lose or repeat any of them.

The database says what is to be done; `worker.jobs.upkeep` makes the queues agree with it again.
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
        self.redis = _client(settings.redis_url or "")
        self._database = database
        self._answered = True

    @cached_property
    def _prefix(self) -> str:
        return f"stationfill-{self._database.read(select(deployment.c.id), {})[0].id}"

    @cached_property
    def lanes(self) -> dict[Lane, Queue]:
        return {
            lane: Queue(f"{self._prefix}-{lane}", self.redis, serializer=JSONSerializer)
            for lane in Lane
        }

    def push(self, tasks: Mapping[TaskKey, Lane], *, at_front: bool = False) -> None:
        if not tasks:
            return
        with suppress(Unavailable), self.forgiving(), self.redis.pipeline() as pipeline:
            for key, lane in tasks.items():
                queue = self.lanes[lane]
                # Workers look the task up by its id. They never run what Redis names.
                job = queue.create_job("stationfill.task", job_id=_rq_id(key), timeout=-1)
                queue.enqueue_job(job, pipeline=pipeline, at_front=at_front)
            pipeline.execute()

    def restore(self, tasks: Mapping[TaskKey, Lane]) -> None:
        """Push those of the tasks that are not queued."""
        if not tasks:
            return
        with self.forgiving():
            queued = {rq_id for queue in self.lanes.values() for rq_id in queue.get_job_ids()}
            self.push({key: lane for key, lane in tasks.items() if _rq_id(key) not in queued})

    def takes_writes(self) -> bool:
        """A Redis that is full, cannot save or is a replica still answers PING."""
        with self.forgiving():
            return bool(self.redis.set("rq:stationfill-probe", 1, ex=1))
        return False

    def report_full_disk(self, full: bool) -> None:
        """Tell the other processes what a write has shown. The database cannot take the news."""
        with suppress(Unavailable), self.forgiving():
            if full:
                self.redis.set(self._full_disk_key, 1)
            else:
                self.redis.delete(self._full_disk_key)

    def full_disk_reported(self) -> bool:
        with suppress(Unavailable), self.forgiving():
            return bool(self.redis.exists(self._full_disk_key))
        return False

    @property
    def _full_disk_key(self) -> str:
        return f"rq:{self._prefix}-full-disk"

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


def _client(url: str) -> Redis:
    variable = Settings.variable("redis_url")
    try:
        client = Redis.from_url(
            url,
            socket_connect_timeout=1,
            socket_timeout=2,
            retry=Retry(NoBackoff(), 1),  # once, for a connection from before a restart
        )
        pool = client.connection_pool
        pool.connection_kwargs["decode_responses"] = False  # RQ stores bytes
        pool.connection_class(**pool.connection_kwargs)  # reads the parameters, and opens nothing
    except ValueError:
        raise StartError(f"{variable} must be set to a URL") from None
    except (TypeError, RedisError) as error:
        raise StartError(f"{variable} has a parameter that cannot be used: {error}") from None
    return client


def _rq_id(key: TaskKey) -> str:
    return f"{key.job_id}_{key.number}"


def task_key(rq_id: str) -> TaskKey:
    job_id, _, number = rq_id.rpartition("_")
    return TaskKey(job_id, int(number))
