"""A process that has imported what the API's children need, and forks them on request.

Forking a threaded server is unsafe, and a new interpreter imports for seconds. The fork server of
`multiprocessing` listens on a path under TMPDIR, which may be too long or be cleaned away. This
one is reached through a socket that it inherits.

    API ── requests ──▶ fork server ──▶ keeper ──▶ child

The keeper only waits for its child, to tell the API how that ended.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, Self

_DYING_SECONDS = 0.5
_BOOT = f"""
from app.imports import uncollected
with uncollected():
    from {__name__} import serve
serve()
"""


class Child:
    """The API's hold on a child, which is waiting for one function to call."""

    def __init__(self, channel: Connection, keeper: Connection) -> None:
        self._channel = channel
        self._keeper = keeper
        self.pid: int | None = None  # stays None if no child could be made
        with suppress(EOFError, OSError):
            self.pid = keeper.recv()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()
        self._keeper.close()

    def call(self, function: Callable[[], Any]) -> Any:
        """Raises EOFError if the child ends with no answer."""
        try:
            self._channel.send(function)
            return self._channel.recv()
        except OSError as error:
            raise EOFError from error

    def exit_code(self) -> int | None:
        """Negative for a signal. None if the child never started, or its keeper was killed."""
        with suppress(EOFError, OSError):
            return int(self._keeper.recv())
        return None

    def terminate(self) -> None:
        if self.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGTERM)


class ForkServer:
    """It starts when first needed, starts again if it has died, and ends with this process."""

    def __init__(self, preloaded: Sequence[str]) -> None:
        self._preloaded = preloaded
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def start(self) -> socket.socket:
        with self._lock:
            if self._running is not None and self._running[0].poll() is not None:
                self._running[1].close()
                self._running = None
            self._running = self._running or self._spawn()
            return self._running[1]

    def fork(self) -> Child:
        if (child := self._request()).pid is not None:
            return child
        with child:  # the server may have been dying, and is then replaced
            time.sleep(_DYING_SECONDS)
        return self._request()

    def _request(self) -> Child:
        (channel, childs_end), (keeper, keepers_end) = Pipe(), Pipe()
        with childs_end, keepers_end, suppress(ConnectionError):  # the call will then find no child
            socket.send_fds(self.start(), [b"."], [childs_end.fileno(), keepers_end.fileno()])
        return Child(channel, keeper)

    def _spawn(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair()
        # It runs this very code, not some folder named `app` in the current directory.
        command = [sys.executable, "-P", "-c", _BOOT]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            return subprocess.Popen(
                [*command, *self._preloaded], stdin=theirs.fileno(), env=environment
            ), ours


def serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):  # the last reaps the keepers
        signal.signal(number, signal.SIG_IGN)
    for name in sys.argv[1:]:
        with suppress(ImportError):
            import_module(name)
    requests = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while ends := socket.recv_fds(requests, 1, 2)[1]:
        channel: Connection = Connection(ends[0])
        api: Connection = Connection(ends[1])
        with channel, api, suppress(OSError):  # with no process to spare, the API is told by EOF
            _fork(partial(_keep, channel, api), closing=requests)
    os._exit(0)


def _keep(channel: Connection, api: Connection) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with channel:
        pid = _fork(partial(_answer, channel), closing=api)
    api.send(pid)
    api.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _answer(channel: Connection) -> None:
    # By their default action, these end the child even inside a C call.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    channel.send(channel.recv()())


def _fork(work: Callable[[], None], *, closing: Connection | socket.socket) -> int:
    if pid := os.fork():
        return pid
    status = 1
    try:
        closing.close()
        with suppress(EOFError, ConnectionError):  # the API no longer wants to know
            work()
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)
