"""Which other column tells apart the rows that a station has for one time."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from app.files.context import Context
from app.files.errors import quote
from app.files.gridding.block import Advice
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Table
from app.files.tables.time_columns import TimeColumns, clock_minutes
from solver.data.arrays import Integers

MOST_COLUMNS = 100
LEAST_REPEATS = 3  # times at which a column tells rows apart, for it to be part of their key


@dataclass(frozen=True)
class RowKeys:
    """What a table's rows were known by, and the columns that cannot add to that."""

    table: Table
    times: TimeColumns
    station: list[int]
    ruled_out: Collection[int]
    quality: Collection[int]
    context: Context

    def advice(self, rows: Integers, cells: Integers, are_many: bool) -> Advice | None:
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
            if tells_apart and (advice := self._about(index, coded, size, are_many)):
                rank = names.station_rank(table.names[index])
                found.append(((advice.keeps_all, parts, rank, -len(coded.cells)), advice))
        return max(found, key=lambda each: each[0])[1] if found else None

    def _about(self, index: int, coded: Coded, groups: int, are_many: bool) -> Advice | None:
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
        is_label = is_key and is_habit and len(texts) <= rows / min(groups, LEAST_REPEATS)
        if is_label or (are_many and not is_numeric and len(texts) <= rows / 2):
            parts = " + ".join([*map(self._name, self.station), name])
            return Advice(f"{remark}, and may be part of their station", "station_column", (parts,))
        return None if is_numeric else Advice(remark)

    def _name(self, index: int) -> str:
        name = self.table.names[index]
        return name if name and self.table.names.count(name) == 1 else f"column {index + 1}"
