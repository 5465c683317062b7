"""The file formats. Each is a module, and a row of `FORMATS` or of `TEXT_FORMATS`."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineError

from app.files.context import Context
from app.files.errors import EmptyTable, NotATable
from app.files.formats import (
    ghcn,
    influx,
    json_tables,
    netcdf,
    netcdf_output,
    parquet,
    smet,
    table_output,
    text,
    workbook,
    workbook_output,
    xls_size,
)
from app.files.formats.archives import unpack
from app.files.formats.encoding import as_utf8
from app.files.formats.output import Output, result_columns
from app.files.formats.partitions import with_partition_columns
from app.files.options import Upload
from app.files.tables.coordinates import AXES
from app.files.tables.table import Table
from app.files.texts import PADDING
from solver import InputError


@dataclass(frozen=True)
class Format:
    media_type: str
    suffix: str
    signatures: tuple[bytes, ...]  # how its files start
    reader: Callable[[Upload, Context], list[Table]]
    writer: Callable[[Output, Path], None]


# Text that is read but not written, by how its first line starts.
TEXT_FORMATS = {
    smet.SIGNATURE: smet.read,
    ghcn.DAILY: ghcn.read_daily,
    ghcn.STATIONS: ghcn.read_stations,
}


def _read_text(upload: Upload, context: Context) -> list[Table]:
    file = as_utf8(upload, context)
    with file.path.open(encoding="utf-8") as opened:
        start = opened.read(1024).lstrip(PADDING)
    if json_tables.SIGNATURE.match(start):
        return json_tables.read(file, upload.name, context)
    known = (read for signature, read in TEXT_FORMATS.items() if signature.match(start))
    return [next(known, text.read_file)(file, upload.name, context)]


XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
WORKBOOK_STARTS = (b"PK\x03\x04", xls_size.SIGNATURE)  # xlsx or ods, and xls
NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
FORMATS = {
    "csv": Format("text/csv", ".csv", (), _read_text, table_output.write_csv),
    "xlsx": Format(XLSX_TYPE, ".xlsx", WORKBOOK_STARTS, workbook.read, workbook_output.write),
    "parquet": Format(
        "application/vnd.apache.parquet",
        ".parquet",
        (b"PAR1",),
        parquet.read,
        table_output.write_parquet,
    ),
    "netcdf": Format(
        "application/x-netcdf", ".nc", NETCDF_STARTS, netcdf.read, netcdf_output.write
    ),
}
# Files that people may well send, and what to tell them.
UNREAD = {
    b"%PDF": "is a PDF document",
    b"<": "is HTML or XML",
}
# What the libraries raise for a file that is cut short or corrupt.
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, UnicodeError, CalamineError, pa.ArrowException),
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
)


@contextmanager
def refusing_damage(name: str, context: Context) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == 28:  # a full disk
            raise
        detail = (getattr(error, "strerror", None) or str(error)).partition("\n")[0][:200]
        raise InputError(context.part, f"{name} is damaged or cut short ({detail})") from error


def read_tables(upload: Upload, context: Context) -> list[Table]:
    """Every table in an upload, whose format is known by its content and not by its name."""
    with refusing_damage(upload.name, context):
        members = list(unpack(upload, context))
    tables: list[Table] = []
    for member in members:
        try:
            with refusing_damage(member.name, context):
                found = _format_of(member, context).reader(member, context)
                tables += (_completed(table) for table in found)
        except NotATable as refusal:
            if len(members) == 1:
                raise
            context.leave_out(f"a file, since {refusal.reason}")
    if not tables:
        raise NotATable(context.part, f"{upload.name} holds no table")
    return tables


def read_all_tables(uploads: list[Upload], context: Context) -> list[list[Table]]:
    """The tables of each upload. Among several, files without rows are passed over."""
    found, refusals = [], []
    for upload in uploads:
        try:
            found.append(read_tables(upload, context))
        except EmptyTable as refusal:
            refusals.append(refusal)
            context.leave_out("this file, since it has no rows", upload.name)
    if not found:
        raise refusals[0]
    return found


def _format_of(upload: Upload, context: Context) -> Format:
    with upload.path.open("rb") as file:
        start = file.read(8)
    for signature, reason in UNREAD.items():
        if start.startswith(signature) and start[1:2] != b"\0":
            raise NotATable(context.part, f"{upload.name} {reason}")
    known = (each for each in FORMATS.values() if start.startswith(each.signatures))
    return next(known, FORMATS["csv"])


def _completed(table: Table) -> Table:
    return with_partition_columns(influx.described(_without_flags(table)))


def _without_flags(table: Table) -> Table:
    kept = result_columns(table.names)
    if kept is None:
        return table
    places = [at for at in range(kept, len(table.names)) if table.names[at] in AXES]
    return replace(table.only([*range(kept), *places]), is_result=True)
