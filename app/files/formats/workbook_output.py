"""Write a result as an xlsx workbook."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xlsxwriter

from app.files.formats.output import Batch, Output, unique
from app.files.formats.workbook import SHEETS
from app.files.tables.coordinates import AXES
from app.files.times.zones import format_times
from solver import InputError
from solver.aggregates.figures import COMPANIONS
from solver.data.result import FLAG_LEGEND

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # A worksheet holds no more.
MOST_VALUES = 10_000_000  # With flags and intervals, more would take many minutes to write.
MOST_SHEETS = 500  # Each keeps a temporary file open until the workbook is complete.
LONGEST_TITLE = 27  # A sheet's name has at most 31 letters, and this leaves room for a number.
FIRST_SAFE_DATE = np.datetime64("1900-03-01")  # Before it, spreadsheets count days wrongly.

Rows = Iterable[Sequence[Any]]


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, one fewer than a float may need."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def write(output: Output, path: Path) -> None:
    _check_size(output)
    with xlsxwriter.Workbook(str(path), {"constant_memory": True, "use_zip64": True}) as book:
        dated = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for name, rows in _sheets(output):
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, int(output.layout != "wide"), 25)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) and cell.startswith("<r>"):  # else taken for markup
                        sheet.write_rich_string(row, column, cell[0], dated, cell[1:])
                    elif isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif isinstance(cell, datetime):
                        sheet.write_number(row, column, _serial(cell), dated)
                    elif cell is not None and cell == cell:
                        sheet.write_number(row, column, _Exact(cell))


def _serial(moment: datetime) -> float:
    return _Exact((moment - datetime(1899, 12, 30)) / timedelta(days=1))


def _check_size(output: Output) -> None:
    (stations, steps), variables = output.shape, len(output.variables)
    rows = stations * steps if output.layout == "long" else steps
    columns = stations * variables if output.layout == "wide" else len(output.names())
    if rows >= MOST_ROWS or columns >= MOST_COLUMNS:
        raise InputError(
            "format",
            f"the result has {rows:,} rows and {columns:,} columns, and a worksheet holds "
            f"{MOST_ROWS - 1:,} and {MOST_COLUMNS - 1:,}; ask for another layout, a shorter "
            "period, or csv, parquet or netcdf",
        )
    if (size := stations * steps * variables) > MOST_VALUES:
        reason = f"the result has {size:,} values, and a workbook holds at most {MOST_VALUES:,}"
        raise InputError("format", f"{reason}; ask for a shorter period, or csv, parquet or netcdf")
    if output.layout == "stations" and stations > MOST_SHEETS:
        reason = f"the result has {stations:,} stations, and at most {MOST_SHEETS} get a sheet each"
        raise InputError("format", f"{reason}; ask for another layout, or for csv or parquet")


def _sheets(output: Output) -> Iterator[tuple[str, Rows]]:
    times, stations = _times(output), output.stations

    def wide(layer: int) -> Rows:
        yield [output.time_name, *output.series_names()]
        for steps, layers in output.wide_blocks():
            for moment, cells in zip(times[steps].to_pylist(), layers[layer].T, strict=True):
                yield [moment, *cells.tolist()]

    def long(batches: Iterator[Batch]) -> Rows:
        yield output.names()
        for batch in batches:
            yield from zip(*(column.to_pylist() for column in batch), strict=True)

    layer_names, legend = _legend(output)
    if output.layout == "wide":
        yield from ((name, wide(layer)) for layer, name in enumerate(layer_names))
    elif output.layout == "long":
        yield SHEETS[0], long(output.batches(times))
    else:
        yield from zip(_titles(stations.ids), map(long, output.station_tables(times)), strict=True)
    places = (getattr(stations, axis) for axis in AXES)
    facts = zip(stations.ids, *places, *output.other_ids.values(), strict=True)
    yield "stations", [("station", *AXES, *output.other_ids), *facts]
    yield "legend", legend


def _titles(ids: Sequence[str]) -> list[str]:
    """Name a sheet for each station. A spreadsheet forbids some signs, and ignores case."""
    taken = [*SHEETS, "history"]
    plain = (re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", id)[:LONGEST_TITLE].strip("' ") for id in ids)
    return unique([*taken, *(title or "station" for title in plain)], str.lower)[len(taken) :]


def _legend(output: Output) -> tuple[Sequence[str], list[tuple[Any, str]]]:
    """Return the names of the layers' sheets, and the rows that explain them."""
    if output.variables[0].figures is None:
        return SHEETS[:4], [("flag", "meaning"), *FLAG_LEGEND.items()]
    warnings = (
        ("warning", f"{each.origin.variable}: {warning}" if output.is_joint else warning)
        for each in output.variables
        if each.figures is not None
        for warning in each.figures.warnings
    )
    return (SHEETS[0], *COMPANIONS), [("name", "meaning"), *COMPANIONS.items(), *warnings]


def _times(output: Output) -> pa.Array:
    """As dates where a spreadsheet can hold them: it knows no zones, and no early years."""
    times, zone = output.times, output.origin.timezone
    if times is None:
        return pa.array(output.steps())
    seconds = times.astype("datetime64[s]")
    if zone is None and times[0] >= FIRST_SAFE_DATE and (seconds == times).all():
        return pa.array(seconds)
    return pa.array(format_times(times, zone))
