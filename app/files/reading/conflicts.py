"""Why a station has several values for one time, and which key of `read` would keep them all."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from app.files.context import Context
from app.files.errors import quote
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Table
from app.files.tables.time_columns import TimeColumns, clock_minutes
from app.files.times.steps import HOUR, Step
from solver.data.arrays import Integers

MOST_COLUMNS = 100
LEAST_REPEATS = 3  # times at which a column tells rows apart, for it to be part of their key


@dataclass(frozen=True)
class Advice:
    remark: str
    option: str = "duplicates"
    choices: tuple[str, ...] = ("first", "last", "mean", "gap")

    @property
    def keeps_all(self) -> bool:
        return self.option != "duplicates"


def advise(
    rows: Integers,
    cells: Integers,
    step: Step,
    zone: str | None,
    by_column: Advice | None,
    *,
    are_many: bool,
) -> Advice:
    """Dropping values is offered only where the conflicts are few, and nothing explains them."""
    if by_column is not None and by_column.keeps_all:
        return by_column
    needs = "read.timezone, and read.timezone_before too if it changed its zone for good"
    if _goes_back(rows, cells, step):
        option = "timezone" if zone is None else "timezone_before"
        return Advice(f"The clock seems to go back, which needs {needs}", option, ())
    if by_column is not None:
        remark = by_column.remark
    elif len(np.unique(cells)) == len(cells):
        remark = "If these tables are of different stations, give them different ids"
    else:
        remark = f"A clock that went back needs {needs}"
    if are_many:
        return Advice(f"{remark}. Of so many, only the mean uses every value", choices=("mean",))
    return Advice(remark)


def _goes_back(rows: Integers, cells: Integers, step: Step) -> bool:
    """Whether a station's rows pass twice, without a break, over a whole number of hours."""
    order = np.argsort(rows, kind="stable")
    rows, cells = rows[order], cells[order]
    length = int(np.argmax(cells[1:] == cells[0])) + 1 if len(cells) > 1 else 0
    span = length * step.length
    if length < 2 or step.in_months or span % HOUR or span > 14 * HOUR:
        return False
    is_twice = np.array_equal(cells[: 2 * length], np.tile(cells[0] + np.arange(length), 2))
    return is_twice and np.ptp(np.diff(rows[: 2 * length])) == 0


@dataclass(frozen=True)
class RowKeys:
    """What a table's rows were known by, and the columns that cannot add to that."""

    table: Table
    times: TimeColumns
    station: list[int]
    ruled_out: Collection[int]
    quality: Collection[int]
    context: Context

    def advice(self, rows: Integers, cells: Integers) -> Advice | None:
        """Row `rows[i]` has a value for cell `cells[i]`, as other rows have."""
        table = self.table
        used = {*self.ruled_out, *self.times.roles.values(), *self.station}
        others = [at for at in range(len(table.names)) if at not in used][:MOST_COLUMNS]
        groups = np.unique(cells, return_inverse=True)[1]
        size = int(groups.max()) + 1
        if not others or table.rows * len(others) > self.context.limits.max_cells:
            return None
        columns, found = table.load(others), []
        for index in others:
            coded = Coded.of(columns(index).take(rows))
            parts = len(np.unique(groups * len(coded.cells) + coded.codes))
            tells_apart = parts - size >= 0.45 * (len(rows) - size) > 0
            if tells_apart and (advice := self._about(index, coded, size)):
                rank = names.station_rank(table.names[index])
                found.append(((advice.keeps_all, parts, rank, -len(coded.cells)), advice))
        return max(found, key=lambda each: each[0])[1] if found else None

    def _about(self, index: int, coded: Coded, groups: int) -> Advice | None:
        """What a column that differs among the rows is. A measurement explains nothing."""
        name, texts, rows = self._name(index), coded.texts(), len(coded.codes)
        remark = f"{quote(name)} tells the rows apart"
        is_numeric = all(is_number(text) for text in texts if text)
        if index in self.quality:
            return Advice(remark)
        if is_numeric and names.quantity_of(name) not in (None, "level"):
            return None
        if any(kind_of(text) == "date" for text in texts[:5]):
            is_own = not names.mentions(name, names.SECONDARY_TIME)
            remark += ", and may be their time" * is_own
            return Advice(remark, "time_columns", (name,)) if is_own else Advice(remark)
        # A key has about as many different cells as there are rows for one time.
        is_key = len(texts) <= 2 * rows / groups + 2
        if index in self.times.others or (is_key and clock_minutes(texts) is not None):
            parts = " + ".join([*map(self._name, self.times.roles.values()), name])
            return Advice(f"{remark}, and may be part of their time", "time_columns", (parts,))
        is_habit = groups >= LEAST_REPEATS or (groups > 1 and rows > self.table.rows / 2)
        if is_key and is_habit and len(texts) <= rows / min(groups, LEAST_REPEATS):
            parts = " + ".join([*map(self._name, self.station), name])
            return Advice(f"{remark}, and may be part of their station", "station_column", (parts,))
        return None if is_numeric else Advice(remark)

    def _name(self, index: int) -> str:
        name = self.table.names[index]
        return name if name and self.table.names.count(name) == 1 else f"column {index + 1}"
