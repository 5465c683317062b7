"""Answer all the polls that are waiting with one query.

With a thread and a query each, a burst of polls spends most of its time passing the GIL around.
"""

import asyncio
from itertools import islice

from starlette.concurrency import run_in_threadpool

from worker import Job, JobNotFound, Jobs

LARGEST_BATCH = 500


class Polls:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._waiting: dict[asyncio.Future[Job], tuple[str, str]] = {}
        self._reader: asyncio.Task[None] | None = None

    async def get(self, job_id: str, owner: str) -> Job:
        """The job as it was no earlier than this call. Raises what `Jobs.get` does."""
        answer: asyncio.Future[Job] = asyncio.get_running_loop().create_future()
        self._waiting[answer] = job_id, owner
        if self._reader is None or self._reader.done():
            self._reader = asyncio.create_task(self._answer_all())
        return await answer

    async def _answer_all(self) -> None:
        while self._waiting:
            batch = dict(islice(self._waiting.items(), LARGEST_BATCH))
            for answer in batch:
                del self._waiting[answer]
            failure: Exception | None = None
            try:
                found = await run_in_threadpool(
                    self._jobs.get_many, {id for id, _ in batch.values()}
                )
            except Exception as error:
                found, failure = {}, error
            for answer, key in batch.items():
                if answer.done():  # its request was cancelled
                    continue
                if key in found:
                    answer.set_result(found[key])
                else:
                    answer.set_exception(failure or JobNotFound())
