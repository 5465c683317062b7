"""Workbooks: xlsx, xls and ods. Their cells are read as text, and go the way of a CSV file's."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice

import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable, quote
from app.files.formats import xls_size
from app.files.formats.archives import zipped_workbook
from app.files.formats.workbook_size import check_size
from app.files.options import Upload
from app.files.tables.header import SAMPLE_ROWS, find_header
from app.files.tables.table import Columns, Table
from app.files.texts import PADDING, spell

SHEETS = ("values", "flags", "lower", "upper", "stations", "legend")  # A result has these.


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
            context.leave_out(f"a sheet, since {refusal.reason}")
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
