"""Read the wanted variables out of one table of times."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, listing, quote
from app.files.reading import variables
from app.files.reading.places import Place, places_on_rows, places_over_columns
from app.files.reading.placing import Block
from app.files.reading.rows import (
    clean_ids,
    drop_rows,
    find_stations,
    read_clock,
    station_candidates,
)
from app.files.tables import names
from app.files.tables.coordinates import find_axes
from app.files.tables.numbers import NumberReader
from app.files.tables.table import Coded, Table
from app.files.times.columns import TimeColumns
from app.files.times.stamps import RowTimes, place_in_zone
from solver import InputError
from solver.arrays import Integers


@dataclass(frozen=True, eq=False)
class Series:
    """A variable as one table has it. A table that names no station has the one id ""."""

    block: Block
    table: Table
    layout: Literal["wide", "long"]
    variable: str | None
    unit: str | None
    places: dict[str, Place]


class SeriesReader:
    """Plans from a table's first rows, and then loads only the columns that it needs."""

    def __init__(
        self,
        table: Table,
        times: TimeColumns,
        wanted: list[str],
        known: Collection[str],
        context: Context,
    ) -> None:
        self.table, self.times, self.known, self.context = table, times, known, context
        is_plain = table.is_result or table.is_described
        self.axes = {} if is_plain or context.options.layout == "wide" else find_axes(table.names)
        taken = {*times.roles.values(), *times.others, *self.axes.values()}
        self.variable_column = variables.variable_column(table, taken, wanted)
        if self.variable_column is not None:
            taken.add(self.variable_column)
        self.free = variables.value_columns(table, taken, context.options.missing or ())
        self.nameable = [at for at in range(len(table.names)) if at not in times.roles.values()]
        named = {index for name in wanted for index in self._named(name)}
        self.candidates = station_candidates(table, taken | named, context)
        self.is_wide = context.options.layout == "wide" or (table.is_result and not self.candidates)

    def holds(self, name: str) -> bool:
        """Whether a column or the rows of the table are named after the variable."""
        if self.variable_column is not None and not self._named(name):
            cells = self._variable_names.texts()
            return bool(names.find_name(name, cells))
        by_station = variables.columns_by_station(self.table, self.free, name)
        return bool(by_station or (self._named(name) and not self.is_wide))

    def choices(self) -> list[str]:
        if self.variable_column is not None:
            return list(dict.fromkeys(filter(None, self._variable_names.texts())))
        ranked = [at for at in self.candidates if names.station_rank(self.table.names[at]) > 1]
        return list(dict.fromkeys(self.table.names[at] for at in self.free if at not in ranked))

    def _named(self, name: str) -> list[int]:
        found = names.find_name(name, self.table.names)
        return [index for index in found if index in self.nameable]

    @cached_property
    def _variable_names(self) -> Coded:
        assert self.variable_column is not None
        return Coded.of(self.table.load([self.variable_column])(self.variable_column))

    def read(self, wanted: list[str | None]) -> list[Series]:
        """For None, or a name that the table does not hold, read the one variable that it has."""
        table, context = self.table, self.context
        plans = [self._plan(name) for name in wanted]
        values = list(dict.fromkeys(index for plan in plans for index in plan))
        keys = [*self.times.roles.values(), *self.candidates, *self.axes.values()]
        if not any(name and self.holds(name) for name in wanted) and not self.candidates:
            context.check_cells(table.rows * len(values), table.source)
        self.columns = table.load([*keys, *values])
        self.clock = read_clock(table, self.times, self.columns, values, context)
        self.numbers = NumberReader(table, context)
        self.timed = self.clock.timed
        if not self.timed.any():
            raise InputError(context.part, f"{table.source} has no row with a time")
        row_keys = self.clock.codes
        if self.variable_column is not None:
            row_keys = (
                row_keys * np.int64(len(self._variable_names.cells)) + self._variable_names.codes
            )
        self.stations = find_stations(
            table, self.candidates, self.columns, row_keys, self.timed, self.known, context
        )
        return [self._read_one(name, plan) for name, plan in zip(wanted, plans, strict=True)]

    def _plan(self, name: str | None) -> dict[int, str]:
        """The columns that may hold the variable, each with the station that it would be."""
        table = self.table
        if name is not None and self.holds(name):
            named = [] if self.is_wide else self._named(name)
            by_station = variables.columns_by_station(table, self.free, name)
            if len(named) == 1:
                return {named[0]: ""}
            if by_station:
                return by_station
            if named:
                cause = f"{table.source} has {len(named)} columns named like {quote(name)}"
                choices = {table.names[index] for index in named}
                raise AmbiguousInput(
                    self.context.part, cause, "variable", sorted(choices) * (len(choices) > 1)
                )
        if self.variable_column is not None:
            stated = [at for at in self.free if names.is_named(table.names[at], names.VALUE)]
            after = [at for at in self.free if at > self.variable_column]
            if stated or (after and not table.has_header):
                return {(stated or after)[0]: ""}
        return dict(
            zip(self.free, clean_ids((table.names[at] for at in self.free), table), strict=True)
        )

    def _read_one(self, name: str | None, plan: dict[int, str]) -> Series:
        table, context = self.table, self.context
        is_held = name is not None and self.holds(name)
        label = None if is_held else name
        rows, row_variable = self._rows_of(name)
        if self.stations is not None:
            plan = {index: "" for index in plan if index != self.stations[0]}
            plan = {at: "" for at in plan if is_held or names.station_rank(table.names[at]) < 2}
        if not plan:
            raise InputError(context.part, f"{table.source} has times, but no column of values")
        first = next(iter(plan))
        is_wide = self.stations is None and all(plan.values()) and context.options.layout != "long"
        if is_wide and not (is_held or self.is_wide):
            is_wide = variables.are_stations(table, list(plan), self.known, label)
            is_wide &= len(plan) > 1 or not self._is_variable(table.names[first])
        if not is_wide and (len(plan) > 1 or self._contradicts(label, table.names[first])):
            raise self._which_variable(label, [table.names[index] for index in plan])
        unit = variables.unit_of(table, first)
        if is_wide:
            return Series(
                self._wide(plan, rows, is_held),
                table,
                "wide",
                name,
                unit,
                places_over_columns(table, plan),
            )
        own = None if names.is_named(table.names[first], names.VALUE) else table.names[first]
        variable = row_variable or own or name
        block = self._long(first, rows)
        return Series(block, table, "long", variable, unit, self._places())

    def _is_variable(self, header: str) -> bool:
        is_named = names.quantity_of(header) is not None or names.is_named(header, names.VALUE)
        return header not in self.known and (is_named or names.unit_in(header) is not None)

    def _contradicts(self, label: str | None, header: str) -> bool:
        is_neutral = names.is_named(header, names.VALUE) or not self.table.has_header
        return label is not None and not is_neutral

    def _which_variable(self, label: str | None, choices: list[str]) -> AmbiguousInput:
        source = self.table.source
        cause = (
            f"{source} has several variables"
            if label is None
            else f"{source} has no variable {quote(label)}"
        )
        if self.stations is None and self.variable_column is None and len(choices) > 1:
            cause += " (if its columns are stations instead, set read.layout to 'wide')"
        return AmbiguousInput(self.context.part, cause, "variable", dict.fromkeys(choices))

    def _rows_of(self, name: str | None) -> tuple[Integers | None, str | None]:
        """In a table with a row for each variable, those of this one, and its name there."""
        if self.variable_column is None:
            return None, None
        coded = self._variable_names
        texts = coded.texts()
        present = list(dict.fromkeys(texts[code] for code in np.unique(coded.codes[self.timed])))
        found = [present[at] for at in names.find_name(name, present)] if name else []
        if not found and len(present) == 1 and (name is None or self._named(name)):
            found = present
        if len(found) != 1:
            raise self._which_variable(
                None if found or (name and self._named(name)) else name, present
            )
        is_wanted = np.array([text == found[0] for text in texts])
        return np.flatnonzero(is_wanted[coded.codes]), found[0]

    def _values(self, index: int, rows: Integers | None) -> np.ndarray:
        wanted = self.timed
        if rows is not None:
            wanted = np.zeros(len(self.timed), bool)
            wanted[rows] = self.timed[rows]
        values = self.numbers.read(self.columns(index), self.table.names[index], wanted)
        if not wanted.all():
            values[~wanted] = np.nan
        return values if rows is None else values[rows]

    def _block(
        self, ids: list[str], stations: Integers | None, values: np.ndarray, rows: Integers | None
    ) -> Block:
        table = self.table

        def locate(row: int) -> str:
            return table.locate(row if rows is None else int(rows[row]))

        codes = self.clock.codes if rows is None else self.clock.codes[rows]
        if "step" in self.times.roles:
            times = RowTimes(codes, self.clock.stamps.wall, None)
        else:
            has_value = ~np.isnan(np.atleast_2d(values)).all(axis=0)
            times = place_in_zone(
                self.clock.stamps, codes, stations, self.clock.zone, self.context, locate, has_value
            )
        return Block(ids, stations, times, values, locate)

    def _long(self, index: int, rows: Integers | None) -> Block:
        values = self._values(index, rows)
        if self.stations is None:
            return self._block([""], None, values[None], rows)
        _, ids, stations = self.stations
        stations = stations if rows is None else stations[rows]
        if (nameless := stations < 0).any():
            lost = np.flatnonzero(nameless & ~np.isnan(values))
            drop_rows(
                self.table,
                lost if rows is None else rows[lost],
                len(values),
                "a station",
                self.context,
            )
            values[nameless] = np.nan
        return self._block(ids, stations, values, rows)

    def _wide(self, plan: dict[int, str], rows: Integers | None, is_held: bool) -> Block:
        table, context = self.table, self.context
        context.check_cells(len(plan) * len(self.timed), table.source)
        values = np.empty((len(plan), len(self.timed if rows is None else rows)))
        for row, index in enumerate(plan):
            values[row] = self._values(index, rows)
        if not table.is_result:
            context.assumed.add("each column is a station", table.source)
            used = {*plan, *self.times.roles.values(), *self.times.others, self.variable_column}
            others = [at for at, cells in enumerate(table.head) if at not in used and any(cells)]
            if others and not is_held:
                shown = listing(table.names[at] or f"column {at + 1}" for at in others)
                remark = f"{count(len(others), 'column')} of text, codes or with no name: {shown}"
                context.skipped.add(remark, table.source)
        return self._block(list(plan.values()), None, values, rows)

    def _places(self) -> dict[str, Place]:
        if self.stations is None:
            ids, rows = [""], np.where(self.timed, 0, -1)
        else:
            _, ids, rows = self.stations
            rows = rows if not self.axes or self.timed.all() else np.where(self.timed, rows, -1)
        return places_on_rows(self.table, self.axes, self.columns, ids, rows, self.context)
