"""The one place where an exception becomes an RFC 9457 problem document."""

import asyncio
import errno
import json
import logging
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Match

import worker
from app.api.schemas.error import ProblemDocument
from app.files import AmbiguousInput, LimitExceeded
from app.validation import input_error
from solver import InputError

log = logging.getLogger(__name__)

PROBLEM_JSON = "application/problem+json"
RETRY_SOON = {"Retry-After": "5"}
RETRY_LATER = {"Retry-After": "60"}
LONGEST_DETAIL = 2000  # a message may quote the client's text


class RefusalError(Exception):
    """An answer other than success. `members` are fields of the problem document."""

    def __init__(
        self, status: int, detail: str, headers: dict[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.members = members


def over_limit(status: int, setting: str, fact: str, field: str | None = None) -> RefusalError:
    limit = worker.Settings.variable(setting)
    detail = f"{fact.rstrip('.')}. The limit is set by {limit}."
    headers = RETRY_SOON if status in (429, 503) else None
    return RefusalError(status, detail, headers, limit=limit, field=field)


def unavailable(detail: str) -> RefusalError:
    return RefusalError(503, f"{detail} Try again shortly.", RETRY_SOON)


def as_refusal(error: BaseException) -> RefusalError | None:
    """None for an error that nobody foresaw, whose message is not fit for a client."""
    match error:
        case RefusalError():
            return error
        case AmbiguousInput():
            return RefusalError(
                422, str(error), field=error.field, option=error.option, choices=error.choices
            )
        case LimitExceeded():
            setting = "max_archive_members" if error.limit == "max_members" else error.limit
            return over_limit(413, setting, str(error), error.field)
        case InputError():
            return RefusalError(422, str(error), field=error.field)
        case RequestValidationError():
            places = [each | {"loc": each["loc"][1:]} for each in error.errors()]
            return as_refusal(input_error(places))
        case worker.InvalidCursor():
            return RefusalError(422, str(error), field="cursor")
        case worker.IdempotencyConflict():
            return RefusalError(422, str(error), field="Idempotency-Key")
        case worker.JobNotFound() | worker.ModelNotFound():
            return RefusalError(404, str(error))
        case worker.ModelOutdated(failure=None):
            return unavailable(str(error))
        case worker.ModelOutdated():
            return RefusalError(503, str(error), {"Retry-After": str(error.pause)})
        case worker.NoResult():
            return RefusalError(409, str(error))
        case worker.QueueFull():
            return over_limit(429, "max_queued_jobs", "Too many of your jobs are waiting")
        case worker.TooManyModels():
            return over_limit(422, "max_models", str(error), "model")
        case worker.StorageFull(setting=setting):
            limit = setting and worker.Settings.variable(setting)
            return RefusalError(503, str(error), RETRY_LATER, limit=limit)
        case worker.Unavailable():
            return unavailable(str(error))
        case worker.UnreadableData():
            return RefusalError(500, str(error))
        case HTTPException(status_code=404):
            return RefusalError(404, "There is no such route. /docs lists them.")
        case HTTPException():
            return RefusalError(error.status_code, error.detail, dict(error.headers or {}))
        case asyncio.CancelledError():
            return unavailable("The service is stopping.")
        case ClientDisconnect():
            return RefusalError(400, "The connection closed before the body was complete.")
        case (
            MemoryError() | OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EMFILE | errno.ENOMEM)
        ):
            log.error("out of resources: %r", error)
            return unavailable("The server is short of disk space, memory or open files.")
    return None


async def answer_error(request: Request, error: BaseException) -> Response:
    if (refusal := as_refusal(error)) is None:
        log.error("request failed", exc_info=error)
        refusal = RefusalError(500, "An internal error. The log has it under this request_id.")
    if refusal.status == HTTPStatus.METHOD_NOT_ALLOWED and "route" in request.scope:
        refusal.headers = {"Allow": ", ".join(_allowed_methods(request))}
    document = ProblemDocument.model_construct(
        title=HTTPStatus(refusal.status).phrase,
        status=refusal.status,
        detail=refusal.detail[:LONGEST_DETAIL],
        request_id=request.state.request_id,
        **refusal.members,
    )
    present = {name: value for name, value in document if value is not None}
    text = json.dumps(present, ensure_ascii=False).encode(errors="backslashreplace")
    return Response(text, refusal.status, refusal.headers, PROBLEM_JSON)


def _allowed_methods(request: Request) -> list[str]:
    """Starlette names those of the first route on the path only."""
    asked = {"type": "http", "path": request.scope["path"], "root_path": request.scope["root_path"]}
    routed_as = {"GET": "GET", "HEAD": "GET", "POST": "POST", "DELETE": "DELETE"}
    return [
        method
        for method, routed in routed_as.items()
        if any(
            route.matches(asked | {"method": routed, "headers": []})[0] == Match.FULL
            for route in request.app.routes
        )
    ]
