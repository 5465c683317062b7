"""Run heavy work in child processes.

Parsing and writing hold the GIL, so in a thread they would stall every other request. A child
also gives its memory back, and takes a crash or a hang of a file parser with it.
"""

import logging
import math
import os
import signal
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import anyio
from starlette.concurrency import run_in_threadpool

from app.api.errors import RefusalError, as_refusal, over_limit, unavailable
from app.api.fork_server import Child, ForkServer

log = logging.getLogger(__name__)

T = TypeVar("T")

# Otherwise imported at first use; pandas only if it is installed.
PRELOADED = ["app.api", "pandas", "worker.store.backends.postgres", "worker.store.backends.sqlite"]
NICENESS = 10  # on a busy machine, polls come first
LONGEST_LINE = 64  # each waiting request may hold a body on disk

forks = ForkServer(PRELOADED)  # one for the process; making it starts nothing


class Children:
    """At most `count` children at a time, each for one call of at most `seconds`.

    `on_crash` makes the answer for a child that dies without giving one.
    """

    def __init__(self, count: int, seconds: float, on_crash: Callable[[], RefusalError]) -> None:
        self._on_crash = on_crash
        self._slots = anyio.CapacityLimiter(count)
        self._seconds = seconds
        self._running: set[Child] = set()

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
        with forks.fork() as child:
            self._running.add(child)
            try:
                answer = child.call(partial(_work, self._seconds, function))
            except EOFError:
                raise self._explain(child.exit_code()) from None
            finally:
                self._running.discard(child)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _explain(self, exit_code: int | None) -> Exception:
        if exit_code is None:
            log.error("a child process could not be started, or was lost")
            return unavailable("The server could not start a process for this request.")
        if exit_code == -signal.SIGALRM:
            return over_limit(422, "api_child_seconds", f"This took over {self._seconds:g} s")
        if exit_code in (-signal.SIGINT, -signal.SIGTERM):
            return unavailable("The service is stopping.")
        log.error("a child process died", extra={"exit_code": exit_code})
        return self._on_crash()


def _work(seconds: float, function: Callable[[], Any]) -> Any:
    os.nice(NICENESS)
    signal.alarm(math.ceil(seconds))  # ends the child even inside a C call or with the API gone
    try:
        return function()
    except Exception as error:
        return as_refusal(error) or RuntimeError(traceback.format_exc())
