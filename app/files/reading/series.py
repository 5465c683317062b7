"""Read the wanted variables out of one table of times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.errors import AmbiguousInput, LimitExceeded, count, listing, quote
from app.files.gridding.block import Advice, Block
from app.files.reading import variables
from app.files.reading.column_choice import Plan, Planner
from app.files.reading.row_keys import RowKeys
from app.files.reading.rows import drop_rows, read_clock
from app.files.reading.station_column import TimedRows, clean_ids, find_stations, stations_by_place
from app.files.reading.station_coordinates import (
    Place,
    note_unused,
    places_on_rows,
    places_over_columns,
)
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.coordinates import unused_coordinates
from app.files.tables.numbers import NumberReader
from app.files.tables.preamble import legend_of
from app.files.tables.table import Coded, Table
from app.files.times.stamps import RowTimes, place_in_zone
from solver import InputError
from solver.data.arrays import Floats, Integers, Mask
from solver.quantities.vocabulary import variables_in


@dataclass(frozen=True)
class QualityCodes:
    """A code for each value in one layer of a block: a station if it is wide, or else all."""

    origin: str  # where they stand, in words
    layer: int
    cells: Coded


@dataclass(frozen=True, eq=False)
class Series:
    """A variable as one table has it. A table that names no station has the one id ""."""

    block: Block
    table: Table
    layout: Literal["wide", "long"]
    variable: str | None
    unit: str | None
    places: dict[str, Place]
    codes: list[QualityCodes]
    is_named: bool  # by a column or by rows, and not only by the user
    shares_rows: bool  # with other variables
    has_change_times: bool  # its column of times is named like `last_changed`
    columns: tuple[int, ...]  # those of the table that it was read from
    other_ids: dict[str, dict[str, str]]  # by station, and then by the kind of id

    @property
    def meaning(self) -> str | None:
        """The name that says what is measured. A legend above the table may correct a short one."""
        named = names.quantity_of(self.variable or "")
        if named and (legend := legend_of(self.table, self.variable or "")):
            kinds = [each.name for each in variables_in(legend[0])]
            return legend[0] if kinds and named not in kinds else self.variable
        return self.variable

    def renamed(self, ids: Mapping[str, str]) -> "Series":
        """Return the series with other ids for some of its stations."""
        if all(ids.get(id, id) == id for id in self.block.ids):
            return self
        return replace(
            self,
            block=replace(self.block, ids=[ids.get(id, id) for id in self.block.ids]),
            places={ids.get(id, id): place for id, place in self.places.items()},
            other_ids={ids.get(id, id): others for id, others in self.other_ids.items()},
        )


def variables_of(planner: Planner) -> list[str]:
    """Return the variables that a table names. It names none if its columns are stations."""
    table, free = planner.table, planner.free
    if planner.row_variables is not None or planner.by_station:
        return list(planner.variables())
    found = TableReader(planner, {}).stations if planner.candidates else None
    if found is not None:
        free = [at for at in free if at != found.column]
    elif not free or (
        planner.context.options.layout != "long"
        and (planner.is_wide or planner.station_columns(free, None))
    ):
        return []
    own = list(planner.variables(free))
    if unused := [table.names[at] for at in free if variables.is_bookkeeping(table.names[at])]:
        remark = f"columns of ids or record numbers are not filled: {listing(unused)}"
        planner.context.skipped.add(remark, table.source)
    return [] if len(own) == 1 and (names.is_neutral(own[0]) or not table.has_header) else own


def is_lone_failure(error: InputError) -> bool:
    """Whether an error concerns one column alone, rather than being a question or a limit."""
    return not isinstance(error, AmbiguousInput | LimitExceeded)


def _loaded(table: Table, indices: list[int]) -> list[pa.ChunkedArray]:
    return list(map(table.load(indices), indices))


class TableReader:
    """Loads the columns of the wanted variables, and gives every row its time and station.

    `wanted` says of each name whether it is filled, in which case its quality codes are read too.
    None, or a name that the table does not hold, stands for the one variable that it has.
    """

    def __init__(self, planner: Planner, wanted: Mapping[str | None, bool]) -> None:
        self.planner, self.table, self.context = planner, planner.table, planner.context
        table, context, times = self.table, self.context, planner.times
        self.plans = {name: planner.plan(name) for name in wanted}
        values = list(dict.fromkeys(index for plan in self.plans.values() for index in plan))
        if not planner.candidates:
            context.check_cells(table.rows * len(values), table.source)
        keys = [*times.roles.values(), *planner.candidates, *planner.axes.values()]
        found = {
            index: planner.quality_of(index, is_station=len(plan) > 1 and not planner.candidates)
            for name, plan in self.plans.items()
            for index in (plan if wanted[name] else ())
        }
        self.quality = {index: at for index, at in found.items() if at is not None and at != index}
        self.codes: list[QualityCodes] = []  # of the variable that is being read
        self.measured: list[int] = []  # its columns
        keys += [] if times.zone is None else [times.zone]
        self.columns = table.load([*keys, *values, *self.quality.values()])
        self.numbers = NumberReader(table, context)
        self.clock = read_clock(table, times, self.columns, values, context)
        self.timed = self.clock.timed
        if not self.timed.any():
            raise InputError(context.part, f"{table.source} has no row with a time")
        codes = self.clock.codes
        if (kinds := planner.row_variables) is not None:
            codes = codes * np.int64(len(kinds.cells)) + kinds.codes
        rows = TimedRows(self.clock, codes, self.timed, None if kinds is None else kinds.codes)
        self.stations = find_stations(
            table, planner.candidates, self.columns, rows, planner.known, context
        ) or stations_by_place(table, planner.axes, self.columns, rows, context)

    def read(self, name: str | None) -> Series:
        table = self.table
        rows, row_variable = self.planner.rows_of(name, self.timed)
        plan, is_wide = self.planner.settle(name, self.plans[name], self.stations)
        first, self.codes, self.measured = next(iter(plan)), [], list(plan)
        unit = variables.unit_of(table, first)
        is_held = name is not None and self.planner.holds(name)
        shares_rows = is_held and rows is None and self._series_count > len(plan)
        timed_by = (table.names[index] for index in self.planner.times.roles.values())
        is_named = (
            is_held or bool(row_variable) or not (is_wide or names.is_neutral(table.names[first]))
        )
        traits = (
            is_named,
            shares_rows,
            any(names.mentions(each, names.CHANGED) for each in timed_by),
            tuple(plan),
            self._other_ids,
        )
        if is_wide:
            block = self._wide(plan, rows, is_all=not is_held)
            places = places_over_columns(table, plan)
            return Series(block, table, "wide", name, unit, places, self.codes, *traits)
        own = None if names.is_neutral(table.names[first]) else table.names[first]
        if self.context.options.variables and table.names.count(own or "") > 1:
            own = name  # Several variables cannot share the column's name.
        variable, block = row_variable or own or name, self._long(first, rows)
        unit = table.units.get(row_variable or "", unit)
        return Series(block, table, "long", variable, unit, self._places, self.codes, *traits)

    @cached_property
    def _series_count(self) -> int:
        return sum(names.station_rank(self.table.names[at]) < 2 for at in self.planner.free)

    @cached_property
    def _other_ids(self) -> dict[str, dict[str, str]]:
        """The further ids that other columns give each station."""
        table, found = self.table, self.stations
        columns = [at for at in self.planner.candidates if names.station_rank(table.names[at])]
        if found is None or not set(columns) - {found.column}:
            return {}
        is_owned = self.timed & (found.codes >= 0)
        owners, others = found.codes[is_owned], {id: dict[str, str]() for id in found.ids}
        for index in (at for at in columns if at != found.column):
            coded, own = Coded.of(self.columns(index)), np.zeros(len(found.ids), int)
            own[owners] = codes = coded.codes[is_owned]
            if (own[owners] == codes).all():  # An id that changes over time is not the station's.
                texts = clean_ids(coded.texts(), table)
                for station, code in zip(found.ids, own.tolist(), strict=True):
                    others[station][table.names[index]] = texts[code]
        return others

    def _values(self, index: int, rows: Integers | None, layer: int = 0) -> Floats:
        wanted = self.timed
        if rows is not None:
            wanted = np.zeros(len(self.timed), bool)
            wanted[rows] = self.timed[rows]
        header = self.table.names
        values, marks = self.numbers.read_with_codes(self.columns(index), header[index], wanted)
        if marks is not None:
            self.codes.append(QualityCodes("written on the values", layer, marks.take(rows)))
        if (at := self.quality.get(index)) is not None:
            cells = Coded.of(self.columns(at)).take(rows)
            self.context.check_cells(len(cells.cells), f"the codes of {self.table.source}", 20)
            is_named = header[at] and header[at] != header[index]
            origin = f"in {quote(header[at] if is_named else f'column {at + 1}')}"
            self.codes.append(QualityCodes(origin, layer, cells))
        if not wanted.all():
            values[~wanted] = np.nan
        return values if rows is None else values[rows]

    def _block(
        self, ids: list[str], stations: Integers | None, values: Floats, rows: Integers | None
    ) -> Block:
        table, clock = self.table, self.clock

        def locate(row: int) -> str:
            return table.locate(row if rows is None else int(rows[row]))

        codes = clock.codes if rows is None else clock.codes[rows]
        if "step" in self.planner.times.roles:
            times = RowTimes(codes, clock.stamps.wall, None)
        else:
            times = place_in_zone(
                clock.stamps, codes, stations, values, clock.zone, self.context, locate
            )
        keys = self._keys(measured=[] if len(ids) > 1 and stations is None else self.measured)

        measured = self.measured

        def explain(claims: Integers, cells: Integers, are_many: bool) -> Advice | None:
            return keys.advice(claims if rows is None else rows[claims], cells, are_many)

        def written() -> Mask:
            cells = np.array([np.asarray(pc.is_valid(each)) for each in _loaded(table, measured)])
            return cells if rows is None else cells[:, rows]

        column = None if self.stations is None else self.stations.column
        name = None if column is None else table.names[column]
        return Block(ids, stations, times, values, locate, None, name, explain, written)

    def _keys(self, measured: list[int]) -> RowKeys:
        planner, found = self.planner, self.stations
        station = [] if found is None or found.column is None else [found.column]
        if self.context.options.station_column or self.table.station_parts:
            station = planner.candidates
        return RowKeys(
            self.table, planner.times, station, measured, planner.quality.all, self.context
        )

    def _long(self, index: int, rows: Integers | None) -> Block:
        values = self._values(index, rows)
        if self.stations is None:
            return self._block([""], None, values[None], rows)
        stations = self.stations.codes if rows is None else self.stations.codes[rows]
        if (nameless := stations < 0).any():
            lost = np.flatnonzero(nameless & ~np.isnan(values))
            in_table = lost if rows is None else rows[lost]
            drop_rows(self.table, in_table, len(values), "a station", self.context)
            values[nameless] = np.nan
        return self._block(self.stations.ids, stations, values, rows)

    def _wide(self, plan: Plan, rows: Integers | None, *, is_all: bool) -> Block:
        table, context, times = self.table, self.context, self.planner.times
        for index in times.others & set(range(min(plan), max(plan))):
            is_dated = any(kind_of(cell) == "date" for cell in table.head[index][:5])
            if is_dated and table.head[index] != table.head[next(iter(times.roles.values()))]:
                reason = (
                    f"{table.source}: the columns after {quote(table.names[index])} have times of "
                    "their own; send each table as a file or sheet"
                )
                raise InputError(context.part, reason)
        context.check_cells(len(plan) * len(self.timed), table.source)
        values = np.empty((len(plan), len(self.timed if rows is None else rows)))
        for row, index in enumerate(plan):
            values[row] = self._values(index, rows, row)
        if not table.is_result:
            context.assumed.add("each column is a station", table.source)
        used = {*plan, *times.roles.values(), *times.others, self.planner.variable_column}
        others = [at for at, cells in enumerate(table.head) if at not in used and any(cells)]
        if others and is_all:
            shown = listing(table.names[at] or f"column {at + 1}" for at in others)
            context.leave_out(
                f"{count(len(others), 'column')} of no station: {shown}", table.source
            )
        return self._block(list(plan.values()), None, values, rows)

    @cached_property
    def _places(self) -> dict[str, Place]:
        axes, found = self.planner.axes, self.stations
        ids, codes = (
            ([""], np.zeros(len(self.timed), int)) if found is None else (found.ids, found.codes)
        )
        header = self.table.names
        unused = set(unused_coordinates(header, axes)) - {header[at] for at in self.measured}
        if unused and (axes or found):
            note_unused(sorted(unused), self.table, self.context)
        if axes and not self.timed.all():
            codes = np.where(self.timed, codes, -1)
        return places_on_rows(self.table, axes, self.columns, ids, codes, self.context)
