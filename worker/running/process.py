"""The worker process: an RQ worker that forks a work-horse for each task.

RQ delivers the ids. It would notice a dead worker only after many minutes, and forgets everything
with Redis, so leases, retries and results are kept by `worker.jobs.states` instead.
"""

import logging
import math
import select
import signal
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType

import rq
from redis import Redis, RedisError
from rq.exceptions import DequeueTimeout
from rq.job import Job as Delivery
from rq.serializers import JSONSerializer
from rq.suspension import is_suspended
from rq.worker import DequeueStrategy, WorkerStatus

from worker.container import fitted, memory_limit
from worker.errors import Unavailable
from worker.jobs import monitoring, states
from worker.jobs.queue import Queues, task_key
from worker.jobs.tasks import Lane
from worker.jobs.upkeep import Upkeep
from worker.running.horse import Horse
from worker.running.warmup import warm_up
from worker.settings import Settings
from worker.store.database import Database
from worker.store.schema import migrate

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.5  # between chores, while there is no work
_BUSY_SECONDS = 0.15  # between looks at the horses and the small queue; an exit wakes it at once


def run_worker(settings: Settings) -> None:
    """Work until SIGTERM (drain, then hand back) or SIGINT (hand back at once)."""
    settings = fitted(settings, memory_limit(), other_processes=1)
    database = Database(settings, lock_seconds=2)  # a longer wait would hold up the heartbeat
    queues = Queues(settings, database)
    migrate(settings, patience=math.inf)
    warm_up(settings, database)
    shift = _Shift(settings, database, queues, Upkeep(settings, database, queues))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, shift.stop)
    logging.getLogger("rq.worker").addFilter(_is_not_an_outage)
    log.info("worker started")
    while not shift.stopping:
        # RQ's loop ends with its connection to Redis, and is entered again when that is back.
        with suppress(Unavailable), queues.forgiving():
            _Worker(shift).work(dequeue_strategy=DequeueStrategy.ROUND_ROBIN)
        if not shift.stopping:
            time.sleep(_IDLE_SECONDS)
            shift.do_chores()
    if shift.spare is not None:
        shift.spare.stop()
    shift.check_in(0)
    database.close()
    log.info("worker stopped")


def _is_not_an_outage(record: logging.LogRecord) -> bool:
    """RQ logs a traceback and says that it quits, where we log one line and carry on."""
    return not (record.exc_info and isinstance(record.exc_info[1], RedisError))


@dataclass
class _Shift:
    """What outlasts a connection to Redis."""

    settings: Settings
    database: Database
    queues: Queues
    upkeep: Upkeep
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    hand_back_at: float = math.inf
    chores_at: float = 0.0
    spare: Horse | None = None  # forked while idle, so that the next task need not wait for it

    @property
    def stopping(self) -> bool:
        return self.hand_back_at < math.inf

    def stop(self, number: int, _: FrameType | None) -> None:
        """A second SIGTERM changes nothing: systemd sends one, and `serve` another."""
        drain = self.settings.drain_seconds if number == signal.SIGTERM else 0
        self.hand_back_at = min(self.hand_back_at, time.monotonic() + drain)

    def ready_horse(self) -> Horse:
        if self.spare is not None and self.spare.exits_within(0):
            self.spare.stop()
            self.spare = None
        self.spare = self.spare or Horse(self.settings, self.database)
        return self.spare

    def do_chores(self) -> None:
        if time.monotonic() >= self.chores_at:
            self.check_in(self.settings.lease_seconds + _IDLE_SECONDS)
            with suppress(Unavailable):
                self.upkeep.recover()
            self.chores_at = time.monotonic() + self.upkeep.interval

    def check_in(self, seconds: float) -> None:
        with suppress(Unavailable), self.database.transaction() as connection:
            monitoring.check_in(connection, self.id, seconds)


class _Worker(rq.Worker):
    def __init__(self, shift: _Shift) -> None:
        lanes = list(shift.queues.lanes.values())
        super().__init__(lanes, connection=shift.queues.redis, serializer=JSONSerializer)
        self._shift = shift
        self._horses: dict[Horse, rq.Queue] = {}

    def _install_signal_handlers(self) -> None:
        """The shift has its own."""

    def _set_connection(self, connection: Redis) -> Redis:
        """Keep our short timeout: with RQ's, a Redis that hangs would stop the heartbeat."""
        return connection

    def _set_ip_address(self, connection: Redis) -> None:
        """redis-py cannot parse the answer to this question if a socket's path has a space."""
        self.ip_address = "unknown"

    def subscribe(self) -> None:
        """RQ's commands are not used, and their thread would not be safe to fork."""

    def check_for_suspension(self, burst: bool) -> None:
        """RQ would wait here, deaf to the shift's signals. `_pause_if_suspended` stands in."""

    def _pause_if_suspended(self) -> None:
        """For `rq suspend`. With no check-ins meanwhile, the worker stops counting as ready."""
        if is_suspended(self.connection):
            self.set_state(WorkerStatus.SUSPENDED)
            while not self._shift.stopping and is_suspended(self.connection, self):
                time.sleep(_IDLE_SECONDS)
            self.set_state(WorkerStatus.IDLE)

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Delivery, rq.Queue] | None:
        """Wait for a delivery. None ends RQ's loop."""
        with self._shift.queues.forgiving():
            self.set_state(WorkerStatus.IDLE)
            while True:
                self._pause_if_suspended()
                if self._shift.stopping:
                    break
                self._shift.do_chores()
                self._shift.ready_horse()
                if found := self._dequeue(self._ordered_queues, _IDLE_SECONDS):
                    self.reorder_queues(found[1])
                    return found
                self.heartbeat()
        return None

    def _dequeue(
        self, queues: list[rq.Queue], seconds: float | None
    ) -> tuple[Delivery, rq.Queue] | None:
        # Given a single queue, RQ would keep each id in a second list, which nobody clears here.
        with suppress(DequeueTimeout):
            return rq.Queue.dequeue_any(
                queues * 2 if len(queues) == 1 else queues,
                seconds,  # type: ignore[arg-type]  # Redis takes fractions too
                self.connection,
                serializer=JSONSerializer,
            )
        return None

    def execute_job(self, job: Delivery, queue: rq.Queue) -> None:
        """Run a task. Beside a large one, run small jobs too, so that they need not wait."""
        shift, small = self._shift, self._shift.queues.lanes[Lane.SMALL]
        try:
            self._start(job, queue)
            while self._horses and time.monotonic() < shift.hand_back_at:
                select.select(list(self._horses), [], [], _BUSY_SECONDS)
                for horse in [horse for horse in self._horses if not horse.tend()]:
                    self._part_with(horse)
                shift.do_chores()
                if self._horses and small not in self._horses.values() and not shift.stopping:
                    with shift.queues.forgiving():
                        paused = is_suspended(self.connection)
                        if not paused and (found := self._dequeue([small], None)):
                            self._start(*found)
        finally:
            for horse in list(self._horses):
                horse.hand_back()
                self._part_with(horse)

    def _start(self, delivery: Delivery, queue: rq.Queue) -> None:
        shift = self._shift
        # Forget the delivery first: once the task is claimed, it may be queued again at any time.
        with shift.queues.forgiving(), self.connection.pipeline() as pipeline:
            pipeline.delete(delivery.key)
            self.set_state(WorkerStatus.BUSY, pipeline=pipeline)
            pipeline.execute()
        try:
            with shift.database.transaction() as connection:
                key = task_key(delivery.id)
                lease = states.claim(connection, key, shift.settings.lease_seconds)
        except Unavailable:
            return  # upkeep queues it again
        if lease is None:
            return
        horse, shift.spare = shift.ready_horse(), None
        horse.give(lease)
        self._horses[horse] = queue

    def _part_with(self, horse: Horse) -> None:
        """Queue what its end has made ready: the tasks that follow, or its own once more."""
        del self._horses[horse]
        with suppress(Unavailable):
            with self._shift.database.transaction() as connection:
                ready = states.ready_tasks(connection, horse.lease.job_id)
            self._shift.queues.restore(ready)
