"""Confidence from a file: windows as JSON or as a table, or cells laid out like the data."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from app.files.context import Context
from app.files.errors import listing
from app.files.formats import read_tables
from app.files.options import Upload
from app.files.reading.gathering import gather, sort_tables
from app.files.reading.places import match_ids, read_column
from app.files.reading.placing import Frame
from app.files.reading.series import Series
from app.files.reading.windows import ConfidenceWindow, confidence_from_windows
from app.files.tables import names
from app.files.tables.numbers import NumberReader
from app.files.tables.table import Coded, Table
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import is_date_alone, parse_times
from app.files.times.zones import format_time, offset_name
from solver import InputError
from solver.arrays import Floats, Times

WINDOW_COLUMNS = {
    "from": frozenset({"from", "start", "begin", "starttime", "von", "van", "debut"}),
    "to": frozenset({"to", "end", "until", "stop", "endtime", "bis", "tot", "fin"}),
    "value": names.VALUE | {"confidence", "weight"},
}
_WINDOWS = TypeAdapter(list[ConfidenceWindow])


def read_confidence(upload: Upload, frame: Frame, times: Times | None, context: Context) -> Floats:
    """Whatever the file does not cover has a confidence of 1."""
    with upload.path.open("rb") as file:
        is_json = re.match(rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]", file.read(256))
    if is_json:
        try:
            windows = _validated(json.loads(upload.path.read_bytes()))
        except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
            raise InputError(context.part, f"{upload.name} is not valid JSON: {error}") from None
        return confidence_from_windows(windows, frame.ids, times, frame.grid.size, frame.zone)
    tables = read_tables(upload, context)
    roles = {
        role: index
        for role, words in WINDOW_COLUMNS.items()
        for index, name in enumerate(tables[0].names)
        if names.is_named(name, words)
    }
    if len(roles) == len(WINDOW_COLUMNS):
        return _from_windows(tables[0], roles, frame, times, context)

    timed = sort_tables([tables], context).timed
    named = [name for name in tables[0].names if names.is_named(name, frozenset({"confidence"}))]
    found = gather(timed, next(iter(named), None), [], frame.ids, context)[0]
    if len(frame.ids) == 1 and len(found) == len(found[0].block.ids) == 1:
        found = [replace(found[0], block=replace(found[0].block, ids=frame.ids))]
    confidence = align(found, frame, context)
    if np.isnan(confidence).all():
        raise InputError(context.part, f"{upload.name} has none of the data's stations and times")
    confidence[np.isnan(confidence)] = 1
    return confidence


def align(found: list[Series], frame: Frame, context: Context) -> Floats:
    """Lay out other series as the data is, with NaN where they have nothing."""
    blocks = []
    for series in found:
        block, source = series.block, series.table.source
        if (block.times.zone is None) != (frame.zone is None):
            reason = f"of {source} and the data, only one has a time zone; set read.timezone"
            raise InputError(context.part, reason)
        pairs = match_ids(block.ids, frame.ids)
        if unknown := [station for station in block.ids if station not in pairs]:
            context.skipped.add(f"stations not in the data: {listing(unknown)}", source)
        blocks.append(replace(block, ids=[pairs.get(station, station) for station in block.ids]))
    frame = frame.extended_to(blocks)
    if (frame.grid.slots < 0).any():
        context.skipped.add("times that the data does not have", found[0].table.source)
    return frame.place(blocks, context)


def _validated(windows: Any) -> list[ConfidenceWindow]:
    try:
        return _WINDOWS.validate_python(windows)
    except ValidationError as error:
        problem = error.errors()[0]
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in problem["loc"])
        raise InputError(f"confidence{path}", problem["msg"]) from None


def _from_windows(
    table: Table, roles: dict[str, int], frame: Frame, times: Times | None, context: Context
) -> Floats:
    context.check_cells(table.rows * len(table.names), table.source, weight=100)
    columns = table.load(range(len(table.names)))
    listed = [index for index, name in enumerate(table.names) if names.station_rank(name)]
    starts, ends = (read_column(table, columns, roles[role]) for role in ("from", "to"))
    stations = read_column(table, columns, listed[0]) if listed else [""] * len(starts)
    zones = [getattr(columns(roles[role]).type, "tz", None) for role in ("from", "to")]
    starts, ends = (
        [text + "Z" * bool(zone and text) for text in texts]
        for texts, zone in zip((starts, ends), zones, strict=True)
    )
    bounds = _bounds(starts + ends, table, context)
    is_window = np.array(
        [
            bool(re.search(r"\d", a + b)) or bool(c)
            for a, b, c in zip(starts, ends, stations, strict=True)
        ]
    )
    values = NumberReader(table, context).read(
        columns(roles["value"]), table.names[roles["value"]], is_window
    )
    rows = np.flatnonzero(is_window | ~np.isnan(values)).tolist()
    windows = [
        {
            "from": bounds[starts[row]],
            "to": bounds[ends[row]],
            "stations": _stations(stations[row], frame),
            "value": None if np.isnan(values[row]) else values[row],
        }
        for row in rows
    ]
    try:
        return confidence_from_windows(
            _validated(windows), frame.ids, times, frame.grid.size, frame.zone
        )
    except InputError as error:
        index, _, key = error.field.removeprefix("confidence[").partition("]")
        where = table.locate(rows[int(index)]) + key.replace(".", ", column ")
        raise InputError(context.part, f"{where}: {error.reason}") from None


def _bounds(texts: list[str], table: Table, context: Context) -> dict[str, int | str | None]:
    """Each text as a step or in ISO 8601. One that is neither stays as it is, to be refused."""
    bounds: dict[str, int | str | None] = {
        text: int(text) for text in texts if re.fullmatch(r"[0-9]{1,5}", text)
    }
    cells = Coded.of(
        pa.chunked_array([[text for text in texts if text and text not in bounds]], pa.string())
    ).cells
    stamps = parse_times(cells, context, table.source)
    for text, wall, offset in zip(cells.to_pylist(), stamps.wall, stamps.offset, strict=True):
        iso = text if wall == NO_TIME else format_time(wall, None)
        if wall != NO_TIME and is_date_alone(text):
            iso = iso[:10]
        bounds[text] = iso + ("" if np.isnan(offset) else f" {offset_name(int(offset))}")
    return bounds | {"": None}


def _stations(cell: str, frame: Frame) -> list[str] | None:
    """A cell lists ids with semicolons, commas, bars or blanks between them; or means all."""
    if cell in frame.ids:
        return [cell]
    if cell.lower() in ("", "*", "all"):
        return None
    parts = [part.strip(" '\"") for part in re.split(r"[;,|]", cell.strip("[]"))]
    ids = [
        word
        for part in parts
        for word in ([part] if match_ids([part], frame.ids) else part.split())
    ]
    pairs = match_ids(ids, frame.ids)
    return [pairs.get(station, station) for station in ids]
