"""Gather each wanted variable from all the tables of an upload."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, WhichVariable, listing, quote
from app.files.formats import refusing_damage
from app.files.reading.column_choice import Planner
from app.files.reading.entities import of_one_variable
from app.files.reading.implied_station import name_stations
from app.files.reading.series import Series, TableReader, is_lone_failure, variables_of
from app.files.reading.upload_tables import Timed
from app.files.tables import names
from app.files.times.spelling import NO_TIME
from solver import InputError


@dataclass(eq=False)
class Wanted:
    """A variable to gather. Its name is None if the data is to have only one."""

    name: str | None
    is_filled: bool = True  # Otherwise it is a covariate.
    is_required: bool = True  # Otherwise it is left out, with a warning, if it cannot be read.
    # The tables that hold it, by their index, and the name to ask each of them for.
    holders: dict[int, str | None] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)

    def leave_out(self, error: InputError, context: Context) -> None:
        context.assumed.warn(f"{quote(self.name or '')} is left out: {error.reason}")
        self.series = []


def find_all(timed: Timed, known: Collection[str], context: Context) -> list[Wanted]:
    """Return every variable of the tables, in the order in which they first come."""
    planners = [Planner(table, times, [], known, context) for table, times in timed]
    held: dict[int, list[str]] = {}
    _visit(planners, lambda at: held.update({at: variables_of(planners[at])}), context)
    found: dict[object, Wanted] = {}
    for index, own in sorted(held.items()):
        keys = [names.variable_key(name) for name in own]
        for name, key in zip(own, keys, strict=True):
            wanted = Wanted(name, is_required=False)
            found.setdefault(key if keys.count(key) == 1 else name, wanted).holders[index] = name
    # A table that names no variable may be named for one, as `temp.csv` beside `rh.csv` is.
    titles = {at: planners[at].table.title for at in sorted(held) if not held[at]}
    kinds = {names.quantity_of(title) for title in titles.values()}
    if found or len(kinds - {None}) > 1:
        for index, title in titles.items():
            found.setdefault(names.variable_key(title), Wanted(title)).holders[index] = None
    return list(found.values()) or [Wanted(None)]


def gather(timed: Timed, wanted: list[Wanted], known: Collection[str], context: Context) -> None:
    """Give each of the wanted its series. Every table is read once, for all that it holds."""
    asked = [name for each in wanted for name in (each.name, *each.holders.values()) if name]
    asked = list(dict.fromkeys(asked))
    planners = [Planner(table, times, asked, known, context) for table, times in timed]
    _find_holders(planners, wanted, context)
    found: dict[Wanted, dict[int, Series]] = defaultdict(dict)
    failures: dict[Wanted, InputError] = {}
    cells = 0

    def read(index: int) -> None:
        nonlocal cells
        planner, held = planners[index], [each for each in wanted if index in each.holders]
        if not held:
            sought = (each.name or "" for each in wanted if each.is_filled)
            context.leave_out(
                f"this table, since it has no {listing(sought)}", planner.table.source
            )
            return
        reader = TableReader(planner, {each.holders[index]: each.is_filled for each in held})
        for each in held:
            try:
                found[each][index] = series = reader.read(each.holders[index])
                cells += series.block.values.size
            except InputError as error:
                if each.is_required or not is_lone_failure(error):
                    raise
                failures.setdefault(each, error)
        context.check_cells(cells, f"the data up to {planner.table.source}")

    _visit(planners, read, context)
    if failures and all(each in failures for each in wanted if each.is_filled):
        raise next(iter(failures.values()))
    filled = [each.name or "" for each in wanted if each.is_filled]
    implied: dict[str, str] = {}
    # The variable that is in the most tables shows best how their names tell the stations apart.
    for each in sorted(wanted, key=lambda each: (not each.is_filled, -len(found[each]))):
        if each in failures:
            each.leave_out(failures[each], context)
        elif series := [found[each][at] for at in sorted(found[each])]:
            series = name_stations(series, known, implied, filled * (len(filled) > 1), context)
            each.series = of_one_variable(series, each.name, context)
            if each.is_filled:
                _refuse_mixtures(each.series, each.name, context)


def _visit(planners: Sequence[Planner], work: Callable[[int], None], context: Context) -> None:
    """Work on each table. One with ambiguous dates waits, since another may settle their order."""
    postponed: list[int] = []
    for indices in (range(len(planners)), postponed):
        for index in indices:
            try:
                with refusing_damage(planners[index].table.source, context):
                    work(index)
            except AmbiguousInput as doubt:
                if doubt.option != "date_order" or indices is postponed:
                    raise
                postponed.append(index)


def _find_holders(planners: list[Planner], wanted: list[Wanted], context: Context) -> None:
    for each in wanted:
        if each.name and not each.holders:
            each.holders = _holders(planners, each.name, context)
    used = {index for each in wanted for index in each.holders}
    others = [index for index in range(len(planners)) if index not in used]
    filled = [each for each in wanted if each.is_filled]
    is_any_held = any(each.holders for each in filled)
    for each in (each for each in wanted if not each.holders):
        if each.is_filled and context.feed is not None and is_any_held:
            continue  # A batch may lack some of its model's variables.
        if not each.is_filled or is_any_held:
            choices = {name: at for one in planners for name, at in one.variables().items()}
            noun, option = (
                ("variable", "variables") if each.is_filled else ("covariate", "covariates")
            )
            cause = f"the data has no {noun} {quote(each.name or '')}"
            raise WhichVariable(context.part, cause, option, choices, each.name)
        # The name may be the label of a table that states none, or the end of its stations' ids.
        each.holders = dict.fromkeys(others or range(len(planners)), each.name)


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
        raise WhichVariable(context.part, cause, "variable", dict.fromkeys(own.values()))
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
            raise WhichVariable(context.part, cause, "variable", titles)
