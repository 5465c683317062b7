"""A work-horse: the forked process that runs one task, and the worker's hold on it.

The worker renews the lease and enforces the limits from outside, so they work even while the
horse is deep in a call to C.
"""

import json
import logging
import mmap
import os
import select
import signal
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import psutil

from solver.windows.schedule import Stage
from worker.errors import LeaseLost, StorageFull, Unavailable
from worker.jobs import states
from worker.jobs.record import Failure
from worker.jobs.space import WAITING_FOR_SPACE
from worker.jobs.states import Lease
from worker.logs import log_context
from worker.running.attempt import Attempt
from worker.running.warmup import rehearse
from worker.settings import MB, Settings
from worker.store.database import Database

log = logging.getLogger(__name__)

# Between heartbeats, and so also how fresh progress is and how soon a cancel is noticed.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 1.0
_PROGRESS = struct.Struct("d64p")
_STALL = struct.Struct("64p")  # after the progress: the stage while the horse waits, else empty


class Horse:
    """Making one forks. The child connects to the database, and waits to be given its task."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._progress = mmap.mmap(-1, _PROGRESS.size + _STALL.size)
        # Only the lease is ever sent. After that, an end is readable once the other's process dies.
        self._worker_end, horse_end = socket.socketpair()
        database.before_fork()
        self._pid = os.fork()
        if self._pid == 0:
            self._run(horse_end)
        horse_end.close()

    def _run(self, horse_end: socket.socket) -> NoReturn:
        status = 1
        try:
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)  # the worker decides when to stop
            self._worker_end.close()
            self._database.after_fork()
            self._database.outages.listener = self._report_stall
            rehearse(self._database)
            if line := horse_end.makefile().readline():
                threading.Thread(target=_exit_with, args=[horse_end], daemon=True).start()
                fields = json.loads(line)
                lease = Lease(**fields | {"kind": Stage(fields["kind"])})
                with log_context(**lease.log_fields):
                    log.info("task started")
                    limit = self._settings.max_model_bytes
                    Attempt(self._database, lease, self._report, max_model_bytes=limit).run()
            self._database.close()
            status = 0
        except Exception:
            log.exception("work-horse failed")
        finally:
            os._exit(status)

    def _report(self, fraction: float, stage: str) -> None:
        _PROGRESS.pack_into(self._progress, 0, fraction, stage.encode())

    def _report_stall(self, fault: Unavailable | None) -> None:
        stage = WAITING_FOR_SPACE if isinstance(fault, StorageFull) else "waiting for the database"
        _STALL.pack_into(self._progress, _PROGRESS.size, stage.encode() if fault else b"")

    def give(self, lease: Lease) -> None:
        self.lease = lease
        self._seconds = 0.0  # of computing, which waiting for the database is not
        self._started = self._renewed = time.monotonic()
        with suppress(ConnectionError):  # it has just died, as `tend` will find
            self._worker_end.sendall(json.dumps(vars(lease)).encode() + b"\n")

    def fileno(self) -> int:
        """Readable once the horse has exited."""
        return self._worker_end.fileno()

    def tend(self) -> bool:
        """Call often. Returns False once the horse is gone and its task is accounted for."""
        if self.exits_within(0):
            if code := self.stop():
                log.warning("work-horse died", extra={**self.lease.log_fields, "exit_code": code})
                self._settle(states.release, death=_describe_death(code))
            return False
        try:
            failure = self._over_memory() or self._renew()
        except LeaseLost:
            if not self.exits_within(0.1):  # as it does if it has just finished the task
                log.info("task stopped", extra=self.lease.log_fields)
            self.stop()
            return False
        if failure is not None:
            self.stop()
            self._settle(states.fail, failure=failure)
            fields = {**self.lease.log_fields, "code": failure.code}
            log.warning(self.lease.what_failed, extra=fields)
        return failure is None

    def hand_back(self) -> None:
        """Stop, and leave the task to another worker at no cost to the job's attempts."""
        self.stop()
        self._settle(states.release)
        log.info("task handed back", extra=self.lease.log_fields)

    def exits_within(self, seconds: float) -> bool:
        return bool(select.select([self], [], [], seconds)[0])

    def stop(self) -> int:
        """Kill the process if it still runs, and return its exit code."""
        with suppress(ProcessLookupError):
            os.kill(self._pid, signal.SIGKILL)  # no effect on one that is already exiting
        status = os.waitpid(self._pid, 0)[1]
        self._worker_end.close()
        self._progress.close()
        return os.waitstatus_to_exitcode(status)

    def _settle(self, change: Callable[..., None], **details: Any) -> None:
        # If the database is down, the lease runs out and upkeep does the rest.
        with suppress(LeaseLost, Unavailable), self._database.transaction() as connection:
            change(connection, self.lease, **details)

    def _over_memory(self) -> Failure | None:
        limit = self._settings.job_memory_bytes
        with suppress(psutil.Error):
            if psutil.Process(self._pid).memory_info().rss > limit:
                return Failure(
                    "memory_limit",
                    f"The job needed more than its limit of {limit / MB:g} MB of memory. Lower "
                    "options.rank or options.window, or ask the operator to raise "
                    f"{Settings.variable('job_memory_bytes')}.",
                )
        return None

    def _renew(self) -> Failure | None:
        """Keep the lease, publish the progress, and see whether the job is out of time."""
        # A heartbeat takes processor time from the horses, so a long task gets fewer.
        pause = min(_FIRST_PAUSE + (self._renewed - self._started) / 4, _LONGEST_PAUSE)
        if (now := time.monotonic()) < self._renewed + min(pause, self._settings.lease_seconds / 4):
            return None
        fraction, stage = _PROGRESS.unpack_from(self._progress)
        (stall,) = _STALL.unpack_from(self._progress, _PROGRESS.size)
        self._seconds += 0 if stall else now - self._renewed
        self._renewed = now
        try:
            with self._database.transaction() as connection:
                job_seconds = states.renew(
                    connection,
                    self.lease,
                    self._settings.lease_seconds,
                    progress=fraction,
                    stage=(stall or stage).decode(errors="ignore") or "loading",
                    seconds=self._seconds,
                )
        except Unavailable:
            return None
        if job_seconds <= (limit := self._settings.job_seconds):
            return None
        return Failure(
            "time_limit",
            f"The job was stopped at its limit of {limit:g} seconds of computing. Send less data "
            "at a time, give options.rank and the lambdas so that less is tuned, or ask the "
            f"operator to raise {Settings.variable('job_seconds')}.",
        )


def _exit_with(worker: socket.socket) -> None:
    with suppress(ConnectionError):
        worker.recv(1)
    os._exit(1)


def _describe_death(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "the process was killed by SIGKILL, as happens when a machine runs out of memory"
    if exit_code < 0:
        return f"the process was killed by signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"the process exited with status {exit_code}"
