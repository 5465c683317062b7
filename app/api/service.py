"""What the routes share: the settings, the jobs, and the places where heavy work runs."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TypeVar

from starlette.concurrency import run_in_threadpool

from app.api.children import Children
from app.api.errors import RefusalError
from app.api.metrics import Exporter
from app.api.model_cache import ModelCache
from app.api.polls import Polls
from app.api.turns import Lines, Turns
from worker import Jobs, Settings, configure_logging, log_context

T = TypeVar("T")

READER_CRASHED = (
    "Reading the data crashed. A file is damaged, or too large for the server's memory."
)
WRITER_CRASHED = "Writing the answer crashed. Try another format, or fewer stations or times."


class Service:
    """Readers and writers are apart, so that slow downloads cannot keep jobs from coming in."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jobs = Jobs(settings)
        self.polls = Polls(self.jobs)
        self.models = ModelCache(self.jobs, settings.model_cache_bytes)
        self.batches = Lines(settings)
        self.metrics = Exporter(self.jobs, self.models, self.batches)
        children = partial(Children, settings.api_children, settings.api_child_seconds)
        self.readers = children(partial(RefusalError, 422, READER_CRASHED, field="data"))
        self.writers = children(partial(RefusalError, 500, WRITER_CRASHED))

    def close(self) -> None:
        self.readers.stop()
        self.writers.stop()
        self.jobs.close()

    async def run(
        self, work: Callable[[Jobs], T], place: Children | Turns | None, request_id: str
    ) -> T:
        """`work(jobs)` in a child, in its turn, or with None for light work, in any thread."""
        if place is None:
            return await run_in_threadpool(work, self.jobs)
        if isinstance(place, Turns):
            return await place.run(partial(work, self.jobs))
        return await place.run(partial(_in_child, work, self.settings, request_id))


def _in_child(work: Callable[[Jobs], T], settings: Settings, request_id: str) -> T:
    configure_logging(settings)
    with log_context(request_id=request_id), closing(Jobs(settings)) as jobs:
        return work(jobs)
