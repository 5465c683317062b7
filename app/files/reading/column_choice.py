"""Decide from a table's first rows which columns to load for a variable."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, WhichVariable, quote
from app.files.reading import variables
from app.files.reading.station_column import RowStations, clean_ids, station_candidates
from app.files.tables import names
from app.files.tables.coordinates import AXES, find_axes
from app.files.tables.quality_columns import QualityColumns
from app.files.tables.table import Coded, Table
from app.files.tables.time_columns import TimeColumns
from solver import InputError
from solver.data.arrays import Integers, Mask

# Columns that may hold a variable, each with the station that it would be ("" for none).
Plan = dict[int, str]


class Planner:
    def __init__(
        self,
        table: Table,
        times: TimeColumns,
        wanted: list[str],
        known: Collection[str],
        context: Context,
    ) -> None:
        self.table = table = _headed_by(known, table)
        self.times, self.known, self.context = times, known, context
        is_told_wide = context.options.layout == "wide"
        is_plain = table.is_result or table.is_described or is_told_wide
        self.axes = {} if is_plain else find_axes(table.names, context.options.coordinate_columns)
        if table.is_result and table.names[0] == "station":
            places = {axis: table.names.index(axis) for axis in AXES if axis in table.names}
            self.axes = places if {"latitude", "longitude"} <= places.keys() else {}
        taken = {*times.roles.values(), *times.others, *self.axes.values()}
        self.variable_column = variables.variable_column(table, taken, wanted)
        if self.variable_column is not None:
            taken.add(self.variable_column)
        self.quality = QualityColumns(table)
        coded = self.quality.all | {
            *names.find_name(context.options.quality_column or "", table.names)
        }
        keys = taken | coded | set(table.station_parts)
        self.free = variables.value_columns(table, keys, context.options.missing or ())
        named = {index for name in wanted for index in self._named(name)}
        self.candidates = station_candidates(table, taken | named | coded, context)
        if self.candidates == self.free and context.options.station_column is None:
            self.candidates = []  # the only numbers are values, even if they are called `gauge`
        self.is_wide = is_told_wide or (table.is_result and not self.candidates)

    @cached_property
    def row_variables(self) -> Coded | None:
        """In a table with a row for each variable, their names."""
        at = self.variable_column
        return None if at is None else Coded.of(self.table.load([at])(at))

    def holds(self, name: str) -> bool:
        """Whether a column or the rows of the table are named after the variable."""
        if self.row_variables is not None and not self._named(name):
            return bool(names.find_name(name, self.row_variables.texts()))
        by_station = variables.columns_by_station(self.table, self.free, name)
        return bool(by_station or (self._named(name) and not self.is_wide))

    def variables(self, columns: Iterable[int] | None = None) -> dict[str, int | None]:
        """Return the names to ask for the table's variables, each with the number of its column.

        Flags, ids and counters of records are left out. By default, every column is looked at.
        """
        table = self.table
        if self.row_variables is not None and columns is None:
            texts = filter(None, self.row_variables.texts())
            return dict.fromkeys(text for text in texts if not names.mentions(text, names.FLAG))
        free = self.free if columns is None else list(columns)
        if self.by_station:
            return dict.fromkeys(self.by_station)
        kept = [at for at in free if not variables.is_bookkeeping(table.names[at])]
        return dict(zip(self._own_names(kept), (at + 1 for at in kept), strict=True))

    @cached_property
    def by_station(self) -> list[str]:
        """The variables of a table whose columns are each named for a variable and a station."""
        has_ids = any(names.station_rank(self.table.names[at]) > 1 for at in self.candidates)
        return [] if has_ids else variables.variables_by_station(self.table, self.free)

    def _own_names(self, columns: list[int]) -> list[str]:
        """Return for each column a name that no other column has."""
        table = self.table
        rows = [(row, Counter(row)) for row in (table.names, table.whole_names) if row]
        return [
            next((row[at] for row, times in rows if times[row[at]] == 1), f"column {at + 1}")
            for at in columns
        ]

    def station_columns(self, columns: list[int], label: str | None) -> list[int]:
        """Return those of the columns that are stations, or none if they are variables."""
        if len(columns) > 2 and names.is_named(self.table.names[columns[-1]], names.SUMMARY):
            columns = columns[:-1]
        if label is None and self.by_station:
            return []
        return columns if variables.are_stations(self.table, columns, self.known, label) else []

    def _named(self, name: str) -> list[int]:
        table = self.table
        found = names.find_name(name, table.names) or names.find_name(name, table.whole_names)
        found = [index for index in found if index not in self.times.roles.values()]
        return [index for index in found if index not in self.quality.all] or found

    def quality_of(self, index: int, *, is_station: bool) -> int | None:
        """The column that has the quality codes of a column of values."""
        if (given := self.context.options.quality_column) is None:
            return self.quality.of(index, is_station=is_station)
        if found := names.find_name(given, self.table.names):
            return min(found, key=lambda at: (abs(at - index), at < index))
        cause = f"{self.table.source} has no column {quote(given)}"
        raise AmbiguousInput(self.context.part, cause, "quality_column", self.table.names)

    def plan(self, name: str | None) -> Plan:
        table = self.table
        if name is not None and self.holds(name):
            named = [] if self.is_wide else self._named(name)
            if len(named) == 1:
                return {named[0]: ""}
            if by_station := variables.columns_by_station(table, self.free, name):
                return by_station
            if named:
                choices = self._own_names(named)
                cause = f"{table.source} has {len(named)} columns named like {quote(name)}"
                raise AmbiguousInput(self.context.part, cause, self._option, choices)
        if self.variable_column is not None:
            stated = [at for at in self.free if names.is_named(table.names[at], names.VALUE)]
            after = [at for at in self.free if at > self.variable_column]
            if stated or (after and not table.has_header):
                return {(stated or after)[0]: ""}
        ids = clean_ids((table.names[index] for index in self.free), table)
        return dict(zip(self.free, ids, strict=True))

    def settle(
        self, name: str | None, plan: Plan, stations: RowStations | None
    ) -> tuple[Plan, bool]:
        """Once the rows' stations are known: the columns to read, and whether each is a station."""
        table, is_held = self.table, name is not None and self.holds(name)
        label = None if is_held else name
        if stations is not None:
            others = (at for at in plan if is_held or names.station_rank(table.names[at]) < 2)
            plan = {index: "" for index in others if index != stations.column}
        if not plan:
            raise InputError(self.context.part, f"{table.source} has times, but no values")
        if all(plan.values()) and self.context.options.layout != "long":
            if is_held or self.is_wide:
                return plan, True
            if columns := self.station_columns(list(plan), label):
                return {index: plan[index] for index in columns}, True
        is_neutral = names.is_neutral(table.names[next(iter(plan))]) or not table.has_header
        if len(plan) > 1 or (label is not None and not is_neutral):
            choices = self.variables(plan) or dict.fromkeys(self._own_names(list(plan)))
            raise self._which_variable(label, choices, may_be_stations=all(plan.values()))
        return plan, False

    def rows_of(self, name: str | None, timed: Mask) -> tuple[Integers | None, str | None]:
        """In a table with a row for each variable, those of this one, and its name there."""
        if (coded := self.row_variables) is None:
            return None, None
        texts = coded.texts()
        present = list(dict.fromkeys(texts[code] for code in np.unique(coded.codes[timed])))
        is_column = name is None or bool(self._named(name))
        found = (
            present if is_column else [present[at] for at in names.find_name(name or "", present)]
        )
        if len(found) != 1:
            choices = {text: None for text in present if not names.mentions(text, names.FLAG)}
            raise self._which_variable(None if found else name, choices, may_be_stations=False)
        is_wanted = np.array([text == found[0] for text in texts])
        return np.flatnonzero(is_wanted[coded.codes]), found[0]

    @property
    def _option(self) -> str:
        return "variable" if self.context.options.variables is None else "variables"

    def _which_variable(
        self, label: str | None, choices: Mapping[str, int | None], *, may_be_stations: bool
    ) -> AmbiguousInput:
        lack = "several variables" if label is None else f"no variable {quote(label)}"
        hint = " (if its columns are stations instead, set read.layout to 'wide')"
        hint *= may_be_stations and not self.by_station and not any(map(names.unit_in, choices))
        cause = f"{self.table.source} has {lack}{hint}"
        return WhichVariable(self.context.part, cause, self._option, choices, label)


def _headed_by(known: Collection[str], table: Table) -> Table:
    """Of several header rows, the one that has the listed stations names the columns."""
    best = max([table.names, *table.labels], key=lambda row: sum(cell in known for cell in row))
    is_listed = sum(cell in known for cell in best) > max(1, len(best) / 2)
    return replace(table, names=best) if is_listed else table
