"""The models that this process has loaded, within a bound.

Each use first asks the database which fit stands under the name. So every API sees a replacement
or a deletion as soon as it is committed, with no messages between them.
"""

import asyncio
import time
from collections import OrderedDict
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

import anyio
from starlette.concurrency import run_in_threadpool

from solver.joint_model import AnyModel
from worker import Fit, Jobs, ModelNotFound, ModelOutdated

REFIT_PAUSE = 0.2  # Seconds between looks at a model that is being fitted again.
LOADS_AT_ONCE = 2  # a load holds the file as well as the model


class Loaded(NamedTuple):
    fit: Fit
    model: AnyModel


class ModelCache:
    """For the event loop alone. The least recently used model goes first, but never the last."""

    def __init__(self, jobs: Jobs, max_bytes: int) -> None:
        self._jobs = jobs
        self._max_bytes = max_bytes
        self._loaded: OrderedDict[tuple[str, str], Loaded] = OrderedDict()
        self._next_lookups: dict[tuple[str, str], asyncio.Task[Loaded]] = {}
        self._locks: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()
        self._loaders = anyio.CapacityLimiter(LOADS_AT_ONCE)
        self.size = 0  # the stored bytes of those that are loaded
        self.loads = 0

    async def get(self, name: str, owner: str, patience: float = 0) -> Loaded:
        """Return the model as it was no earlier than this call.

        Raises what `Refits.load_or_queue` does, but waits up to `patience` seconds for a refit.
        """
        key, deadline = (owner, name), time.monotonic() + patience
        while True:
            # Requests share a lookup that has not begun, since one under way may be out of date.
            if (lookup := self._next_lookups.get(key)) is None:
                lookup = self._next_lookups[key] = asyncio.create_task(self._look_up(name, owner))
                # If all its requests have left, asyncio would log its error as overlooked.
                lookup.add_done_callback(lambda done: done.cancelled() or done.exception())
            try:
                return await asyncio.shield(lookup)
            except ModelOutdated as outdated:
                if outdated.failure is not None or time.monotonic() + REFIT_PAUSE > deadline:
                    raise
            await asyncio.sleep(REFIT_PAUSE)

    def forget(self, name: str, owner: str) -> None:
        if loaded := self._loaded.pop((owner, name), None):
            self.size -= loaded.fit.size

    async def _look_up(self, name: str, owner: str) -> Loaded:
        key = owner, name
        async with self._locks.setdefault(key, asyncio.Lock()):
            del self._next_lookups[key]
            try:
                fit = await run_in_threadpool(self._jobs.models.get, name, owner=owner)
            except ModelNotFound:
                self.forget(name, owner)
                raise
            if key in self._loaded and self._loaded[key].fit == fit:
                self._loaded.move_to_end(key)
                return self._loaded[key]
            self.forget(name, owner)
            load = partial(self._jobs.refits.load_or_queue, fit, owner=owner)
            loaded = Loaded(*await anyio.to_thread.run_sync(load, limiter=self._loaders))
            self._loaded[key] = loaded
            self.size += loaded.fit.size
            self.loads += 1
            while self.size > self._max_bytes and len(self._loaded) > 1:
                self.size -= self._loaded.popitem(last=False)[1].fit.size
            return loaded
