"""See how data is understood, before it is filled."""

from fastapi import APIRouter, Request

from app.api.dependencies import Owner, Scratch, TheService
from app.api.intake.dispatch import take_in
from app.api.intake.submission import preview_body
from app.api.openapi import JOB_BODY, problems
from app.api.schemas.preview import Preview

router = APIRouter(tags=["Jobs"])


@router.post(
    "/v1/preview",
    responses=problems(400, 401, 403, 408, 413, 415, 422, 503),
    openapi_extra=JOB_BODY,
)
async def preview_job(request: Request, service: TheService, _: Owner, folder: Scratch) -> Preview:
    """Read and check the body of a job, and say how it was understood. Nothing is stored."""
    return await take_in(request, service, folder, preview_body)
