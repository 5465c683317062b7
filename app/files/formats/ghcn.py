"""GHCN-Daily: a line for each station, month and element; and its list of stations."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.files.context import Context
from app.files.formats.encoding import TextFile
from app.files.tables.table import Table, held_table
from app.files.texts import PADDING
from app.files.times.spelling import month_start
from app.files.times.steps import DAY
from solver import InputError
from solver.data.arrays import Integers

# The id, year, month and element; then for each of 31 days a value and three flags.
KEY, VALUE, SLOT, DAYS = 21, 5, 8, 31
WIDTH = KEY + DAYS * SLOT
_KEY = r"[A-Z]{2}[\w-]{9}\d{4}(?:0[1-9]|1[0-2])[A-Z][\w*]{3}"
DAILY = re.compile(rf"{_KEY}(?:[ \d-]{{4}}\d...){{2}}")
_LINE = re.compile(rf"{_KEY}(?:(?= *-?\d+...)[ \d-]{{4}}\d[ -~]{{3}}){{{DAYS}}}", re.ASCII)
STATIONS = re.compile(r"[A-Z]{2}[\w-]{9} [ \d-]{2}\d\.\d{4} [ \d-]{3}\d\.\d{4} [ \d-]{3}\d\.\d ")
_STATION_COLUMNS = {
    "id": (0, 11),
    "latitude": (12, 20),
    "longitude": (21, 30),
    "altitude": (31, 37),
}
UNITS = {
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 °C"),
    **{"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm", "AWND": "0.1 m/s"},
}


def read_daily(file: TextFile, source: str, context: Context) -> Table:
    context.check_cells(file.lines * DAYS, source, weight=4)
    numbers, lines = _lines(file)
    lines = [line.ljust(WIDTH) for line in lines]  # editors strip the last blank flags
    for number, line in zip(numbers, lines, strict=True):
        if not _LINE.fullmatch(line):
            reason = f"{source}, line {number} is not a month of GHCN-Daily, in {WIDTH} characters"
            raise InputError(context.part, reason)
    months = np.array([(int(line[11:15]) - 1970) * 12 + int(line[15:17]) - 1 for line in lines])
    lengths = (month_start(months + 1) - month_start(months)) // DAY
    row, day = np.nonzero(np.arange(DAYS) < lengths[:, None])
    letters = np.frombuffer("".join(lines).encode(), "S1").reshape(-1, WIDTH)
    slots = letters[:, KEY:].reshape(-1, DAYS, SLOT)[row, day]

    def texts(part: slice) -> pa.Array:
        return pa.array([line[part] for line in lines]).take(row)

    values = _trimmed(np.ascontiguousarray(slots[:, :VALUE]).view(f"S{VALUE}").ravel())
    columns = {
        "station": texts(slice(11)),
        "date": pa.array(month_start(months)[row] + day * DAY, pa.timestamp("ms")),
        "element": texts(slice(17, KEY)),
        "value": pc.if_else(pc.equal(values, "-9999"), None, values),
        "qflag": _trimmed(slots[:, VALUE + 1]),
    }
    return _table(columns, source, np.array(numbers)[row])


def read_stations(file: TextFile, source: str, context: Context) -> Table:
    context.check_cells(file.lines * len(_STATION_COLUMNS), source, weight=8)
    numbers, lines = _lines(file)
    columns = {
        name: pa.array([line[start:stop].strip() for line in lines])
        for name, (start, stop) in _STATION_COLUMNS.items()
    }
    return _table(columns, source, np.array(numbers))


def _lines(file: TextFile) -> tuple[list[int], list[str]]:
    with file.path.open(encoding="utf-8-sig") as lines:
        filled = {at: text for at, line in enumerate(lines, 1) if (text := line.rstrip(PADDING))}
    return list(filled), list(filled.values())


def _table(columns: dict[str, pa.Array], source: str, lines: Integers) -> Table:
    return held_table(
        columns, file=source, format="ghcn", line_of=lambda row: int(lines[row]), units=UNITS
    )


def _trimmed(cells: NDArray[np.bytes_]) -> pa.Array:
    return pc.ascii_trim_whitespace(pa.array(np.ascontiguousarray(cells)).cast(pa.string()))
