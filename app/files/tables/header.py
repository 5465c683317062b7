"""Find where a table starts among its first rows, and which of the rows above names its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from app.files.context import Context
from app.files.errors import EmptyTable, NotATable, count
from app.files.tables.body import first_data_row
from app.files.tables.cells import Row, cell_at
from app.files.tables.column_names import (
    are_fragments,
    best_header,
    extent,
    has_units,
    listed_names,
    whole_names,
)
from app.files.tables.numbers import is_number
from app.files.tables.preamble import stands_over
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
    whole_names: Row

    def describe(self, rows: list[Row]) -> dict[str, Any]:
        """The fields of a `Table` that the first rows give."""
        body = [row for row in rows[self.start :] if any(row)][:HEAD_ROWS]
        return {
            "names": self.names,
            "head": [[cell_at(row, index) for row in body] for index in range(len(self.names))],
            "has_header": self.is_present,
            "labels": self.labels,
            "whole_names": self.whole_names,
            "preamble": self.preamble,
        }


def find_header(
    rows: list[Row], context: Context, source: str, lines: list[int], is_result: bool
) -> Header:
    """`rows` are trimmed, and `lines` are their numbers in the file."""
    if not any(map(any, rows)):
        raise EmptyTable(context.part, f"{source} is empty")
    if is_result:
        return Header(1, rows[0], [], [], is_present=True, whole_names=[])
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
        raise EmptyTable(context.part, f"{source} has no rows of data")
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [index for index in range(start) if any(rows[index])][-MOST_HEADER_ROWS:]
    lists = [] if given is not None else [listed_names(row, width) for row in rows[:start]]
    listed = next(filter(None, lists), None)
    best = chosen if given else None
    if given is None and not listed:
        best = best_header(rows, above, body, width)

    others: list[int] = []
    if best is not None:
        names = _names(rows[best], body, width)
        others = [index for index in above if index != best and index >= best - 2]
        others = [index for index in others if extent(rows[index]) <= len(names)]
        others = [index for index in others if index > best or extent(rows[index]) > 2]
        if best > 1 and stands_over(rows[best - 2], rows[best - 1]):
            others = [index for index in others if index > best]
    elif listed:
        names = listed
    else:
        names = [f"column {index + 1}" for index in range(width)]
        context.assumed.add("there is no header, so the columns are 'column 1' and so on", source)
    is_present = best is not None or bool(listed)
    if extra := sum(map(any, rows[:start])) - is_present:
        context.leave_out(
            f"{count(extra, 'line')} of titles, units or comments above the data", source
        )
    labels = [(rows[index] + [""] * len(names))[: len(names)] for index in others]
    upper = sum(best is not None and index < best for index in others)
    names, labels, whole = _completed(names, labels, upper)
    preamble = [row for row in rows[: start if best is None else best] if any(row)]
    return Header(start, names, labels, preamble, is_present, whole)


def _completed(names: Row, labels: list[Row], upper: int) -> tuple[Row, list[Row], Row]:
    """The names, the labels that are not part of them, and the whole names.

    The first `upper` labels stand above the names.
    """
    for label in labels:
        if names[:1] == [""] and extent(label) == 1:  # pandas names its index on a row below
            names = [label[0], *names[1:]]
    below = [label for label in labels[upper:] if extent(label) > 1]
    whole = whole_names(labels[:upper], names, below)
    if are_fragments(names, whole, labels[:upper] + below):
        return whole, [label for label in labels if has_units(label)], whole
    return names, labels, whole


def _names(row: Row, body: list[Row], width: int) -> Row:
    names = [" ".join(cell.split()) if "\n" in cell else cell for cell in row]
    names[0] = re.sub(r"^(#|%|//)+\s*(?=.)", "", names[0])
    numbers = [cell_at(row, 0) for row in body]
    if len(names) == width - 1 and numbers == [str(n + 1) for n in range(len(body))]:
        names.insert(0, "")  # R numbers its rows, and gives that column no name
    while len(names) < width and not any(is_number(cell_at(row, len(names))) for row in body):
        names.append("")
    return names
