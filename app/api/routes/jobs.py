"""Submit, list, poll, cancel and delete jobs."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Annotated

import anyio
from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

import worker
from app.api.dependencies import JobId, Owner, Scratch, TheService
from app.api.intake.dispatch import take_in
from app.api.intake.submission import submit_body
from app.api.openapi import JOB_BODY, problems
from app.api.polls import Polls
from app.api.preferences import preferred_wait
from app.api.schemas.job import Job, JobPage, JobQuery

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=problems(401, 403, 422, 503))

FIRST_PAUSE, LONGEST_PAUSE = 0.005, 0.25

Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description="wait=N holds the answer until the job ends, for at most N seconds.",
        openapi_examples={"wait": {"summary": "Wait for the end", "value": "wait=30"}},
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any unique text. A retry with the same key and body returns the same job.",
    ),
]


@router.post(
    "", status_code=202, responses=problems(400, 408, 413, 415, 429), openapi_extra=JOB_BODY
)
async def submit_job(
    request: Request,
    response: Response,
    service: TheService,
    owner: Owner,
    folder: Scratch,
    prefer: Prefer = None,
    key: IdempotencyKey = None,
) -> Job:
    """Check a matrix or files, and queue their fill. 202 means that the job is safely stored."""
    if key is None:  # with a full queue, only a retry is worth receiving
        await run_in_threadpool(service.jobs.admit, owner=owner)
    submit = partial(submit_body, owner=owner, key=key, request_id=request.state.request_id)
    job = await take_in(request, service, folder, submit)
    request.state.job_id = job.id
    if seconds := _grant_wait(prefer, service.settings, response):
        # Reading the body counts, as it does for the timeout of a proxy.
        left = request.state.received_at + seconds - anyio.current_time()
        with suppress(worker.JobNotFound):  # it was accepted, though it is deleted by now
            job = await _wait_for_end(service.polls, job, owner, left)
    shown = _show(job, request)
    response.headers["Location"] = shown.links.self
    return shown


def _grant_wait(prefer: str | None, settings: worker.Settings, response: Response) -> float:
    if (asked := preferred_wait(prefer)) is None:
        return 0
    seconds = min(asked, settings.max_wait_seconds)
    response.headers["Preference-Applied"] = f"wait={seconds:g}"
    return seconds


async def _wait_for_end(polls: Polls, job: worker.Job, owner: str, seconds: float) -> worker.Job:
    started = anyio.current_time()
    # The job is accepted, and the client must hear so even if the database or server stops.
    with suppress(worker.Unavailable, asyncio.CancelledError), anyio.move_on_after(seconds):
        while not job.status.ended:
            waited = anyio.current_time() - started
            await anyio.sleep(min(max(waited / 20, FIRST_PAUSE), LONGEST_PAUSE))
            job = await polls.get(job.id, owner)
    return job


@router.get("")
def list_jobs(
    request: Request, service: TheService, owner: Owner, query: Annotated[JobQuery, Query()]
) -> JobPage:
    """Your jobs, newest first."""
    page = service.jobs.page(owner=owner, **query.model_dump())
    return JobPage(jobs=[_show(job, request) for job in page.jobs], next_cursor=page.cursor)


@router.get("/{id}", responses=problems(404))
async def get_job(
    request: Request,
    response: Response,
    service: TheService,
    owner: Owner,
    job_id: JobId,
    prefer: Prefer = None,
) -> Job:
    """A job's status and progress."""
    job = await service.polls.get(job_id, owner)
    if seconds := _grant_wait(prefer, service.settings, response):
        job = await _wait_for_end(service.polls, job, owner, seconds)
    return _show(job, request)


@router.post("/{id}/cancel", responses=problems(404))
def cancel_job(request: Request, service: TheService, owner: Owner, job_id: JobId) -> Job:
    """Stop a queued or running job. One that has already ended is returned as it is."""
    return _show(service.jobs.cancel(job_id, owner=owner), request)


@router.delete("/{id}", status_code=204, responses=problems(404))
def delete_job(service: TheService, owner: Owner, job_id: JobId) -> None:
    """Stop a job, and remove it with its input and result."""
    service.jobs.delete(job_id, owner=owner)


def _show(job: worker.Job, request: Request) -> Job:
    return Job.of(job, request.scope.get("root_path", ""))
