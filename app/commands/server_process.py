"""What `stationfill serve` does. It lies apart so that the other commands need not import it."""

import ipaddress
import logging
import os
import signal
import socket
import sys
from contextlib import closing, suppress
from pathlib import Path
from types import FrameType
from typing import NoReturn

import uvicorn

from worker import Jobs, Settings, StartError
from worker.hosting.embedded import with_servers
from worker.hosting.supervisor import Child, supervised
from worker.store.schema import migrate

log = logging.getLogger(__name__)

_REQUEST_DRAIN_SECONDS = 3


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
        migrate(settings)
        children = [_worker(settings) for _ in range(workers)]
        with (
            supervised(children, drain_seconds=settings.drain_seconds),
            closing(Jobs(settings)) as jobs,
            jobs.kept_up(),
        ):
            _run_api(settings, listener)
    log.info("stopped")


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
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
    for url in ("database_url", "redis_url"):
        environment[Settings.variable(url)] = getattr(settings, url)
    for library in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        environment[library] = str(settings.threads)
    # Workers run this very code, not some folder named `app` in the current directory.
    root = str(Path(__file__).parents[2])
    if root not in sys.path[1:]:
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.getenv("PYTHONPATH")]))
    return Child("a worker", [sys.executable, "-P", "-m", "app", "worker"], environment)


def _run_api(settings: Settings, listener: socket.socket) -> None:
    from app.api import create_app  # here, so that the workers start up meanwhile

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
    server = uvicorn.Server(config)
    server.run([listener])
    if not server.started:
        raise StartError("the API did not start; the log above says why")
