"""Take in a request's body, up to the limit, without holding it in memory."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import anyio
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from app.api.errors import RefusalError, over_limit
from app.api.intake.json_text import too_much_json
from app.api.intake.unzipping import Unzipper
from worker import Settings

INLINE_WRITE_BYTES = 256 * 1024
SILENCE_SECONDS = 60
JSON_TYPES = (
    b"application/json",
    b"application/x-ndjson",
    b"application/ndjson",
    b"application/jsonl",
)


class LightBytes(NamedTuple):
    """The largest bodies that the server's own process reads."""

    json: int
    text_upload: int


LIGHT_JOB = LightBytes(256 * 1024, 16 * 1024)  # about 10 ms of parsing
LIGHT_BATCH = LightBytes(2**20, 256 * 1024)  # more, since batches take turns and are in a hurry


@dataclass(frozen=True)
class Body:
    """A body on disk, in a folder of its own. `boundary` is set for multipart, None for JSON."""

    path: Path
    size: int
    boundary: bytes | None

    def is_light(self, most: LightBytes) -> bool:
        """Whether reading it is sure to be quick and safe enough for the server's own process."""
        if self.boundary is None:
            return self.size <= most.json
        if self.size > most.text_upload:
            return False
        try:  # anything but text may unpack to any size, or crash a parser written in C
            return "\0" not in self.path.read_bytes().decode()
        except UnicodeDecodeError:
            return False


async def receive_body(request: Request, folder: Path, settings: Settings) -> Body:
    """The limits hold for the bytes that arrive, and for those that they unpack to."""
    unzipper, boundary = _unzipper(request, settings), _boundary(request)
    max_bytes = settings.max_body_bytes
    too_large = over_limit(413, "max_body_bytes", f"The body is over {max_bytes:,} bytes")
    if boundary is None and settings.max_json_bytes < max_bytes:
        max_bytes = settings.max_json_bytes
        too_large = too_much_json(max_bytes)
    if int(request.headers.get("Content-Length", 0)) > max_bytes:
        raise too_large
    path, size = folder / "body", 0

    def store(chunk: bytes) -> None:
        for piece in unzipper.unpack(chunk) if unzipper else [chunk]:
            if file.tell() + len(piece) > max_bytes:
                raise too_large
            file.write(piece)

    with anyio.move_on_after(SILENCE_SECONDS) as patience, path.open("wb") as file:
        async for chunk in request.stream():
            size += len(chunk)
            if size > max_bytes:
                raise too_large
            if size <= INLINE_WRITE_BYTES and not (unzipper and chunk):
                store(chunk)
            else:  # enough to make a slow disk felt
                await anyio.to_thread.run_sync(store, chunk)
            patience.deadline = anyio.current_time() + SILENCE_SECONDS
    if patience.cancelled_caught:
        raise RefusalError(408, f"No more of the body came for {SILENCE_SECONDS} s.")
    if unzipper:
        unzipper.check_complete()
    return Body(path, path.stat().st_size, boundary)


def _unzipper(request: Request, settings: Settings) -> Unzipper | None:
    encoding = request.headers.get("Content-Encoding", "identity").lower()
    if encoding in ("gzip", "x-gzip"):
        return Unzipper(settings.max_archive_members)
    if encoding != "identity":
        detail = "Content-Encoding must be gzip, or be left out."
        raise RefusalError(415, detail, {"Accept-Encoding": "gzip"}, field="Content-Encoding")
    return None


def _boundary(request: Request) -> bytes | None:
    media_type, parameters = parse_options_header(request.headers.get("Content-Type"))
    if media_type.lower() in JSON_TYPES:
        return None
    if media_type.lower() != b"multipart/form-data":
        raise RefusalError(
            415,
            "Set Content-Type to application/json or application/x-ndjson, or send files as "
            "multipart/form-data (curl -F data=@FILE).",
        )
    if not parameters.get(b"boundary"):
        raise RefusalError(400, "Content-Type names no multipart boundary.")
    return parameters[b"boundary"]
