"""The models that this process has loaded, within a bound.

Each use first asks the database which fit stands under the name. So every API sees a replacement
or a deletion as soon as it is committed, with no messages between them.
"""

import asyncio
from collections import OrderedDict
from functools import partial
from typing import NamedTuple

from starlette.concurrency import run_in_threadpool

from app.api.turns import Turns
from solver import Model
from worker import Fit, ModelNotFound, Models

LOADS_AT_ONCE = 2  # a load holds the file as well as the model


class Loaded(NamedTuple):
    fit: Fit
    model: Model


class ModelCache:
    """For the event loop alone. The least recently used model goes first, but never the last."""

    def __init__(self, models: Models, max_bytes: int) -> None:
        self._models = models
        self._max_bytes = max_bytes
        self._loaded: OrderedDict[tuple[str, str], Loaded] = OrderedDict()
        self._loading: dict[tuple[str, str], asyncio.Task[Loaded]] = {}
        self._loaders = Turns(LOADS_AT_ONCE)
        self.size = 0  # the stored bytes of those that are loaded
        self.loads = 0

    async def get(self, name: str, owner: str) -> Loaded:
        """The model as it was no earlier than this call. Raises what `Models.load` does."""
        key = owner, name
        try:
            fit = await run_in_threadpool(self._models.get, name, owner=owner)
        except ModelNotFound:
            self.forget(name, owner)
            raise
        if (earlier := self._loading.get(key)) and not self._holds(key, fit):
            await asyncio.wait([earlier])  # it may have read the fit before this one
        if self._holds(key, fit):
            self._loaded.move_to_end(key)
            return self._loaded[key]
        if key not in self._loading:
            self._loading[key] = asyncio.create_task(self._load(name, owner))
        return await asyncio.shield(self._loading[key])  # other requests wait for it too

    def forget(self, name: str, owner: str) -> None:
        if loaded := self._loaded.pop((owner, name), None):
            self.size -= loaded.fit.size

    def _holds(self, key: tuple[str, str], fit: Fit) -> bool:
        return key in self._loaded and self._loaded[key].fit == fit

    async def _load(self, name: str, owner: str) -> Loaded:
        try:
            loaded = Loaded(*await self._loaders.run(partial(self._models.load, name, owner=owner)))
        finally:
            del self._loading[owner, name]
        self.forget(name, owner)
        self._loaded[owner, name] = loaded
        self.size += loaded.fit.size
        self.loads += 1
        while self.size > self._max_bytes and len(self._loaded) > 1:
            self.size -= self._loaded.popitem(last=False)[1].fit.size
        return loaded
