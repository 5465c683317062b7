"""Receive a body, and have it read in a thread or in a child, whichever its size calls for."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import anyio
from starlette.requests import Request

from app.api.intake.body import LIGHT_JOB, LightBytes, receive_body
from app.api.service import Service
from app.api.turns import Turns
from app.files import LimitExceeded, ReadLimits
from worker import Jobs

T = TypeVar("T")
U = TypeVar("U")

INLINE_CELLS = 200_000


async def take_in(
    request: Request,
    service: Service,
    folder: Path,
    read: Callable[..., T],
    *,
    light: LightBytes = LIGHT_JOB,
    turns: Turns | None = None,
    if_light: Callable[[T], U] | None = None,
) -> T | U:
    """Return the value of `read(jobs, body=, settings=, limits=)`.

    A light body waits for any `turns`. In the same turn, `if_light` then takes the value further.
    """
    settings, request_id = service.settings, request.state.request_id
    body = await receive_body(request, folder, settings)
    request.state.received_at = anyio.current_time()
    read = partial(read, body=body, settings=settings)
    limits = ReadLimits(
        max_cells=settings.max_cells,
        max_unpacked_bytes=settings.max_unpacked_bytes,
        max_members=settings.max_archive_members,
    )
    if body.is_light(light):
        # A few times far apart can span a large grid, which is work for a child after all.
        tight = replace(limits, max_cells=min(limits.max_cells, INLINE_CELLS))

        def read_here(jobs: Jobs) -> T | U:
            value = read(jobs, limits=tight)
            return value if if_light is None else if_light(value)

        with suppress(LimitExceeded):
            return await service.run(read_here, turns, request_id)
    return await service.run(partial(read, limits=limits), service.readers, request_id)
