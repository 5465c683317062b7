"""JSON and NDJSON: rows, parallel arrays, and either of them inside other objects."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pyarrow as pa

from app.files.context import Context
from app.files.errors import EmptyTable, NotATable, quote
from app.files.formats.encoding import TextFile
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.coordinates import axis_of
from app.files.tables.table import Table, held_table
from solver import InputError

# Unlike a title in brackets, such as `[logger]`.
SIGNATURE = re.compile(r'(//.*\n\s*)*(\{\s*["}]|\[\s*(\{|\[|\]\s*$))')
CELL_WEIGHT = 15  # a value as Python holds it takes so many times the memory of a matrix's cell
_BETWEEN = re.compile(r"(?:[\s,]|//.*)*+")
_HEADERS = ("columns", "fields", "headers", "header", "names")

Cell = str | bool | None  # numbers are kept as they are spelled
Path = tuple[str, ...]
Row = dict[Path, Cell]


@dataclass
class _Columns:
    """A table as it grows. A column is known by the keys that lead to its cells."""

    cells: dict[Path, list[Cell]] = field(default_factory=dict)
    rows: int = 0

    def add(self, columns: dict[Path, list[Cell]], rows: int) -> None:
        for path, cells in columns.items():
            column = self.cells.setdefault(path, [])
            column += [None] * (self.rows - len(column)) + cells
        self.rows += rows


def read(file: TextFile, source: str, context: Context) -> list[Table]:
    """A table for each key that has rows. Several are like the sheets of a workbook."""
    text = file.path.read_text(encoding="utf-8-sig")
    context.check_cells(sum(map(text.count, ",[{")), source, CELL_WEIGHT)
    documents = list(_documents(text, source, context))
    document = documents[0] if len(documents) == 1 else documents
    if isinstance(document, dict) and {"times", "values"} <= set(document):
        reason = f"{source} is a JSON request; send it as the request's body, and not as a file"
        if _are_lists(document["values"]):
            raise NotATable(context.part, reason)
    finder = _Finder(source, context)
    finder.walk(document, (), {})
    if not finder.tables and isinstance(document, dict):
        finder.walk([document], (), {})  # one row alone
    if not finder.tables:
        raise EmptyTable(context.part, f"{source} has no rows of data")
    facts = _flat(document) if isinstance(document, dict) else {}
    units = {path[-1]: str(unit) for path, unit in facts.items() if _is_of_units(path)}
    preamble = [
        [path[-1] if axis_of(path[-1]) else " ".join(path[-2:]), str(fact)]
        for path, fact in facts.items()
        if fact is not None and not _is_of_units(path)
    ]
    titles = _shortest_names(list(finder.tables))
    return [
        held_table(
            _as_texts(columns, source, context),
            file=source,
            sheet=title if len(titles) > 1 else None,
            format="json",
            separator=",",  # as in such a CSV file, the point is the decimal mark
            preamble=preamble,
            units=units,
        )
        for title, columns in zip(titles, finder.tables.values(), strict=True)
    ]


def _documents(text: str, source: str, context: Context) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    if re.search(r"(?<!\\)\\u0000", text):
        raise InputError(context.part, f"{source} has a NUL in its text")
    end = 0
    while (between := _BETWEEN.match(text, end)) and between.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, between.end())
        except json.JSONDecodeError as error:
            where = f"{source}, line {error.lineno}, column {error.colno}"
            raise NotATable(context.part, f"{where} is not valid JSON: {error.msg}") from None
        yield document


class _Finder:
    def __init__(self, source: str, context: Context) -> None:
        self.source, self.context = source, context
        self.tables: dict[Path, _Columns] = {}

    def walk(self, node: Any, path: Path, labels: Row) -> None:
        """`labels` are what the objects around the node say of all its rows, as their station."""
        if isinstance(node, list):
            self._walk_list(node, path, labels)
        elif isinstance(node, dict):
            self._walk_object(node, path, labels)

    def _walk_list(self, items: list[Any], path: Path, labels: Row) -> None:
        if _are_lists(items) and not any(isinstance(cell, dict | list) for cell in items[0]):
            has_header = all(kind_of(str(cell)) == "text" for cell in items[0])
            header = items[0] if has_header else []
            self._add_lists(header, items[has_header:] or [[]], path, labels)
            return
        rows = []
        for item in items:
            own = _flat(item) if isinstance(item, dict) else {}
            if _holds_readings(item):
                said = dict(filter(_is_label, own.items()))
                self.walk(item, path, labels | said)
                # A row with a time and numbers stays one, as a message with its list of receivers.
                if len(items) < 2 or len(said) == len(own) or not any(map(_is_time, own.values())):
                    continue
            if own:
                rows.append(own)
        self._add_rows(rows, path, labels)

    def _walk_object(self, node: dict[str, Any], path: Path, labels: Row) -> None:
        if _is_keyed_by_time(node):
            rows = [
                {("time",): time} | _flat(row if isinstance(row, dict) else {"value": row})
                for time, row in node.items()
            ]
            self._add_rows(rows, path, labels)
            return
        columns = _parallel_arrays(node)
        if len(columns) > 1:
            self._add(columns, path, labels)
        elif columns and (others := [key for key in node if _are_cells(node[key])])[1:]:
            lengths = " and ".join(f"{quote(key)} has {len(node[key])}" for key in others[:3])
            reason = f"{self.source} has arrays of different lengths: {lengths}"
            raise InputError(self.context.part, reason)
        header = next((node[key] for key in _HEADERS if _are_cells(node.get(key))), None)
        for key, member in node.items():
            if header and _are_lists(member):
                index: Any = node.get("index")  # as pandas writes it
                if _are_cells(index) and len(index) == len(member):
                    member = [[time, *row] for time, row in zip(index, member, strict=True)]
                    header = ["time", *header]
                self._add_lists(header, member, (*path, key), labels)
            elif (key,) not in columns:
                self.walk(member, (*path, key), labels)

    def _add_lists(self, header: list[Cell], rows: list[Any], path: Path, labels: Row) -> None:
        if not header and len(rows[0]) == 2:  # a time and a value, in either order
            header = ["time", "value"] if _is_time(rows[0][0]) else ["value", "time"]
        header = header or [f"column {at + 1}" for at in range(len(rows[0]))]
        keyed = (dict(zip(map(str, header), row, strict=False)) for row in rows)
        self._add_rows(list(map(_flat, keyed)), path, labels)

    def _add_rows(self, rows: list[Row], path: Path, labels: Row) -> None:
        keys = dict.fromkeys(key for row in rows for key in row)
        self.context.check_cells(len(keys) * len(rows), self.source, 2)
        if keys:
            self._add({key: [row.get(key) for row in rows] for key in keys}, path, labels)

    def _add(self, columns: dict[Path, list[Cell]], path: Path, labels: Row) -> None:
        rows, table = len(next(iter(columns.values()))), self.tables.setdefault(path, _Columns())
        width = len({*table.cells, *labels, *columns})
        self.context.check_cells(width * (table.rows + rows), self.source, 2)
        table.add({key: [label] * rows for key, label in labels.items()} | columns, rows)


def _are_lists(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(each, list) for each in node)


def _are_cells(node: Any) -> bool:
    is_list = isinstance(node, list) and bool(node)
    return is_list and not any(isinstance(each, dict | list) for each in node)


def _holds_readings(node: Any) -> bool:
    """Whether there are lists of times or of values in it, and not only of tags or remarks."""
    if isinstance(node, dict):
        nested = [each for each in node.values() if isinstance(each, dict | list) and each]
        return any(_is_keyed_by_time(each) or _holds_readings(each) for each in nested)
    if not isinstance(node, list) or not node:
        return False
    first = node[0]
    if isinstance(first, dict):
        has_value = any(names.is_named(key, names.VALUE) for key in first)
        return has_value or any(map(_is_time, _flat(first).values())) or _holds_readings(first)
    return any(map(_is_time, first if isinstance(first, list) else [first]))


def _is_time(cell: Any) -> bool:
    text = str(cell)
    return kind_of(text) == "date" or bool(re.fullmatch(r"\d{8,}(\.\d+)?", text))


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(_is_time, islice(node, 20)))


def _parallel_arrays(node: dict[str, Any]) -> dict[Path, list[Cell]]:
    """The arrays that are as long as one of times. pandas writes each as an object of times."""
    keyed = {
        key: each
        for key, each in node.items()
        if _is_keyed_by_time(each) and _are_cells([*each.values()])
    }
    if keyed:
        times = list(dict.fromkeys(time for each in keyed.values() for time in each))
        cells: dict[Path, list[Cell]] = {
            (key,): [each.get(time) for time in times] for key, each in keyed.items()
        }
        return {("time",): list(times), **cells}
    arrays: dict[Path, list[Cell]] = {
        (key,): each for key, each in node.items() if _are_cells(each)
    }
    timed = (each for (key,), each in arrays.items() if _is_time(each[0]) or names.names_time(key))
    length = max(map(len, timed), default=0)
    for key, member in node.items() if length else ():
        if isinstance(member, dict):  # the values may stand one level below their times
            arrays |= {(key, inner): each for inner, each in member.items() if _are_cells(each)}
    is_of_rows = any(map(_are_lists, node.values())) and not node.keys().isdisjoint(_HEADERS)
    return (
        {} if is_of_rows else {path: each for path, each in arrays.items() if len(each) == length}
    )


def _flat(node: dict[str, Any], path: Path = ()) -> Row:
    """The cells of an object and of the objects in it."""
    row: Row = {}
    for key, member in node.items():
        if isinstance(member, dict):
            row |= {} if _is_keyed_by_time(member) else _flat(member, (*path, key))
        elif not isinstance(member, list):
            row[(*path, key)] = member
    return row


def _is_of_units(path: Path) -> bool:
    return len(path) > 1 and names.mentions(path[-2], names.UNIT)


def _is_label(fact: tuple[Path, Cell]) -> bool:
    """Whether it may say whose the rows are, or when. A count would pass for a variable."""
    path, cell = fact
    is_text = isinstance(cell, str) and kind_of(cell) in ("text", "date") and not _is_of_units(path)
    key = path[-1]
    return bool(is_text or names.station_rank(key) or axis_of(key) or names.names_time(key))


def _shortest_names(paths: list[Path]) -> list[str]:
    """Each path's last key, or all its keys where that is not enough or says too little."""
    lasts = [path[-1] if path else "rows" for path in paths]
    uses = Counter(lasts)
    vague = names.VALUE | names.IDENTIFIER | names.NAME
    return [
        last if uses[last] == 1 and not names.is_named(last, vague) else ".".join(path) or last
        for last, path in zip(lasts, paths, strict=True)
    ]


def _as_texts(columns: _Columns, source: str, context: Context) -> dict[str, pa.Array]:
    def texts(cells: list[Cell]) -> pa.Array:
        spelled = [str(int(cell)) if isinstance(cell, bool) else cell or None for cell in cells]
        return pa.array(spelled + [None] * (columns.rows - len(cells)), pa.string())

    # `{"temp": {"value": 4.1, "unit": "C"}}` has the variable temp.
    paths = [
        path[:-1] if len(path) > 1 and names.is_named(path[-1], names.VALUE) else path
        for path in columns.cells
    ]
    paths = paths if len(set(paths)) == len(paths) else list(columns.cells)
    return dict(zip(_shortest_names(paths), map(texts, columns.cells.values()), strict=True))
