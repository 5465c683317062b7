"""Find a table's first row of data: the first that is like its last rows."""

import re
from collections import Counter

from app.files.tables.cells import Kind, Row, cell_at, kind_of
from app.files.tables.names import is_heading, is_unit, names_time

JUDGED_COLUMNS = 60
MOST_FACT_ROWS = 50


def first_data_row(rows: list[Row], *, has_header: bool = True) -> int:
    """`rows` are trimmed, and not all blank."""
    rows = [row[:JUDGED_COLUMNS] for row in rows]
    filled = [index for index, row in enumerate(rows) if any(row)] or [0]
    tabular = [index for index in filled if _filled(rows[index]) > 1] or filled
    if len(tabular) == 1:  # a header above times with no values, as in a batch during an outage
        tabular += [at for at in filled if at > tabular[0] and kind_of(rows[at][0]) == "date"]
    tail = _last_rows([rows[index] for index in tabular[-100:]])
    if not tail:  # nothing but text, as in a list of edges
        return tabular[0] + (has_header and any(map(is_heading, rows[tabular[0]])))
    likeness = _Likeness(tail)
    above: Row = []
    for index in filled:
        if likeness.is_data(rows[index], above):
            header = None if likeness.timed else _later_header(rows, filled, index, above)
            return index if header is None else header + first_data_row(rows[header:])
        above = rows[index]
    return tabular[0] + has_header


def _later_header(rows: list[Row], filled: list[int], start: int, above: Row) -> int | None:
    """The header of the data, if what starts here is only a small table of facts above it."""
    later = [index for index in filled[:-1] if index > start]
    for index in later[:1] if any(map(names_time, above)) else later[:MOST_FACT_ROWS]:
        kinds = [kind_of(cell) for cell in rows[index] if cell]
        is_header = len(kinds) > 1 and set(kinds) == {"text"} and any(map(names_time, rows[index]))
        if is_header and rows[index] != above:
            return index
    return None


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _last_rows(rows: list[Row]) -> list[Row]:
    """The later half of the rows that have dates, or failing that, numbers."""
    rows = [row for row in rows if not _is_comment(row)]
    dated = [row for row in rows if "date" in map(kind_of, row)]
    numeric = [row for row in rows if {"date", "number"} & set(map(kind_of, row))]
    is_dated = len(dated) > len(numeric) / 4 and dated[-1] in numeric[len(numeric) // 2 :]
    chosen = dated if is_dated else numeric
    return chosen[len(chosen) // 2 :]


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#(?!\d+$)", row[0]))


class _Likeness:
    """What the rows of data have in common."""

    def __init__(self, tail: list[Row]) -> None:
        self.usual: dict[int, Kind] = {}
        for column in range(max(map(len, tail))):
            kind, times = Counter(kind_of(cell_at(row, column)) for row in tail).most_common(1)[0]
            if kind != "empty" and times >= 0.7 * len(tail):
                self.usual[column] = kind
        firsts = {kind: column for column, kind in reversed(self.usual.items())}
        timed = ("date", "clock") if "date" in firsts else ()
        self.timed = [firsts[kind] for kind in timed if kind in firsts]
        self.numbered = [column for column, kind in self.usual.items() if kind == "number"]
        self.cells = {cell for row in tail for cell in row}
        self.least_width = min(map(len, tail))
        self.least_filled = min(map(_filled, tail))

    def is_data(self, row: Row, above: Row) -> bool:
        if _is_comment(row):
            return False
        is_below_header = any(map(self._is_heading, above[:3]))
        if self.timed:
            return self._has_times(row, is_below_header)
        if any(map(self._is_heading, row[:3])):
            return False
        cells = [cell_at(row, column) for column in self.numbered]
        cells = [cell for cell in cells if kind_of(cell) != "empty"]
        numbers = sum(kind_of(cell) == "number" or _is_angle(cell) for cell in cells)
        is_units = not numbers and any(map(is_unit, cells))
        if is_below_header and len(row) >= self.least_width and not is_units:
            is_keyed = row[0] and (numbers or self.usual.get(0) != "number")
            if is_keyed and _filled(above) >= min(self.least_filled, _filled(row)):
                return True
        if self.usual.get(0) == "number" and kind_of(row[0]) == "text" and not _is_angle(row[0]):
            return False  # a line of facts, however many numbers follow its key
        return _filled(row) >= min(self.least_filled, 3) and numbers > 0.7 * len(cells)

    def _is_heading(self, cell: str) -> bool:
        return cell not in self.cells and kind_of(cell) == "text" and is_heading(cell)

    def _has_times(self, row: Row, is_below_header: bool) -> bool:
        cells = {column: cell_at(row, column) for column in self.timed}
        if all(kind_of(cell) == self.usual[column] for column, cell in cells.items()):
            return _filled(row) > 1 or is_below_header
        # A first time that is mistyped, or spelled another way, still starts the data.
        is_attempt = all(
            re.match(r"\d+\W\w+\W|\d+:|\d{5,}", cell)
            and kind_of(cell) in ("text", "number", self.usual[column])
            for column, cell in cells.items()
        )
        return is_attempt and "number" in map(kind_of, row[1:]) and len(row) >= self.least_width


def _is_angle(cell: str) -> bool:
    return bool(re.fullmatch(r"[NSEW]? ?[-+]?\d[\d.,°º'′’\"″ ]*[NSEW]?", cell))
