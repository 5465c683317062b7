"""Run heavy work in child processes.

Parsing and writing hold the GIL, so in a thread they would stall every other request. A child
also gives its memory back, and takes a crash or a hang of a file parser with it.
"""

import logging
import math
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

import anyio
from starlette.concurrency import run_in_threadpool

from app.api.errors import RefusalError, as_refusal, over_limit, unavailable

log = logging.getLogger(__name__)

T = TypeVar("T")

PRELOADED = ["app.api", "pandas", "psycopg"]  # imported at first use; pandas only if installed
NICENESS = 10  # on a busy machine, polls come first
LONGEST_LINE = 64  # each waiting request may hold a body on disk


class Children:
    """At most `count` children at a time, each for one call of at most `seconds`.

    `on_crash` makes the answer for a child that dies without giving one.
    """

    def __init__(self, count: int, seconds: float, on_crash: Callable[[], RefusalError]) -> None:
        self._on_crash = on_crash
        self._slots = anyio.CapacityLimiter(count)
        self._seconds = seconds
        self._running: set[BaseProcess] = set()
        # Forking a threaded server is unsafe, and a new interpreter imports for seconds.
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(PRELOADED)

    async def run(self, function: Callable[[], T]) -> T:
        """The function and its result must pickle, and both should be small."""
        if self._slots.statistics().tasks_waiting >= LONGEST_LINE:
            raise unavailable("Too many large requests are waiting their turn.")
        async with self._slots:
            return cast(T, await run_in_threadpool(self._run, function))

    def stop(self) -> None:
        """End the children at work, for which the server's exit would otherwise wait."""
        for child in list(self._running):
            child.terminate()

    def _run(self, function: Callable[[], Any]) -> Any:
        receiver, sender = self._context.Pipe(duplex=False)
        child = self._context.Process(
            target=_work, args=(sender, self._seconds, function), daemon=True
        )
        with receiver:
            with sender:
                child.start()
            self._running.add(child)
            try:
                answer = receiver.recv()
            except EOFError:
                child.join()
                raise self._explain(child.exitcode) from None
            finally:
                self._running.discard(child)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _explain(self, exit_code: int | None) -> Exception:
        if exit_code == -signal.SIGALRM:
            return over_limit(422, "api_child_seconds", f"This took over {self._seconds:g} s")
        if exit_code in (-signal.SIGINT, -signal.SIGTERM):
            return unavailable("The service is stopping.")
        log.error("a child process died", extra={"exit_code": exit_code})
        return self._on_crash()


def _work(sender: Connection, seconds: float, function: Callable[[], Any]) -> None:
    # By their default action, these end the child even inside a C call or with its parent gone.
    for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    os.nice(NICENESS)
    signal.alarm(math.ceil(seconds))
    try:
        answer = function()
    except Exception as error:
        answer = as_refusal(error) or RuntimeError(traceback.format_exc())
    with suppress(BrokenPipeError):
        sender.send(answer)
