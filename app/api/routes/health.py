"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from app.api.dependencies import Owner, TheService
from app.api.errors import unavailable
from app.api.openapi import problems

router = APIRouter(tags=["Operations"])


class Liveness(BaseModel):
    status: Literal["alive"]


class Readiness(BaseModel):
    status: Literal["ready"]
    workers: int = Field(description="Live workers, on all hosts.")


@router.get("/healthz")
async def check_liveness() -> Liveness:
    """This process answers. It asks nothing of the database or the queue, and needs no key."""
    return Liveness(status="alive")


@router.get("/readyz", responses=problems(503))
def check_readiness(service: TheService) -> Readiness:
    """A job submitted now would run: database, queue, a worker and room. Needs no key."""
    health = service.jobs.health()
    if health.ready:
        return Readiness(status="ready", workers=health.workers)
    faults = {
        "The database does not answer.": not health.database,
        "The queue does not answer, or refuses writes.": not health.queue,
        str(health.shortage): health.shortage is not None,
        "No worker is alive.": health.database and not health.workers,
    }
    raise unavailable(" ".join(fault for fault, found in faults.items() if found))


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(401, 403))
def get_metrics(service: TheService, _: Owner) -> PlainTextResponse:
    """Metrics in Prometheus's text format. They cover the jobs of every key."""
    return PlainTextResponse(service.metrics.render(), media_type=CONTENT_TYPE_LATEST)
