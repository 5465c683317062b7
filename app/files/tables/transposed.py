"""Turn a table with a column for each time, month, day or hour into a long one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.table import Columns, Table
from app.files.tables.time_columns import TimeColumns
from app.files.texts import as_text
from app.files.times.months import month_number
from solver.quantities.vocabulary import fold

_NUMBERED = re.compile(r"([^\W\d_]*)[ _]?(\d\d?)(h?)", re.IGNORECASE)
_RUNS = {
    "hour": ([*range(24)], [*range(1, 25)]),
    "day": ([*range(1, 32)],),
    "month": ([*range(1, 13)],),
}


def lengthen(table: Table, times: TimeColumns | None, context: Context) -> Table | None:
    """The long table, or None if the columns are not times."""
    if context.options.layout in ("wide", "long") or table.is_result or table.is_described:
        return None
    role = _missing_part(table, times)
    spread = {} if role is None else _spread(table, role, context)
    if role is None or not spread:
        return None
    context.assumed.add(f"there is a column for each {role}", table.source)
    taken = set() if times is None else {*times.roles.values()}
    kept = [
        index
        for index, name in enumerate(table.names)
        if index < min(spread)
        or index in taken
        or (times and index == times.zone)
        or names.station_rank(name)
    ]
    at = 1 + max((kept.index(index) for index in taken), default=-1)
    sources: list[int | str] = [*kept[:at], role, *kept[at:], "value"]
    context.check_cells(table.rows * len(spread), table.source)
    height = 1

    def load(_: Sequence[int]) -> Columns:
        nonlocal height
        columns = table.load([*kept, *spread])
        height = len(columns(min(spread)))

        def column(index: int) -> pa.ChunkedArray:
            source = sources[index]
            if isinstance(source, int):
                return pa.chunked_array(columns(source).chunks * len(spread))
            if source == "value":
                chunks = [chunk for each in spread for chunk in columns(each).chunks]
                is_mixed = len({chunk.type for chunk in chunks}) > 1
                return pa.chunked_array(map(as_text, chunks) if is_mixed else chunks)
            codes = np.repeat(np.arange(len(spread), dtype=np.int32), height)
            return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, list(spread.values()))])

        return column

    def head(source: int | str) -> list[str]:
        places = [(row, at) for row in range(len(table.head[0][:8])) for at in spread]
        if isinstance(source, int):
            return [table.head[source][row] for row, _ in places]
        return [table.head[at][row] if source == "value" else spread[at] for row, at in places]

    return replace(
        table,
        names=[table.names[each] if isinstance(each, int) else each for each in sources],
        head=[head(source) for source in sources],
        load=load,
        rows=table.rows * len(spread),
        line_of=lambda row: table.line_of(row % height),
        labels=[],
    )


def _missing_part(table: Table, times: TimeColumns | None) -> str | None:
    if times is None:
        return "time"
    last = [role for role in times.roles if role != "half"][-1]
    if last == "date":
        has_clock = any(re.search(r":|\d{9}", cell) for cell in table.head[times.roles["date"]])
        return None if has_clock else "hour"
    return {"year": "month", "month": "day", "day": "hour", "ordinal": "hour"}.get(last)


def _spread(table: Table, role: str, context: Context) -> dict[int, str]:
    """The columns that each stand for a value of the role, with that value."""
    headers = dict(enumerate(table.names))
    if role == "time":
        packed = r"(1[89]|20)\d\d([01]\d([0-3]\d(\d\d){0,3})?)?"
        dates = {
            at: name
            for at, name in headers.items()
            if kind_of(name) == "date" or re.fullmatch(packed, name)
        }
        return dates if len(dates) > max(1, len(headers) / 3) else {}
    if (
        role == "hour"
        and len(clocks := {at: n for at, n in headers.items() if kind_of(n) == "clock"}) > 1
    ):
        return clocks
    if role == "month":
        months = {at: str(number) for at, n in headers.items() if (number := month_number(n))}
        if len(set(months.values())) >= 10:
            return months
    is_told = context.options.layout == "transposed"
    runs: dict[str, dict[int, str]] = {}
    for index, name in headers.items():
        if match := _NUMBERED.fullmatch(name):
            runs.setdefault(fold(match[1] + match[3]), {})[index] = match[2]
    for prefix, run in runs.items():
        may_be_time = prefix in names.TIME_PARTS[role] | names.VALUE | {"", "v"}
        if [*map(int, run.values())] not in _RUNS[role] or not (may_be_time or is_told):
            continue
        if prefix not in names.TIME_PARTS[role] and not is_told:
            cause = f"{table.source}: the {len(run)} numbered columns may be stations or {role}s"
            raise AmbiguousInput(context.part, cause, "layout", ["wide", "transposed"])
        return run
    return {}
