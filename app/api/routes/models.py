"""Fill batches with stored models, and list, describe and delete those."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.dependencies import ModelName, Owner, Scratch, TheService
from app.api.intake.batch import read_batch
from app.api.intake.body import LIGHT_BATCH
from app.api.intake.dispatch import take_in
from app.api.model_cache import Loaded
from app.api.openapi import ANY_BYTES, FILES, JOB_BODY, MODEL_FILE, problems
from app.api.output.batch_answer import BatchAnswer
from app.api.output.download import WARNING_COUNT, Download, send_file
from app.api.output.writing import INLINE_FORMATS
from app.api.preferences import preferred_wait
from app.api.schemas.model import (
    BatchResult,
    JointBatchResult,
    JointModel,
    Model,
    ModelList,
    ModelSummary,
    show_model,
)
from app.api.schemas.result import FormatQuery
from app.api.service import Service
from app.batch import feed_of
from app.submission import AnySubmission

router = APIRouter(prefix="/v1/models", tags=["Models"], responses=problems(401, 403, 422, 503))

REFIT_WAIT = 4  # Seconds. Some HTTP clients give up after 5.
LARGE_CELLS = 100_000  # such a batch waits in a line of its own, and holds up no small one

Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description="wait=N waits up to N seconds for a model that is being fitted again after "
        f"an upgrade. The default is {REFIT_WAIT}.",
    ),
]


@router.post(
    "/{name}/fill",
    response_model=BatchResult | JointBatchResult,
    responses={200: {"content": FILES}} | problems(400, 404, 408, 413, 415),
    openapi_extra=JOB_BODY,
)
async def fill_with_model(
    request: Request,
    service: TheService,
    owner: Owner,
    name: ModelName,
    query: Annotated[FormatQuery, Query()],
    folder: Scratch,
    prefer: Prefer = None,
) -> Response:
    """Fill new steps at once, with no job. Stations are matched by id, and nothing is stored."""
    query = query.negotiated(request)
    with service.batches.admit((owner, name), request.is_disconnected) as turns:
        fit, model = loaded = await _model(service, name, owner, prefer)
        headers = {"Vary": "Accept", "X-Model-Job-ID": fit.job_id}

        def is_large(batch: AnySubmission) -> bool:
            return fit.shape[0] * sum(each.problem.shape[1] for each in batch.members) > LARGE_CELLS

        def fill(batch: AnySubmission) -> Response | BatchAnswer:
            """Return the response, or the fills if a child has to write them."""
            answer = BatchAnswer.of(loaded, batch, query.variable)
            if query.format == "json":
                return Response(answer.json(), 200, headers, "application/json")
            headers[WARNING_COUNT] = str(answer.warning_count)
            if query.format in INLINE_FORMATS:
                return send_file(answer.write(service.jobs, query, folder), headers)
            return answer

        # A small batch is read and filled in one turn, so that it waits only once.
        outcome = await take_in(
            request,
            service,
            folder,
            partial(read_batch, fit=fit, feed=feed_of(model)),
            light=LIGHT_BATCH,
            turns=turns,
            if_light=lambda batch: batch if is_large(batch) else fill(batch),
        )
        if isinstance(outcome, AnySubmission):
            outcome = await turns.run(partial(fill, outcome), is_large=is_large(outcome))
    if isinstance(outcome, Response):
        return outcome
    write = partial(outcome.write, query=query, folder=folder)
    return send_file(await service.run(write, service.writers, request.state.request_id), headers)


async def _model(service: Service, name: str, owner: str, prefer: str | None) -> Loaded:
    """Return a model, having waited a little, or as long as the client prefers, for any refit."""
    asked = preferred_wait(prefer)
    patience = min(REFIT_WAIT if asked is None else asked, service.settings.max_wait_seconds)
    return await service.models.get(name, owner, patience)


@router.get("")
def list_models(service: TheService, owner: Owner) -> ModelList:
    """Your models."""
    fits = service.jobs.models.all(owner=owner)
    return ModelList(models=[ModelSummary(**vars(fit)) for fit in fits])


@router.get("/{name}", responses=problems(404))
async def get_model(
    service: TheService, owner: Owner, name: ModelName, prefer: Prefer = None
) -> Model | JointModel:
    """A model's stations, time step, options and expected error."""
    return show_model(*await _model(service, name, owner, prefer))


@router.get(
    "/{name}/file",
    response_class=Response,
    responses={200: {"content": MODEL_FILE}} | problems(404),
)
def get_model_file(service: TheService, owner: Owner, name: ModelName, folder: Scratch) -> Response:
    """The model as a file, for `stationfill fill --model` and for Python."""
    fit, content = service.jobs.models.file(name, owner=owner)
    (path := folder / "model").write_bytes(content)
    download = Download(path, ANY_BYTES, f"{name}.npz")
    return send_file(download, {"X-Model-Job-ID": fit.job_id})


@router.delete("/{name}", status_code=204, responses=problems(404))
async def delete_model(service: TheService, owner: Owner, name: ModelName) -> None:
    """Remove a model. A job that is still fitting one of this name will store it anew."""
    await run_in_threadpool(service.jobs.models.delete, name, owner=owner)
    service.models.forget(name, owner)
