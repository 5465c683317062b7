"""CSV and its relatives."""

import csv
import io
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from app.files.context import Context
from app.files.formats import dialect
from app.files.formats.blanks import with_tabs
from app.files.formats.encoding import TextFile
from app.files.formats.output import result_columns
from app.files.tables.cells import kind_of
from app.files.tables.header import find_header
from app.files.tables.table import Columns, Table
from solver import InputError

MOST_COLUMNS = 200_000
ODD_CELL_WEIGHT = 5  # a row of another length is split by Python, at so many times the memory


def read_file(file: TextFile, source: str, context: Context, lines_before: int = 0) -> Table:
    """`lines_before` are those of the source that the file lacks."""
    lines = dialect.first_lines(file.path, context, source)
    separator = delimiter = context.options.separator or dialect.find_separator(lines)
    if separator == " ":
        file, delimiter = TextFile.scan(with_tabs(file.path, lines, context, source)), "\t"
        lines = dialect.first_lines(file.path, context, source)
    rows, starts = dialect.split_records(lines, delimiter)
    header = find_header(
        rows, context, source, starts, len(rows) > 1 and bool(result_columns(rows[0]))
    )
    if separator != "," and context.options.separator is None:
        context.assumed.add(f"cells are separated by {dialect.SEPARATORS[separator]}", source)
    first_line = starts[header.start]
    offset = sum(len(line.encode()) for line in lines[: first_line - 1])
    widths = [len(row) for row in rows[header.start :] if any(row)]
    body = _Body(file, offset, first_line, delimiter, max(set(widths), key=widths.count), source)
    if max(body.width, len(header.names)) > MOST_COLUMNS:
        raise InputError(context.part, f"{source} has more than {MOST_COLUMNS:,} columns")
    return Table(
        file=source,
        format="csv",
        load=partial(body.load, named=len(header.names), context=context),
        rows=body.lines,
        line_of=lambda row: lines_before + first_line + row,
        separator=separator,
        **header.describe(rows),
    )


class _Body:
    """The rows below the header. Most have `width` cells; the others are padded or cut."""

    def __init__(
        self, file: TextFile, offset: int, first_line: int, delimiter: str, width: int, source: str
    ) -> None:
        self.path, self.offset, self.first_line = file.path, offset, first_line
        self.delimiter, self.width, self.source = delimiter, width, source
        self.has_quotes, self.lines = file.has_quotes, max(file.lines - first_line + 1, 1)

    def load(self, indices: Sequence[int], named: int, context: Context) -> Columns:
        context.check_cells(self.lines, f"a column of {self.source}")
        context.check_cells(self.lines * len(indices) // 8, self.source)
        odd: dict[int, list[str]] = {}
        most_odd = context.limits.max_cells // (ODD_CELL_WEIGHT * self.width)

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            if len(odd) <= most_odd:
                odd[row.number - 1] = dialect.split_line(row.text, self.delimiter)
            return "skip"

        names = [str(index) for index in range(self.width)]
        wanted = [str(index) for index in dict.fromkeys([*indices, *range(named, self.width)])]
        with pa.OSFile(str(self.path)) as file:
            file.seek(self.offset)
            table = arrow_csv.read_csv(
                file,
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=dialect.LONGEST_LINE
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=self.has_quotes,
                    ignore_empty_lines=False,  # so that a row's index gives its line
                    invalid_row_handler=set_aside,
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    include_missing_columns=True,
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        uneven = f"{self.source}, in rows of uneven length,"
        context.check_cells(len(odd) * self.width, uneven, ODD_CELL_WEIGHT)
        if self.has_quotes and len(table) + len(odd) < self.lines:
            self._refuse_open_quotes(context)
        if odd:
            table = self._with_odd_rows(table, odd, named, context)
        for index in range(named, self.width):
            numeric = pc.match_substring_regex(table[str(index)], r"^\s*-?\d+(\.\d+)?\s*$")
            if (row := pc.index(numeric, True).as_py()) >= 0:
                raise self._too_many_cells(row, named, context)
        return lambda index: table[str(index)]

    def _with_odd_rows(
        self, table: pa.Table, odd: dict[int, list[str]], named: int, context: Context
    ) -> pa.Table:
        for row, cells in odd.items():
            is_data = (
                any(kind_of(cell) == "date" for cell in cells) or kind_of(cells[0]) == "number"
            )
            if is_data and any(kind_of(cell) == "number" for cell in cells[named:]):
                raise self._too_many_cells(row, named, context)
            if is_data and len(cells) < min(named, self.width):
                context.assumed.add(
                    "some rows have too few cells, and their last ones count as missing",
                    self.source,
                )
        columns = {
            name: pa.array(
                [(cells[int(name) :] or [""])[0] or None for cells in odd.values()], pa.string()
            )
            for name in table.column_names
        }
        is_odd = np.zeros(len(table) + len(odd), bool)
        is_odd[list(odd)] = True
        order = np.where(is_odd, len(table) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
        whole = pa.concat_tables([table, pa.table(columns)])
        return whole if is_odd[len(table) :].all() else whole.take(order)

    def _too_many_cells(self, row: int, named: int, context: Context) -> InputError:
        hint = "; decimal commas need quotes, or another separator" * (self.delimiter == ",")
        where = f"{self.source}, line {self.first_line + row}"
        return InputError(context.part, f"{where} has more cells than the {named} columns{hint}")

    def _refuse_open_quotes(self, context: Context) -> None:
        """A cell may hold a line break, but a quote left open swallows whole rows."""
        line, least = self.first_line, max(self.width - 2, 1)
        with self.path.open("rb") as file:
            file.seek(self.offset)
            reader = csv.reader(
                io.TextIOWrapper(file, "utf-8", newline=""), delimiter=self.delimiter
            )
            try:
                for cells in reader:
                    rests = (cell.partition("\n")[2] for cell in cells)
                    if any(rest.count(self.delimiter) >= least for rest in rests):
                        break
                    line = self.first_line + reader.line_num
                else:
                    return
            except csv.Error:
                pass
        raise InputError(context.part, f"{self.source}, line {line}: a quote is never closed")
