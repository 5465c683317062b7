"""Send a finished file, piece by piece, under a name that is safe in a header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

from app.api.schemas.result import FormatQuery
from app.files import format_of
from app.submission import Origin

PIECE_BYTES = 1 << 20
WARNING_COUNT = "X-Warning-Count"


@dataclass(frozen=True)
class Download:
    """A file to send. One with a `name` is to be saved rather than shown."""

    path: Path
    media_type: str
    name: str | None = None
    warnings: int | None = None  # counted in a header, since a file may have no room for them


def offer(path: Path, query: FormatQuery, origin: Origin, default_stem: str, what: str) -> Download:
    """Name a file after the upload, the variable if one was chosen among several, and `what`."""
    variable = query.variable or (origin.variable if origin.read.get("variable") else None)
    words = (_as_word(_stem(origin.files)) or default_stem, _as_word(variable or ""), what)
    format = format_of(query.format.value, query.layout)
    return Download(path, format.media_type, "-".join(filter(None, words)) + format.suffix)


def _stem(files: list[str]) -> str:
    """Return the whole words that the files' names begin with, or else the first name."""
    stems = [re.sub(r"(\.[A-Za-z0-9]{1,7}){1,2}$", "", name) for name in files] or [""]
    start = commonprefix([f"{stem}." for stem in stems])  # noqa: RUF071 (these are no paths)
    shared = re.match(r".*[^\W_](?=[\W_])", start)
    return shared[0] if shared else stems[0]


def _as_word(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("._-")[:80]


def send_file(download: Download, headers: dict[str, str] | None = None) -> Response:
    size = download.path.stat().st_size
    headers = {"Content-Length": str(size), **(headers or {})}
    if download.warnings is not None:
        headers[WARNING_COUNT] = str(download.warnings)
    if download.name is not None:
        plain = re.sub(r"[^A-Za-z0-9._-]", "_", download.name)
        encoded = "" if plain == download.name else f"; filename*=UTF-8''{quote(download.name)}"
        headers["Content-Disposition"] = f'attachment; filename="{plain}"{encoded}'
    if size <= PIECE_BYTES:
        return Response(download.path.read_bytes(), 200, headers, download.media_type)
    return StreamingResponse(_pieces(download.path.open("rb")), 200, headers, download.media_type)


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(PIECE_BYTES):
            yield piece
