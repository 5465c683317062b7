"""Share the API's processor among batches, and refuse those that would wait too long.

Batches are too short for child processes, so they run in threads. Threads that compute side by side
only pass the GIL around and hold up the event loop, so batches take turns:

- Each model has a line, from which one batch runs at a time. Models therefore take turns too, and a
  burst for one does not put off the others.
- A batch has the process to itself for a head start. If it takes longer, as a wide model's does, it
  runs on beside the next model's batch.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager
from typing import TypeVar
from weakref import WeakValueDictionary

import anyio

from app.api.errors import RefusalError, over_limit
from worker import Settings

T = TypeVar("T")

HEAD_START = 0.05  # Seconds, in which a batch of a hundred stations ends.
MOST_THREADS = 4


class Lines:
    """The batches that this process has admitted. Only the event loop may use it."""

    def __init__(self, settings: Settings) -> None:
        self.count = 0
        self.wait_seconds = settings.batch_wait_seconds
        self._longest = settings.max_waiting_batches
        self._admitted: Counter[Hashable] = Counter()
        self._lines: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()
        self._threads = asyncio.Semaphore(MOST_THREADS)
        self._head_start = asyncio.Lock()
        # The shared limiter may be taken up by threads that wait for the database.
        self.limiter = anyio.CapacityLimiter(MOST_THREADS)

    @contextmanager
    def admit(self, model: Hashable, has_left: Callable[[], Awaitable[bool]]) -> Iterator["Turns"]:
        """Count a request from its arrival, or refuse it with a 503 if the line is full."""
        if self._admitted[model] >= self._longest or self.count >= 2 * self._longest:
            raise over_limit(503, "max_waiting_batches", "Too many batches are waiting their turn")
        self._admitted[model] += 1
        self.count += 1
        try:
            yield Turns(self, model, has_left)
        finally:
            self.count -= 1
            self._admitted[model] -= 1
            if not self._admitted[model]:
                del self._admitted[model]

    async def take_turn(self, line: Hashable, held: AsyncExitStack) -> None:
        """Wait for a turn in a line. It lasts until `held` is closed."""
        await held.enter_async_context(self._lines.setdefault(line, asyncio.Lock()))
        await held.enter_async_context(self._threads)
        await self._head_start.acquire()
        head_start = held.enter_context(ExitStack())  # Closing it a second time does nothing.
        head_start.callback(self._head_start.release)
        head_start.callback(
            asyncio.get_running_loop().call_later(HEAD_START, head_start.close).cancel
        )


class Turns:
    """One request's turns, which share the time that it may wait."""

    def __init__(
        self, lines: Lines, model: Hashable, has_left: Callable[[], Awaitable[bool]]
    ) -> None:
        self._lines = lines
        self._model = model
        self._has_left = has_left
        self._patience = lines.wait_seconds

    async def run(self, function: Callable[[], T], *, is_large: bool = False) -> T:
        """Call a function in a thread, in its turn. The request's body must have been received.

        A model's large batches have a line of their own, so that they hold up no small ones.
        """
        await self._check_client()  # This also has the server listen to the connection again.
        async with AsyncExitStack() as held:
            started = anyio.current_time()
            try:
                async with asyncio.timeout(self._patience):
                    await self._lines.take_turn((self._model, is_large), held)
            except TimeoutError:
                fact = f"The batch has waited {self._lines.wait_seconds:g} s for its turn"
                raise over_limit(503, "batch_wait_seconds", fact) from None
            self._patience -= anyio.current_time() - started
            await self._check_client()
            return await anyio.to_thread.run_sync(function, limiter=self._lines.limiter)

    async def _check_client(self) -> None:
        if await self._has_left():
            raise RefusalError(408, "The client left before its batch's turn came.")
