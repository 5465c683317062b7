"""The HTTP API. `create_app(settings)` is its one public name."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from threadpoolctl import threadpool_limits

from app import pages
from app.api.canonical import CanonicalRequests
from app.api.children import forks
from app.api.compression import GzipAnswers
from app.api.errors import answer_error
from app.api.example import EXAMPLE
from app.api.intake.json_request import to_submission
from app.api.middleware import RequestRecorder
from app.api.openapi import complete_document
from app.api.routes import health, jobs, models, previews, results
from app.api.schemas.request import JobRequest
from app.api.service import Service
from app.files import ReadLimits
from worker import Settings

__all__ = ["create_app"]

SETTLING_SECONDS = 15  # the children's imports would compete with the start of the workers

DESCRIPTION = """
Fills the gaps in station data. Submit a matrix or files, poll the job, and fetch the result.

To try it, open **POST /v1/jobs**, press *Try it out* and *Execute*, and give the `id` that comes
back to **GET /v1/jobs/{id}/result**. If the service has API keys, press *Authorize* first.
"""


def create_app(settings: Settings) -> FastAPI:
    """The application. It expects a migrated database, but connects to nothing until asked."""
    service = Service(settings)
    app = FastAPIOffline(
        title="stationfill",
        version=version("stationfill"),
        description=DESCRIPTION,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    app.state.service = service
    for routes in (jobs, previews, results, models, health):
        app.include_router(routes.router)
    app.include_router(pages.router)
    # FastAPI would answer these two in its own words. The middleware catches all others.
    app.add_exception_handler(HTTPException, answer_error)
    app.add_exception_handler(RequestValidationError, answer_error)
    app.add_middleware(RequestRecorder, metrics=service.metrics)
    app.add_middleware(GzipAnswers)
    app.add_middleware(CanonicalRequests, root_path=settings.root_path)  # the outermost
    complete_document(app, has_keys=bool(settings.api_keys))
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # Lazy imports and schemas would hold up the first requests for a second, and a full garbage
    # collection would now and then walk all that was imported.
    to_submission(JobRequest.model_validate(EXAMPLE), ReadLimits())
    app.openapi()
    gc.freeze()
    threadpool_limits(1)  # a batch's matrices are small, and requests run side by side
    later = asyncio.get_running_loop().call_later(SETTLING_SECONDS, forks.start)
    yield
    later.cancel()
    app.state.service.close()
