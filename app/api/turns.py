"""Threads for work that is too short for a child, yet would starve polls if much ran at once.

Every thread that computes stands in line for the GIL ahead of the event loop.
"""

from collections.abc import Callable
from typing import TypeVar

import anyio

from app.api.errors import unavailable

T = TypeVar("T")

LONGEST_LINE = 256  # each waiting request holds a body


class Turns:
    """At most `count` calls at a time, in the order of their arrival."""

    def __init__(self, count: int) -> None:
        self._slots = anyio.CapacityLimiter(count)

    def admit(self) -> None:
        """Call as a request joins the line, and not again before each of its turns."""
        if self._slots.statistics().tasks_waiting >= LONGEST_LINE:
            raise unavailable("Too many batches are waiting their turn.")

    async def run(self, function: Callable[[], T]) -> T:
        return await anyio.to_thread.run_sync(function, limiter=self._slots)
