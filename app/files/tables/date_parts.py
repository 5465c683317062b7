"""Tell the columns of a date's parts by their values, whatever the language of their names.

A part counts: with the right columns, one row's time follows another's by an even step.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from app.files.tables import names
from app.files.tables.table import Table
from app.files.times.spelling import month_start
from app.files.times.steps import DAY, HOUR, MINUTE
from solver.data.arrays import Integers

Roles = dict[str, int]
# The orders in which the parts stand side by side, each with the `date_order` that it is.
ORDERS = {
    ("year", "month", "day"): "ymd",
    ("day", "month", "year"): "dmy",
    ("month", "day", "year"): "mdy",
    ("year", "month"): "",
    ("month", "year"): "",
    ("year", "ordinal"): "",
}
_RANGES = {
    "month": (1, 12),
    "day": (1, 31),
    "ordinal": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
LEAST_ROWS = 4
LEAST_EVEN = 0.7  # of the steps from one time to the next


def dates_by_value(table: Table) -> dict[str, Roles]:
    """By `date_order`, the readings with the most parts that make an even series."""
    years = [
        index
        for index, cells in enumerate(table.head[:20])
        if cells and all(re.fullmatch(r"(18|19|20)\d\d(\.0)?", cell) for cell in cells[:20])
    ]
    placed = [(order, _placed(parts, year)) for year in years for parts, order in ORDERS.items()]
    merits = [(len(roles), _evenness(table, roles)) for _, roles in placed]
    most = max((merit for merit in merits if merit[1] >= LEAST_EVEN), default=None)
    best = {
        order: roles for (order, roles), merit in zip(placed, merits, strict=True) if merit == most
    }
    return {"ymd": best["ymd"]} if "ymd" in best else best


def clock_by_value(table: Table, date: Roles) -> Roles:
    """The hour, and perhaps the minute, in the columns after the parts of a date."""
    after = max(date.values()) + 1
    for clock in ({"hour": after, "minute": after + 1}, {"hour": after}):
        if _evenness(table, date | clock) >= LEAST_EVEN:
            return clock
    return {}


def _placed(parts: Sequence[str], year: int) -> Roles:
    """The parts' columns, from the largest part down."""
    first = year - parts.index("year")
    return {role: first + parts.index(role) for role in ("year", *_RANGES) if role in parts}


def _evenness(table: Table, roles: Roles) -> float:
    """The share of even steps between the times that the columns make; 0 if they make none."""
    if (parts := _numbers(table, roles)) is None:
        return 0
    times, last = _times(parts), list(roles)[-1]
    steps = np.diff(np.unique(times))
    coarser = np.unique(_times({role: parts[role] for role in parts if role != last}))
    is_inner = roles[last] < max(roles.values()) and not np.ptp(parts[last])  # as the 1 of 1,7,2024
    if len(steps) < len(coarser) and not (is_inner and len(steps)):  # the last part adds nothing
        # The first rows may all be of one day, which the clock after it shows.
        return float(last == "day" and not len(steps) and bool(clock_by_value(table, roles)))
    is_whole = last != "hour" or parts["hour"].min() == 0 or parts["hour"].max() > 20
    is_even = abs(steps / steps.min() - 1) <= 0.11  # months differ by so much
    return float(is_even.mean()) if is_whole and _is_in_order(times) else 0


def _numbers(table: Table, roles: Roles) -> dict[str, Integers] | None:
    """The parts in the first rows, if the columns' names and ranges allow them to be these."""
    if not all(_may_be(table, role, index) for role, index in roles.items()):
        return None
    rows = np.array(list(_whole_rows([table.head[index] for index in roles.values()])), int)
    if len(rows) < max(LEAST_ROWS, 0.8 * len(table.head[0])):
        return None
    parts = dict(zip(roles, rows.T, strict=True))
    ranges = ((parts[role], *_RANGES[role]) for role in parts if role != "year")
    return (
        parts if all(low <= min(part) and max(part) <= high for part, low, high in ranges) else None
    )


def _may_be(table: Table, role: str, index: int) -> bool:
    if not 0 <= index < len(table.names):
        return False
    name = table.names[index]
    called = {part for part, words in names.TIME_PARTS.items() if names.is_named(name, words)}
    is_other = names.station_rank(name) or (len(name) > 2 and names.quantity_of(name))
    return role in called or not (is_other or (called and len(name) > 2))


def _whole_rows(columns: list[list[str]]) -> Iterator[list[int]]:
    for row in zip(*columns, strict=True):
        if all(re.fullmatch(r"[0-9]{1,4}(\.0)?", cell) for cell in row):
            yield [int(float(cell)) for cell in row]


def _times(parts: dict[str, Integers]) -> Integers:
    months = (parts["year"] - 1970) * 12 + parts.get("month", 1) - 1
    days = parts.get("day", parts.get("ordinal", 1)) - 1
    clock = parts.get("hour", 0) * HOUR + parts.get("minute", 0) * MINUTE
    return np.asarray(month_start(months) + days * DAY + clock)


def _is_in_order(times: Integers) -> bool:
    """Whether the rows mostly go one way in time. Small measurements go up and down."""
    signs = np.sign(np.diff(times))
    return bool(abs(signs.sum()) >= 0.6 * np.count_nonzero(signs))
