"""Write a result as CSV or Parquet: one table, or a zip archive with a table for each station."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from app.files.formats.output import Batch, Output, unique
from app.files.tables.names import defuse
from app.files.times.zones import format_times, to_milliseconds

LONGEST_STEM = 60  # So many letters fit a file's name in any script.
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # Windows keeps these.


def write_csv(output: Output, path: Path) -> None:
    if output.times is None:
        times = pa.array(output.steps())
    else:
        times = pa.array(format_times(output.times, output.origin.timezone))
    names = output.names()
    header = io.StringIO()
    csv.writer(header).writerow(map(defuse, names))  # This quotes both kinds of line ending.
    texts = filter(None, chain(output.stations.ids, *output.other_ids.values()))
    needs_quotes = output.layout != "wide" and any(set(text) & set(',"\r\n') for text in texts)
    style = arrow_csv.WriteOptions(
        include_header=False, quoting_style="needed" if needs_quotes else "none"
    )

    def write(batches: Iterator[Batch], file: IO[bytes]) -> None:
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        for columns in batches:
            arrow_csv.write_csv(pa.record_batch(columns, names), file, style)

    _write_tables(output, path, ".csv", write, times, defuse)


def write_parquet(output: Output, path: Path) -> None:
    if output.times is None:
        times = pa.array(output.steps())
    else:
        times = pa.array(to_milliseconds(output.times), pa.timestamp("ms", output.origin.timezone))
    names = output.names()
    repeating = [name for name in names if name in ("station", "time") or name.endswith("flag")]

    def write(batches: Iterator[Batch], file: IO[bytes]) -> None:
        records = map(partial(pa.record_batch, names=names), batches)
        first, coded = next(records), output.layout != "wide" and repeating
        with pq.ParquetWriter(file, first.schema, use_dictionary=coded) as writer:
            for record in chain([first], records):
                writer.write_batch(record)

    _write_tables(output, path, ".parquet", write, times, str)


def _write_tables(
    output: Output,
    path: Path,
    suffix: str,
    write: Callable[[Iterator[Batch], IO[bytes]], None],
    times: pa.Array,
    spell: Callable[[str], str],
) -> None:
    if output.layout != "stations":
        with path.open("wb") as file:
            write(output.batches(times, spell), file)
        return
    stems = unique(map(_file_stem, output.stations.ids), str.casefold)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for stem, batches in zip(stems, output.station_tables(times, spell), strict=True):
            with archive.open(stem + suffix, "w", force_zip64=True) as member:
                write(batches, member)


def _file_stem(station: str) -> str:
    """An id may hold anything, and the name must neither leave its folder nor hide the file."""
    stem = re.sub(r"[^\w .()+-]+", "_", station)[:LONGEST_STEM].strip(" ._") or "station"
    return f"station_{stem}" if _DEVICE.fullmatch(stem) else stem
