"""Find where a table starts among its first rows, and which of the rows above names its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from app.files.context import Context
from app.files.errors import NotATable, count
from app.files.tables.body import JUDGED_COLUMNS, first_data_row
from app.files.tables.cells import Row, cell_at, kind_of
from app.files.tables.names import is_heading, is_unit
from app.files.tables.numbers import is_number
from app.files.tables.table import HEAD_ROWS

SAMPLE_ROWS = 1200  # the longest preamble, and some rows of the table below it
MOST_HEADER_ROWS = 8


@dataclass(frozen=True)
class Header:
    """`start` is the index of the first row of data."""

    start: int
    names: Row
    labels: list[Row]
    preamble: list[Row]
    is_present: bool

    def describe(self, rows: list[Row]) -> dict[str, Any]:
        """The fields of a `Table` that the first rows give."""
        body = [row for row in rows[self.start :] if any(row)][:HEAD_ROWS]
        return {
            "names": self.names,
            "head": [[cell_at(row, index) for row in body] for index in range(len(self.names))],
            "has_header": self.is_present,
            "labels": self.labels,
            "preamble": self.preamble,
        }


def find_header(
    rows: list[Row], context: Context, source: str, lines: list[int], is_result: bool
) -> Header:
    """`rows` are trimmed, and `lines` are their numbers in the file."""
    if not any(map(any, rows)):
        raise NotATable(context.part, f"{source} is empty")
    if is_result:
        return Header(1, rows[0], [], [], is_present=True)
    given = context.options.header_row
    if given:
        chosen = next((index for index, line in enumerate(lines) if line >= given), len(rows))
        if not any(map(any, rows[chosen + 1 :])):
            raise NotATable(context.part, f"{source} has no rows below line {given}")
        start = chosen + 1 + first_data_row(rows[chosen + 1 :], has_header=False)
    else:
        start = first_data_row(rows) if given is None else 0
    body = [row for row in rows[start:] if any(row)][:HEAD_ROWS]
    if not body:
        raise NotATable(context.part, f"{source} has no rows of data")
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [index for index in range(start) if any(rows[index])][-MOST_HEADER_ROWS:]
    best = chosen if given else None if given == 0 else _best_header(rows, above, body, width)

    if best is None:
        names = [f"column {index + 1}" for index in range(width)]
        context.assumed.add("there is no header, so the columns are 'column 1' and so on", source)
        others, first = [], start
    else:
        names = _names(rows[best], body, width)
        others = [index for index in above if index != best and index >= best - 2]
        others = [index for index in others if _extent(rows[index]) <= len(names)]
        others = [index for index in others if index > best or _extent(rows[index]) > 2]
        first = best
    labels = [(rows[index] + [""] * len(names))[: len(names)] for index in others]
    if extra := sum(map(any, rows[:start])) - (best is not None):
        context.skipped.add(f"{count(extra, 'line')} of titles, units or comments", source)
    preamble = [row for row in rows[:first] if any(row)]
    return Header(start, _told_apart(names, labels), labels, preamble, best is not None)


def _extent(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _best_header(rows: list[Row], above: list[int], body: list[Row], width: int) -> int | None:
    """The row that gives the most columns a name of their own."""
    columns = [
        column
        for column in range(width)
        if any(cell_at(row, column) for row in body) and kind_of(cell_at(body[0], column)) != "date"
    ] or list(range(width))

    widest = max(map(len, body))

    def merit(index: int) -> float:
        row = rows[index]
        cells = [cell_at(row, column) for column in columns]
        names = {cell for cell in cells if cell and not re.fullmatch(r"-?\d+[.,]\d+|[-=_ ]+", cell)}
        units = sum(len(name) > 1 and is_unit(name) for name in names)
        has_heading = any(len(cell) < 40 and is_heading(cell) for cell in row[:JUDGED_COLUMNS])
        is_too_wide = _extent(row) > widest
        is_apart = not all(map(any, rows[index : above[-1]]))
        share = (len(names) - units / 2) / len(columns)
        return share + 0.4 * has_heading - 0.3 * is_too_wide - 0.2 * is_apart

    merits = {index: merit(index) for index in above}
    if not merits or max(merits.values()) < 0.5:
        return None
    # Of equals, the first names the columns and the others describe them.
    return next(index for index in above if merits[index] >= max(merits.values()) - 0.05)


def _names(row: Row, body: list[Row], width: int) -> Row:
    names = [" ".join(cell.split()) if "\n" in cell else cell for cell in row]
    names[0] = re.sub(r"^(#|%|//)+\s*(?=.)", "", names[0])
    numbers = [cell_at(row, 0) for row in body]
    if len(names) == width - 1 and numbers == [str(n + 1) for n in range(len(body))]:
        names.insert(0, "")  # R numbers its rows, and gives that column no name
    while len(names) < width and not any(is_number(cell_at(row, len(names))) for row in body):
        names.append("")
    return names


def _told_apart(names: Row, labels: list[Row]) -> Row:
    """Complete names that are spread over two rows, as `Temp` over `Out` and `Hi` over `Temp`."""
    named = [name for name in names if name]
    for label in labels:
        if names[:1] == [""] and _extent(label) == 1:  # pandas names its index on a row below
            names = [label[0], *names[1:]]
        elif len(set(named)) < len(named) and not any(len(c) > 1 and is_unit(c) for c in label):
            joined = [f"{upper} {name}".strip() for upper, name in zip(label, names, strict=True)]
            # Where the names themselves all repeat, one row has stations and the other variables.
            if len(set(joined)) == len(joined) and len(set(named)) > 0.7 * len(named):
                return joined
    return names
