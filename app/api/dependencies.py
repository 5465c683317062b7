"""What a route can ask for by annotating a parameter."""

import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated, cast

import anyio
import fastapi
from fastapi import Depends, Request
from fastapi.security import APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer
from starlette.concurrency import run_in_threadpool

from app.api.access import admit
from app.api.intake.body import INLINE_WRITE_BYTES
from app.api.service import Service

# FastAPI runs a plain function in a thread, so those that do not block are async.

_bearer = HTTPBearer(
    scheme_name="Bearer", description="A key, if STATIONFILL_API_KEYS is set.", auto_error=False
)
_key_header = APIKeyHeader(
    name="X-API-Key",
    scheme_name="ApiKey",
    description="The same key, in a header of its own.",
    auto_error=False,
)


async def _service(request: Request) -> Service:
    return cast(Service, request.app.state.service)


TheService = Annotated[Service, Depends(_service)]


async def _owner(
    request: Request,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
    key: Annotated[str | None, Depends(_key_header)],
) -> str:
    settings = (await _service(request)).settings  # as a dependency, it would slow every poll
    return admit(request, key or (bearer.credentials if bearer else None), settings)


async def _scratch() -> AsyncIterator[Path]:
    Path(tempfile.gettempdir()).mkdir(0o700, parents=True, exist_ok=True)  # a cleaner may take it
    folder = tempfile.mkdtemp(prefix="stationfill-")
    try:
        yield Path(folder)
    finally:
        if _is_quick_to_remove(Path(folder)):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            with anyio.CancelScope(shield=True):
                await run_in_threadpool(shutil.rmtree, folder, ignore_errors=True)


def _is_quick_to_remove(folder: Path) -> bool:
    """Say whether a folder holds at most one small file, which is less work than a thread."""
    with suppress(OSError):
        match list(islice(folder.iterdir(), 2)):
            case []:
                return True
            case [only]:
                return only.is_file() and only.stat().st_size <= INLINE_WRITE_BYTES
    return False


Owner = Annotated[str, Depends(_owner)]
Scratch = Annotated[Path, Depends(_scratch)]
ModelName = Annotated[str, fastapi.Path(description="The name that its job gave the model.")]
JobId = Annotated[str, fastapi.Path(alias="id", description="The job's id.")]
