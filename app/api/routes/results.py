"""Fetch a job's result, its aggregates or its report."""

from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from app.api.dependencies import JobId, Owner, Scratch, TheService
from app.api.errors import RefusalError
from app.api.openapi import FILES, problems
from app.api.output.download import Download, send_file
from app.api.output.opening import Finished
from app.api.output.writing import (
    INLINE_FORMATS,
    write_download,
    write_job_aggregates,
    write_report,
)
from app.api.schemas.aggregates import Aggregates, AggregatesQuery, JointAggregates
from app.api.schemas.result import JointResult, Result, ResultQuery, SelectionQuery, Variable
from app.api.service import Service
from worker import Jobs, Status

router = APIRouter(
    prefix="/v1/jobs/{id}", tags=["Results"], responses=problems(401, 403, 404, 409, 422, 503)
)

INLINE_CELLS = 20_000  # about 10 ms of writing
STATION_CELLS = 20  # what a station's own entries cost
DRAWS_A_CELL = 20  # so many draws of a cell cost as much as writing it
# The report narrows this in a policy of its own, which also holds once it is saved.
REPORT_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


@router.get("/result", response_model=Result | JointResult, responses={200: {"content": FILES}})
async def get_result(
    request: Request,
    service: TheService,
    owner: Owner,
    job_id: JobId,
    query: Annotated[ResultQuery, Query()],
    folder: Scratch,
) -> Response:
    """The filled matrix with its flags, intervals and diagnostics; whole, or a part of it."""
    return await _download(write_download, request, service, owner, job_id, query, folder)


@router.get(
    "/aggregates", response_model=Aggregates | JointAggregates, responses={200: {"content": FILES}}
)
async def get_aggregates(
    request: Request,
    service: TheService,
    owner: Owner,
    job_id: JobId,
    query: Annotated[AggregatesQuery, Query()],
    folder: Scratch,
) -> Response:
    """Sums, means or extremes by day, month or year, with intervals if the job has draws."""
    return await _download(write_job_aggregates, request, service, owner, job_id, query, folder)


async def _download(
    writer: Callable[..., Download],
    request: Request,
    service: Service,
    owner: str,
    job_id: str,
    query: SelectionQuery,
    folder: Path,
) -> Response:
    query = query.negotiated(request)
    small = await run_in_threadpool(_is_small, service.jobs, job_id, owner)
    children = None if small and query.format in INLINE_FORMATS else service.writers
    write = partial(writer, job_id=job_id, owner=owner, query=query, folder=folder)
    download = await service.run(write, children, request.state.request_id)
    return send_file(download, {"Vary": "Accept"})


@router.get("/report", response_class=HTMLResponse)
async def get_report(
    request: Request,
    service: TheService,
    owner: Owner,
    job_id: JobId,
    folder: Scratch,
    variable: Annotated[Variable, Query()] = None,
) -> Response:
    """One HTML page on what was filled and how well. It opens offline, and can be mailed."""
    small = await run_in_threadpool(_is_small, service.jobs, job_id, owner)
    write = partial(write_report, job_id=job_id, owner=owner, variable=variable, folder=folder)
    report = await service.run(write, None if small else service.writers, request.state.request_id)
    return send_file(report, {"Content-Security-Policy": REPORT_POLICY})


def _is_small(jobs: Jobs, job_id: str, owner: str) -> bool:
    job = jobs.get(job_id, owner=owner)
    if job.status != Status.SUCCEEDED:
        cause = f" {job.error.message}" if job.error else ""
        raise RefusalError(409, f"The job has no result: its status is {job.status}.{cause}")
    rows, columns = job.shape
    if rows * (columns + STATION_CELLS) * len(job.variables or [job.variable]) > INLINE_CELLS:
        return False
    # `predict` may repeat, so a result's shape may be larger than its job's.
    names = Finished(jobs, owner, job, None).names or [""]
    results = (jobs.result(job_id, owner=owner, variable=name) for name in names)
    return sum(prod(it.shape) * (1 + it.draws / DRAWS_A_CELL) for it in results) <= INLINE_CELLS
