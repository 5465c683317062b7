"""Gather each wanted variable from all the tables of an upload."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable, listing, quote
from app.files.formats import refusing_damage
from app.files.reading.column_choice import Planner
from app.files.reading.entities import of_one_variable
from app.files.reading.implied_station import name_stations
from app.files.reading.series import Series, read_series
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.coordinates import find_axes
from app.files.tables.preamble import places_above
from app.files.tables.table import Table
from app.files.tables.time_columns import TimeColumns
from app.files.tables.time_finding import find_time_columns
from app.files.tables.transposed import lengthen
from app.files.times.spelling import NO_TIME
from solver import InputError


@dataclass(frozen=True)
class Sorted:
    """An upload's tables by what they hold."""

    timed: list[tuple[Table, TimeColumns]]
    station_lists: list[Table]


def sort_tables(uploads: list[list[Table]], context: Context) -> Sorted:
    """A table without times is no fault if it is prose, or packed with tables that have them."""
    found, untimed = Sorted([], []), []
    for tables in uploads:
        for table in tables:
            is_list = table.is_result and table.sheet == "stations"
            times = None if is_list else find_time_columns(table, context)
            if (long := lengthen(table, times, context)) is not None:
                table, times = long, find_time_columns(long, context)
            if times is not None:
                found.timed.append((table, times))
                found.station_lists.extend(filter(None, [places_above(table)]))
            elif find_axes(table.names, context.options.coordinate_columns):
                found.station_lists.append(table)
            else:
                untimed.append((table, len(tables) > 1))
    if not found.timed:
        raise _no_times(uploads[0][0], context)
    for table, is_packed in untimed:
        kinds = [kind_of(cell) for cells in table.head for cell in cells[:20] if cell]
        is_data = not is_packed and kinds.count("number") > len(kinds) / 4
        if is_data or any(table.names == other.names for other, _ in found.timed):
            raise _no_times(table, context)
        context.skipped.add("has no column of times", table.source)
    return found


def _no_times(table: Table, context: Context) -> InputError:
    if len(table.names) < 2:
        reason = f"{table.source} is not a table of times and values; check read.separator"
        return NotATable(context.part, reason)
    cause = f"{table.source} has no column that reads as times (read.time_format may help)"
    return AmbiguousInput(context.part, cause, "time_columns", filter(None, table.names))


def gather(
    timed: list[tuple[Table, TimeColumns]],
    variable: str | None,
    covariates: list[str],
    known: Collection[str],
    context: Context,
) -> list[list[Series]]:
    """The series of the variable, and then those of each covariate."""
    wanted = [variable, *covariates]
    planners = [
        Planner(table, times, list(filter(None, wanted)), known, context) for table, times in timed
    ]
    # For each table, which of the wanted it gives, and under what name to ask it.
    tasks: list[dict[int, str | None]] = [{} for _ in planners]
    for position, name in reversed(list(enumerate(wanted))):
        holders = _holders(planners, name, context) if name else {}
        if not holders and position:
            cause = f"there is no covariate {quote(name or '')} in the data"
            choices = dict.fromkeys(choice for planner in planners for choice in planner.choices())
            raise AmbiguousInput(context.part, cause, "covariates", choices)
        if not holders:
            unused = [index for index, task in enumerate(tasks) if not task]
            holders = dict.fromkeys(unused or range(len(planners)), name)
        for index, asked in holders.items():
            tasks[index][position] = asked

    found: list[dict[int, Series]] = [{} for _ in wanted]

    cells = 0

    def read(index: int) -> None:
        nonlocal cells
        planner, task = planners[index], dict(sorted(tasks[index].items()))
        with refusing_damage(planner.table.source, context):
            each = read_series(planner, list(task.values()), has_main=0 in task)
            for position, series in zip(task, each, strict=True):
                found[position][index] = series
                cells += series.block.values.size
        context.check_cells(cells, f"the data up to {planner.table.source}")

    postponed = []
    for index, task in enumerate(tasks):
        try:
            if task:
                read(index)
            else:
                context.skipped.add(f"has no {quote(variable or '')}", planners[index].table.source)
        except AmbiguousInput as doubt:
            if doubt.option != "date_order":
                raise
            postponed.append(index)  # the dates of another table may settle it
    for index in postponed:
        read(index)
    gathered = [name_stations([each[at] for at in sorted(each)], known, context) for each in found]
    gathered = [
        of_one_variable(each, name, context) for each, name in zip(gathered, wanted, strict=True)
    ]
    _refuse_mixtures(gathered[0], variable, context)
    return gathered


def _holders(planners: list[Planner], name: str, context: Context) -> dict[int, str | None]:
    holders: dict[int, str | None] = {}
    for index, planner in enumerate(planners):
        with refusing_damage(planner.table.source, context):
            if planner.holds(name):
                holders[index] = name
    titles = [planner.table.title for planner in planners]
    return holders or dict.fromkeys(names.find_name(name, titles))


def _refuse_mixtures(found: list[Series], variable: str | None, context: Context) -> None:
    """Tables that are stacked into one matrix must hold the same thing, in the same unit."""
    own = {names.words_of(each.variable): each.variable for each in found if each.variable}
    if len(own) > 1 and variable is None:
        cause = "the tables hold different variables"
        raise AmbiguousInput(context.part, cause, "variable", own.values())
    units = {
        each.unit.lower().replace("deg", "").strip("°º _"): each.unit for each in found if each.unit
    }
    if len(units) > 1:
        reason = (
            f"the tables are in different units: {listing(units.values())}; convert them to one"
        )
        raise InputError(context.part, reason)
    seen: dict[tuple[frozenset[str], int, int], Series] = {}
    for series in found if context.options.duplicates is None else ():
        moments = series.block.times.moments[series.block.times.moments != NO_TIME]
        twin = seen.setdefault((frozenset(series.block.ids), moments.min(), moments.max()), series)
        ours, theirs = series.block.values, twin.block.values
        if (
            twin is not series
            and series.layout == "wide"
            and not np.array_equal(ours, theirs, equal_nan=True)
        ):
            titles = dict.fromkeys(each.table.title for each in found)
            both = f"{twin.table.source} and {series.table.source}"
            cause = f"{both} have the same stations and times, but other values"
            raise AmbiguousInput(context.part, cause, "variable", titles)
