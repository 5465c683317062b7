"""Child processes that are started again when they die, and never outlive their parent."""

import logging
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

log = logging.getLogger(__name__)

# The shell becomes the command, and leaves behind a watcher that reads the parent's pipe. The
# pipe closes however the parent ends, even by SIGKILL, and the watcher then sends SIGINT. It
# sits out the SIGTERM that systemd sends to every process.
_LIFELINE = 'exec 3<&0; (trap "" TERM; read -r line <&3; kill -INT 0) & exec "$@" 3<&- </dev/null'
_RESTART_SECONDS = 1.0  # between starts, so that a child that cannot start does not spin
_EXIT_SECONDS = 10.0


class Child:
    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> None:
        self._name = name
        self._command = command
        self._environment = environment

    def start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _LIFELINE, "lifeline", *self._command],
            stdin=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
        )

    def revive(self) -> None:
        code = self._process.poll()
        if code is not None and time.monotonic() > self._started + _RESTART_SECONDS:
            log.warning("%s died, and is started again", self._name, extra={"exit_code": code})
            self._cut_lifeline()
            self.start()

    def send(self, number: signal.Signals) -> None:
        self._process.send_signal(number)

    def wait(self, deadline: float) -> None:
        try:
            self._process.wait(deadline - time.monotonic())
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._cut_lifeline()

    def _cut_lifeline(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()


@contextmanager
def supervised(
    children: Sequence[Child], *, drain_seconds: float = 0
) -> Iterator[Callable[[], None]]:
    """Keep the children running within. On leaving, send them SIGTERM and wait.

    Call what is yielded once the end is near, so that children that stop early stay stopped.
    """
    stopped = threading.Event()

    def watch() -> None:
        while not stopped.wait(0.2):
            for child in children:
                try:
                    child.revive()
                except OSError:  # no memory or process to spare; the next round tries again
                    log.exception("cannot start a process")

    for child in children:
        child.start()
    watcher = threading.Thread(target=watch, name="supervisor", daemon=True)
    watcher.start()
    number = signal.SIGTERM
    try:
        yield stopped.set
    except KeyboardInterrupt:
        number = signal.SIGINT  # somebody is waiting at a terminal
        raise
    finally:
        stopped.set()
        watcher.join()
        for child in children:
            child.send(number)
        if children and drain_seconds:
            log.info("waiting for the workers")
        deadline = time.monotonic() + drain_seconds + _EXIT_SECONDS
        for child in children:
            child.wait(deadline)
