"""Fetch a job's result or its report."""

from functools import partial
from math import prod
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from app.api.dependencies import JobId, Owner, Scratch, TheService
from app.api.errors import RefusalError
from app.api.openapi import FILES, problems
from app.api.output.download import send_file
from app.api.output.writing import INLINE_FORMATS, write_download, write_report
from app.api.schemas.result import Result, ResultQuery
from worker import Jobs, Status

router = APIRouter(
    prefix="/v1/jobs/{id}", tags=["Results"], responses=problems(401, 403, 404, 409, 422, 503)
)

INLINE_CELLS = 20_000  # about 10 ms of writing
STATION_CELLS = 20  # what a station's own entries cost
# The report narrows this in a policy of its own, which also holds once it is saved.
REPORT_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


@router.get("/result", response_model=Result, responses={200: {"content": FILES}})
async def get_result(
    request: Request,
    service: TheService,
    owner: Owner,
    job_id: JobId,
    query: Annotated[ResultQuery, Query()],
    folder: Scratch,
) -> Response:
    """The filled matrix with its flags, intervals and diagnostics; whole, or a part of it."""
    query = query.negotiated(request)
    small = await run_in_threadpool(_is_small, service.jobs, job_id, owner)
    children = None if small and query.format in INLINE_FORMATS else service.writers
    write = partial(write_download, job_id=job_id, owner=owner, query=query, folder=folder)
    download = await service.run(write, children, request.state.request_id)
    return send_file(download, {"Vary": "Accept"})


@router.get("/report", response_class=HTMLResponse)
async def get_report(
    request: Request, service: TheService, owner: Owner, job_id: JobId, folder: Scratch
) -> Response:
    """One HTML page on what was filled and how well. It opens offline, and can be mailed."""
    small = await run_in_threadpool(_is_small, service.jobs, job_id, owner)
    write = partial(write_report, job_id=job_id, owner=owner, folder=folder)
    report = await service.run(write, None if small else service.writers, request.state.request_id)
    return send_file(report, {"Content-Security-Policy": REPORT_POLICY})


def _is_small(jobs: Jobs, job_id: str, owner: str) -> bool:
    job = jobs.get(job_id, owner=owner)
    if job.status != Status.SUCCEEDED:
        cause = f" {job.error.message}" if job.error else ""
        raise RefusalError(409, f"The job has no result: its status is {job.status}.{cause}")
    rows, columns = job.shape
    if rows * (columns + STATION_CELLS) > INLINE_CELLS:
        return False
    return prod(jobs.result(job_id, owner=owner).shape) <= INLINE_CELLS  # `predict` may repeat
