"""Split a multipart body into a file for each part."""

import hashlib
import json
from pathlib import Path
from typing import BinaryIO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from app.api.errors import RefusalError, over_limit
from app.files import Upload
from solver import InputError

PART_NAMES = ("data", "stations", "confidence", "edges", "reference", "options", "read", "model")
LONGEST_FILE_NAME = 255
CHUNK_BYTES = 1 << 20

Parts = dict[str, list[Upload]]


def split_parts(body: Path, boundary: bytes, max_files: int) -> Parts:
    """The parts by name, written beside `body` under numbers, never under the client's names."""
    splitter = _Splitter(body.parent, max_files)
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": splitter.begin_part,
                "on_header_field": splitter.add_to_header_name,
                "on_header_value": splitter.add_to_header_value,
                "on_header_end": splitter.end_header,
                "on_headers_finished": splitter.open_file,
                "on_part_data": splitter.write,
                "on_part_end": splitter.end_part,
                "on_end": splitter.end,
            },
        )
        with body.open("rb") as source:
            while chunk := source.read(CHUNK_BYTES):
                parser.write(chunk)
    except FormParserError:
        raise RefusalError(400, "The body is not valid multipart/form-data.") from None
    finally:
        if splitter.file is not None:
            splitter.file.close()
    if not splitter.complete:
        raise RefusalError(400, "The multipart body ends before its closing boundary.")
    return splitter.parts


def fingerprint_parts(parts: Parts) -> str:
    """The same for every retry of an upload, though the boundary changes."""
    contents = [
        (name, upload.name, digest_file(upload.path))
        for name in PART_NAMES
        for upload in parts.get(name, [])
    ]
    return json.dumps(contents)


def digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Splitter:
    def __init__(self, folder: Path, max_files: int) -> None:
        self.folder = folder
        self.max_files = max_files
        self.parts: Parts = {}
        self.count = 0
        self.complete = False
        self.file: BinaryIO | None = None
        self.name = self.file_name = ""
        self.header_name = self.header_value = self.disposition = b""

    def begin_part(self) -> None:
        self.count += 1
        self.disposition = b""
        if self.count > self.max_files + len(PART_NAMES) - 1:  # Blank parts count here too.
            raise self._too_many_files()

    def _too_many_files(self) -> RefusalError:
        return over_limit(413, "max_archive_members", f"The upload has over {self.max_files} files")

    def add_to_header_name(self, chunk: bytes, start: int, end: int) -> None:
        self.header_name += chunk[start:end]

    def add_to_header_value(self, chunk: bytes, start: int, end: int) -> None:
        self.header_value += chunk[start:end]

    def end_header(self) -> None:
        if self.header_name.lower() == b"content-disposition":
            self.disposition = self.header_value
        self.header_name = self.header_value = b""

    def open_file(self) -> None:
        _, parameters = parse_options_header(self.disposition)
        self.name = _text(parameters.get(b"name", b""))
        if self.name not in PART_NAMES:
            reason = f"is not a known part; the parts are {', '.join(PART_NAMES)}"
            raise InputError(self.name or "a part with no name", reason)
        self.file_name = _file_name(_text(parameters.get(b"filename", b"")))
        self.file = (self.folder / f"part-{self.count}").open("wb")

    def write(self, chunk: bytes, start: int, end: int) -> None:
        assert self.file is not None
        self.file.write(chunk[start:end])

    def end_part(self) -> None:
        assert self.file is not None
        with self.file as file:
            if not file.tell() and not self.file_name:
                return  # how a form sends an input that was left blank
        if self.name != "data" and self.name in self.parts:
            raise InputError(self.name, "is given twice; only data may be repeated")
        upload = Upload(self.file_name or self.name, Path(file.name))
        self.parts.setdefault(self.name, []).append(upload)
        if len(self.parts[self.name]) > self.max_files:
            raise self._too_many_files()

    def end(self) -> None:
        self.complete = True


def _file_name(path: str) -> str:
    """A path within a folder is kept as a label, since its parts may name a station."""
    parts = path.replace("\\", "/").split("/")
    is_within = not {"", ".", ".."} & set(parts) and not parts[0].endswith(":")
    return "/".join(parts) if is_within else parts[-1]


def _text(raw: bytes) -> str:
    return "".join(filter(str.isprintable, raw.decode(errors="replace")))[-LONGEST_FILE_NAME:]
