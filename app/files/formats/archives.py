"""Unpack gzip, bzip2, xz, zip and tar. A member's name is only a label, and never a path."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from app.files.context import Context
from app.files.options import Upload
from solver import InputError

DEEPEST = 4
_LITTER = re.compile(r"(\.|~\$|_started_|_committed_).*|Thumbs\.db|_SUCCESS|_(common_)?metadata")
_LITTER_FOLDERS = frozenset({"__MACOSX", "_temporary", "_spark_metadata"})
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def unpack(upload: Upload, context: Context, depth: int = 0) -> Iterator[Upload]:
    """The plain files that an upload holds; one that is not packed holds itself."""
    with upload.path.open("rb") as file:
        start = file.read(512)
    members = _members(upload, start, context)
    if members is None:
        yield upload
        return
    if depth == DEEPEST:
        raise InputError(context.part, f"{upload.name} is inside more than {DEEPEST} archives")
    for member in sorted(members, key=lambda member: member.name):
        yield from unpack(member, context, depth + 1)


def zipped_workbook(upload: Upload) -> str | None:
    """The kind of workbook that a zip file is, if any."""
    with zipfile.ZipFile(upload.path) as archive:
        members = set(archive.namelist())
    if "xl/workbook.xml" in members:
        return "xlsx"
    return "ods" if {"content.xml", "META-INF/manifest.xml"} <= members else None


def _members(upload: Upload, start: bytes, context: Context) -> list[Upload] | None:
    if start.startswith(b"BZh") and start[4:7] == b"1AY":
        start = b"BZh91AY"  # the fourth byte is the level of compression
    for signature, opened in COMPRESSIONS.items():
        if start.startswith(signature):
            with opened(upload.path) as stream:
                return [_copy(stream, upload.name, upload, context)]
    if start[257:262] == b"ustar":
        return list(_from_tar(upload, context))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not zipped_workbook(upload):
        return list(_from_zip(upload, context))
    return None


def _from_tar(upload: Upload, context: Context) -> Iterator[Upload]:
    with tarfile.open(upload.path, "r:", errors="replace") as archive:
        for member in archive:
            context.count_members(1, upload.name)
            if member.islnk() or member.issym():
                context.leave_out("this file, since it is a link", member.name)
            elif not is_litter(member.name) and (stream := archive.extractfile(member)):
                yield _copy(stream, member.name, upload, context)


def _from_zip(upload: Upload, context: Context) -> Iterator[Upload]:
    with zipfile.ZipFile(upload.path) as archive:
        context.count_members(len(archive.infolist()), upload.name)
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise InputError(context.part, f"{upload.name} is locked with a password")
            if not member.is_dir() and not is_litter(member.filename):
                with archive.open(member) as stream:
                    yield _copy(stream, member.filename, upload, context)


def is_litter(name: str) -> bool:
    """Whether a file is one that file managers, or programs that write folders of parts, leave."""
    path = PurePosixPath(name)
    return bool(_LITTER.fullmatch(path.name)) or not _LITTER_FOLDERS.isdisjoint(path.parts)


def _copy(stream: IO[bytes], name: str, archive: Upload, context: Context) -> Upload:
    path = context.scratch_file()
    with path.open("wb") as file:
        while chunk := stream.read(2**20):
            context.count_bytes(len(chunk), archive.name)
            file.write(chunk)
    return Upload(name.removeprefix("./"), path)
