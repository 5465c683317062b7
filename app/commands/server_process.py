"""What `stationfill serve` does. It lies apart so that the other commands need not import it."""

import ipaddress
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from types import FrameType
from typing import NoReturn

import uvicorn

from app.imports import uncollected
from worker import Jobs, Settings, StartError
from worker.container import fitted, memory_limit
from worker.hosting.embedded import with_servers
from worker.hosting.supervisor import Child, supervised
from worker.store.schema import migrate

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005
_REQUEST_DRAIN_SECONDS = 3
_API_PROCESSES = 2  # itself and its fork server
_PASSED_ON = {"database_url", "redis_url", "job_memory_bytes", "max_estimated_bytes"}


class _Terminated(BaseException):
    """To SIGTERM what KeyboardInterrupt is to SIGINT."""


def serve(settings: Settings, *, host: str, port: int, data_dir: Path, workers: int) -> None:
    """Run until SIGINT or SIGTERM."""
    # uvicorn takes these signals while it runs, and raises them again once it has stopped.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, _terminate)
    with (
        suppress(KeyboardInterrupt, _Terminated),
        _bind(settings, host, port) as listener,
        with_servers(settings, data_dir) as settings,
    ):
        if workers:  # else the jobs run elsewhere, with memory that is not known here
            settings = fitted(settings, memory_limit(), other_processes=_API_PROCESSES + workers)
        children = [_worker(settings) for _ in range(workers)]
        with closing(Jobs(settings)) as jobs:
            migrate(settings)
            with (
                supervised(children, drain_seconds=settings.drain_seconds) as stop_reviving,
                jobs.kept_up(),
            ):
                _run_api(settings, listener, stop_reviving)
    log.info("stopped")


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    signal.signal(signal.SIGTERM, lambda *_: None)  # another must not cut the workers' drain short
    raise _Terminated


def check_exposure(settings: Settings, address: str) -> None:
    if not (
        ipaddress.ip_address(address).is_loopback or settings.api_keys or settings.allow_anonymous
    ):
        raise StartError(
            f"with no keys, anybody who can reach {address} could submit, read and delete jobs. "
            f"Set {Settings.variable('api_keys')}, or set "
            f"{Settings.variable('allow_anonymous')}=true if something else guards the service."
        )


def _bind(settings: Settings, host: str, port: int) -> socket.socket:
    """First of all, so that a refusal comes before anything has been started."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
        check_exposure(settings, str(address[0]))
        listener = socket.socket(family, kind, protocol)  # asyncio sets TCP_NODELAY by `protocol`
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise StartError(f"cannot listen on {host}, port {port}: {error}") from None
    return listener


def _worker(settings: Settings) -> Child:
    environment = dict(os.environ)
    for field in settings.model_fields_set & _PASSED_ON:
        environment[Settings.variable(field)] = str(getattr(settings, field))
    for library in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        environment[library] = str(settings.threads)
    # Workers run this very code, not some folder named `app` in the current directory.
    root = str(Path(__file__).parents[2])
    if root not in sys.path[1:]:
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.getenv("PYTHONPATH")]))
    return Child("a worker", [sys.executable, "-P", "-m", "app", "worker"], environment)


def _run_api(settings: Settings, listener: socket.socket, on_signal: Callable[[], None]) -> None:
    with uncollected():  # here, so that the workers start up meanwhile
        from app.api import create_app
        from app.pages.report.bundle import AlteredLibrary, bundle

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            on_signal()
            super().handle_exit(sig, frame)

    try:
        bundle()
    except AlteredLibrary as error:
        raise StartError(str(error)) from None
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,  # the API writes its own, with request ids
        server_header=False,
        timeout_graceful_shutdown=_REQUEST_DRAIN_SECONDS,
    )
    listener.listen(config.backlog)
    host, port = listener.getsockname()[:2]
    log.info("listening on http://%s:%d", f"[{host}]" if ":" in host else host, port)
    # A poll needs the GIL a dozen times, and by default waits 5 ms each time for a batch to yield.
    sys.setswitchinterval(_SWITCH_SECONDS)
    server = Server(config)
    server.run([listener])
    if not server.started:
        raise StartError("the API did not start; the log above says why")
