"""Workbooks: xlsx, xls and ods. Their cells are read as text, and go the way of a CSV file's."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xlsxwriter
from python_calamine import CalamineSheet, CalamineWorkbook

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable, quote
from app.files.formats import xls_size
from app.files.formats.archives import zipped_workbook
from app.files.formats.output import Output
from app.files.formats.workbook_size import check_size
from app.files.options import Upload
from app.files.tables.header import SAMPLE_ROWS, find_header
from app.files.tables.table import Columns, Table
from app.files.texts import PADDING, spell
from app.files.times.zones import format_times
from solver import Aggregates, InputError
from solver.aggregates.figures import COMPANIONS
from solver.data.result import FLAG_LEGEND

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # of a worksheet
MOST_VALUES = 10_000_000  # with flags and intervals, more would take many minutes to write
SHEETS = ("values", "flags", "lower", "upper", "stations", "legend")
FIRST_SAFE_DATE = np.datetime64("1900-03-01")  # before it, spreadsheets count days wrongly


def read(upload: Upload, context: Context) -> list[Table]:
    with upload.path.open("rb") as file:
        is_old = file.read(4) == xls_size.SIGNATURE
        kind = "xls" if is_old else zipped_workbook(upload) or "xlsx"
        check_size(upload, kind, context)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    names, wanted = book.sheet_names, context.options.sheet
    is_result = tuple(names) in (SHEETS, (SHEETS[0], *SHEETS[-2:]))
    if wanted is not None and wanted not in names:
        cause = f"{upload.name} has no sheet {quote(wanted)}"
        raise AmbiguousInput(context.part, cause, "sheet", names)
    tables, refusals = [], []
    for name in [wanted] if wanted else ["values", "stations"] if is_result else names:
        try:
            sheet = book.get_sheet_by_name(name)
            table = _table(sheet, upload.name, len(names) > 1, is_result, context)
            tables.append(replace(table, format=kind))
        except NotATable as refusal:
            refusals.append(refusal)
            context.skipped.add(refusal.reason)
    if not tables and refusals:
        raise refusals[0]
    return tables


def _table(
    sheet: CalamineSheet, file: str, is_one_of_many: bool, is_result: bool, context: Context
) -> Table:
    source = f"{file}, sheet {sheet.name}" if is_one_of_many else file
    first = list(islice(sheet.iter_rows(), SAMPLE_ROWS)) if sheet.height else []
    rows = [[_text(cell) for cell in row] for row in first]
    header = find_header(rows, context, source, list(range(1, len(rows) + 1)), is_result)

    def load(indices: Sequence[int]) -> Columns:
        chunks: dict[int, list[pa.Array]] = {index: [] for index in indices}
        body = islice(sheet.iter_rows(), header.start, None)
        while batch := list(islice(body, 1000)):
            for index, column in chunks.items():
                column.append(pa.array([_text(row[index]) or None for row in batch], pa.string()))
        return lambda index: pa.chunked_array(chunks[index], pa.string())

    return Table(
        file=file,
        sheet=sheet.name if is_one_of_many else None,
        format="xlsx",
        load=load,
        rows=sheet.height,
        line_of=lambda row: header.start + row + 1,
        is_result=is_result,
        **header.describe(rows),
    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = spell(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1234
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip(PADDING)


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, one fewer than a float may need."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def write(output: Output, path: Path) -> None:
    sheets = _sheets(output)
    with xlsxwriter.Workbook(str(path), {"constant_memory": True, "use_zip64": True}) as book:
        dated = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, int(output.layout == "long"), 25)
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


def _sheets(output: Output) -> dict[str, Iterable[Sequence[Any]]]:
    stations, is_wide = output.stations, output.layout == "wide" and output.positions is None
    rows, columns = output.cells.values.T.shape if is_wide else (output.cells.values.size, 6)
    if rows >= MOST_ROWS or columns >= MOST_COLUMNS:
        raise InputError(
            "format",
            f"the result has {rows:,} rows and {columns:,} columns, and a worksheet holds "
            f"{MOST_ROWS - 1:,} and {MOST_COLUMNS - 1:,}; ask for the other layout, a shorter "
            "period, or csv, parquet or netcdf",
        )
    if (size := output.cells.values.size) > MOST_VALUES:
        reason = f"the result has {size:,} values, and a workbook is written for {MOST_VALUES:,}"
        raise InputError("format", f"{reason}; ask for a shorter period, or csv, parquet or netcdf")
    times = _times(output)

    def wide(layer: Any) -> Iterator[Sequence[Any]]:
        yield [output.time_name, *stations.ids]
        for moment, cells in zip(times.to_pylist(), layer.T, strict=True):
            yield [moment, *cells.tolist()]

    def long() -> Iterator[Sequence[Any]]:
        yield output.names()
        for batch in output.batches(pa.array(stations.ids, pa.string()), times):
            yield from zip(*(column.to_pylist() for column in batch), strict=True)

    places = zip(
        stations.ids, stations.latitude, stations.longitude, stations.altitude, strict=True
    )
    layers = map(wide, output.layers) if is_wide else [long()]
    names, legend = _sheet_names(output)
    return dict(zip(names, layers, strict=False)) | {
        "stations": chain([("station", "latitude", "longitude", "altitude")], places),
        "legend": legend,
    }


def _sheet_names(output: Output) -> tuple[Sequence[str], list[tuple[Any, str]]]:
    """Those of the layers, and the rows of the legend."""
    if not isinstance(output.cells, Aggregates):
        return SHEETS, [("flag", "meaning"), *FLAG_LEGEND.items()]
    warnings = (("warning", warning) for warning in output.cells.warnings)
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
