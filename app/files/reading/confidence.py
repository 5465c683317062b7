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
from app.files.gridding.frame import Frame
from app.files.gridding.measured import Measured
from app.files.gridding.resampling import Resampled, resample_beside
from app.files.options import Upload
from app.files.reading.confidence_periods import ConfidenceWindow, confidence_from_windows
from app.files.reading.gathering import Wanted, gather
from app.files.reading.series import Series
from app.files.reading.station_coordinates import read_column
from app.files.reading.station_ids import match_ids, recognise
from app.files.reading.upload_tables import sort_tables
from app.files.tables import names
from app.files.tables.numbers import NumberReader
from app.files.tables.table import Table
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import is_date_alone, parse_times
from app.files.times.zones import format_time, offset_name
from solver import InputError
from solver.data.arrays import Floats, Times

WINDOW_COLUMNS = {
    "from": frozenset({"from", "start", "begin", "starttime", "von", "van", "debut"}),
    "to": frozenset({"to", "end", "until", "stop", "endtime", "bis", "tot", "fin"}),
    "value": names.VALUE | {"confidence", "weight"},
}
_WINDOWS = TypeAdapter(list[ConfidenceWindow])


def read_confidence(
    upload: Upload, main: Resampled, times: Times | None, context: Context
) -> Floats:
    """Whatever the file does not cover has a confidence of 1."""
    frame = main.frame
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
    gather(timed, [wanted := Wanted(next(iter(named), None))], frame.ids, context)
    found = wanted.series
    if len(frame.ids) == 1 and len(found) == len(found[0].block.ids) == 1:
        found = [replace(found[0], block=replace(found[0].block, ids=frame.ids))]
    confidence = align(found, main, None, context)
    if np.isnan(confidence).all():
        raise InputError(context.part, f"{upload.name} has none of the data's stations and times")
    confidence[np.isnan(confidence)] = 1
    return confidence


def align(
    found: list[Series], main: Resampled, measured: Measured | None, context: Context
) -> Floats:
    """Lay out a covariate, or for None a confidence, as the data is; NaN where it has nothing."""
    blocks, frame = [], main.frame
    for series in found:
        block, source = series.block, series.table.source
        if (block.times.zone is None) != (frame.zone is None):
            reason = f"of {source} and the data, only one has a time zone; set read.timezone"
            raise InputError(context.part, reason)
        pairs = match_ids(block.ids, frame.ids)
        if unknown := [station for station in block.ids if station not in pairs]:
            context.leave_out(f"the stations that are not in the data: {listing(unknown)}", source)
        blocks.append(replace(block, ids=[pairs.get(station, station) for station in block.ids]))
    aligned = resample_beside(main, blocks, measured, context)
    if (aligned.frame.grid.slots < 0).any():
        context.leave_out("the times that the data does not have", found[0].table.source)
    return aligned.values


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

    def read(index: int) -> list[str]:
        in_utc = getattr(columns(index).type, "tz", None) is not None
        return [text + "Z" * bool(in_utc and text) for text in read_column(table, columns, index)]

    starts, ends = read(roles["from"]), read(roles["to"])
    listed = [index for index, name in enumerate(table.names) if names.station_rank(name)]
    stations = read(listed[0]) if listed else [""] * len(starts)
    keys = list(zip(starts, ends, stations, strict=True))
    is_remark = np.array([bool(re.fullmatch(r"\D+", a)) and not b + c for a, b, c in keys])
    if is_remark.any():
        context.leave_out(f"{table.locate(int(is_remark.argmax()))}, which is not a window")
    values = NumberReader(table, context).read(columns(roles["value"]), "value", ~is_remark)
    is_used = np.array([any(key) for key in keys]) | ~np.isnan(values)
    rows = np.flatnonzero(is_used & ~is_remark).tolist()
    bounds = _bounds(
        {text for row in rows for text in keys[row][:2] if text}, frame, table, context
    )
    windows = [
        {
            "from": bounds.get(starts[row]),
            "to": bounds.get(ends[row]),
            "stations": _stations(stations[row], frame),
            "value": None if np.isnan(values[row]) else values[row],
        }
        for row in rows
    ]
    try:
        checked = _validated(windows)
        return confidence_from_windows(checked, frame.ids, times, frame.grid.size, frame.zone)
    except InputError as error:
        index, _, key = error.field.removeprefix("confidence[").partition("]")
        where = table.locate(rows[int(index)]) + key.replace(".", ", column ")
        raise InputError(context.part, f"{where}: {error.reason}") from None


def _bounds(texts: set[str], frame: Frame, table: Table, context: Context) -> dict[str, int | str]:
    """Each text as a step or in ISO 8601. One that is neither stays as it is, to be refused."""
    if all(
        re.fullmatch(r"[0-9]{1,7}", text) and int(text) < max(frame.grid.size, 10_000)
        for text in texts
    ):
        return {text: int(text) for text in texts}
    stamps = parse_times(pa.array(sorted(texts)), context, table.source)
    bounds: dict[str, int | str] = {}
    for text, wall, offset in zip(sorted(texts), stamps.wall, stamps.offset, strict=True):
        iso = text if wall == NO_TIME else format_time(wall, None)
        if wall != NO_TIME and is_date_alone(text):
            iso = iso[:10]
        bounds[text] = iso + ("" if np.isnan(offset) else f" {offset_name(int(offset))}")
    return bounds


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
        for word in ([part] if recognise([part], frame.ids) else part.split())
    ]
    pairs = recognise(ids, frame.ids)
    return [pairs.get(station, station) for station in ids]
