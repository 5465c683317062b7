"""Make gathered series ready for one grid: no missing-value codes, and one clock, id and step."""

from collections import Counter
from dataclasses import dataclass, replace

import pyarrow as pa

from app.files.context import Context
from app.files.errors import ALL, AmbiguousInput, listing, quote
from app.files.formats.output import unique
from app.files.gridding.measured import Measured
from app.files.gridding.own_step import on_own_step
from app.files.gridding.resampling import Ungridded
from app.files.reading.entities import without_variable
from app.files.reading.gathering import Wanted
from app.files.reading.quality import require_codes, weigh
from app.files.reading.series import Series
from app.files.reading.station_ids import match_ids, respellings
from app.files.tables.missing_codes import blank_codes
from app.files.tables.names import quantity_of
from app.files.times.changing_offsets import on_one_clock
from app.files.times.grid import COARSER, rounded_gap
from app.files.times.steps import MEAN_MONTH, Step
from solver import InputError

LARGE = 10_000_000  # With more values, memory is given back before the matrices are made.


@dataclass(frozen=True)
class Prepared:
    """A variable that is to be filled. Its readings have a context with its own remarks."""

    name: str  # No other variable has it.
    variable: str | None  # It is None if neither the data nor the user names the one variable.
    series: list[Series]
    readings: Ungridded


def prepare(
    wanted: list[Wanted], quantity: str, context: Context
) -> tuple[list[Prepared], dict[str, list[Series]]]:
    """Return the variables to fill, and the series of each covariate. `quantity` is the user's."""
    _refuse_repeats(wanted)
    filled = [each for each in wanted if each.is_filled]
    if sum(series.block.values.size for each in filled for series in each.series) > LARGE:
        pa.default_memory_pool().release_unused()
    feed = context.feed
    quantities = {
        each: feed.of_variable(_name(each) or "").quantity if feed else quantity for each in filled
    }
    contexts = {each: context.with_own_notes() for each in filled}
    for each in wanted:
        if judged := [one.block.values for one in each.series if not one.table.is_result]:
            name, kind = each.series[0].meaning, quantities.get(each, "auto")
            blank_codes(judged, name, contexts.get(each, context), kind)
    for each in filled if len(filled) > 1 else ():
        each.series = [without_variable(series, each.name or "") for series in each.series]
    _spell_ids_alike(wanted, context)
    require_codes([series for each in filled for series in each.series], context)
    for each in filled:
        each.series = weigh(each.series, contexts[each])
    _put_on_one_clock(wanted, context)
    variables = []
    for each, name in zip(filled, unique(_name(each) or "value" for each in filled), strict=True):
        blocks, is_free = [series.block for series in each.series], context.options.step is None
        if is_free and feed is None and all(series.shares_rows for series in each.series):
            blocks = on_own_step(blocks, contexts[each])
        readings = Ungridded(blocks, measured_by(each.series, quantities[each]), contexts[each])
        variable = _name(each) if context.options.variables is None else name
        variables.append(Prepared(name, variable, each.series, readings))
    covariates = {each.name or "": each.series for each in wanted if not each.is_filled}
    return _on_one_step(variables, context), covariates


def measured_by(found: list[Series], quantity: str = "auto") -> Measured:
    """A variable with no name of its own may be named by all of its ids, or by its table."""
    first = found[0]
    ids = [station for series in found for station in series.block.ids]
    candidates = [[first.meaning]] if first.meaning else [ids, [first.table.title]]
    names = next((each for each in candidates if all(map(quantity_of, each[:20]))), [])
    unit = next((series.unit for series in found if series.unit), None)
    return Measured(names, unit, quantity, any(series.has_change_times for series in found))


def _name(wanted: Wanted) -> str | None:
    return wanted.series[0].variable or wanted.name


def _refuse_repeats(wanted: list[Wanted]) -> None:
    """Different spellings may find the same readings."""
    seen: dict[object, Wanted] = {}
    for each in wanted:
        first = each.series[0]
        label = first.variable if first.is_named else None
        key = first.table.source, first.columns, label, tuple(first.block.ids)
        if (twin := seen.setdefault(key, each)) is each or not twin.is_filled:
            continue
        if not each.is_filled:
            reason = f"{quote(each.name or '')} is a variable that is filled"
            raise InputError("read.covariates", reason)
        both = f"{quote(twin.name or '')} and {quote(each.name or '')}"
        raise InputError("read.variables", f"{both} are the same variable")


def _spell_ids_alike(wanted: list[Wanted], context: Context) -> None:
    """Give a station one id within each variable that is filled, and the same in all of them."""
    ids: dict[str, None] = {}
    usual: dict[str, str] = {}
    for each in wanted:
        if each.is_filled:
            blocks = [series.block for series in each.series if not series.table.is_result]
            usual |= respellings(blocks, context)
        each.series = [series.renamed(usual) for series in each.series]
        if each.is_filled:
            own = list(dict.fromkeys(id for series in each.series for id in series.block.ids))
            pairs = match_ids(own, ids)
            each.series = [series.renamed(pairs) for series in each.series]
            ids |= dict.fromkeys(pairs.get(id, id) for id in own)


def _put_on_one_clock(wanted: list[Wanted], context: Context) -> None:
    every = [series.block.times for each in wanted for series in each.series]
    times = iter(on_one_clock(every, context))
    for each in wanted:
        each.series = [
            replace(series, block=replace(series.block, times=next(times)))
            for series in each.series
        ]


def _on_one_step(variables: list[Prepared], context: Context) -> list[Prepared]:
    """Keep the variables of the commonest step. A daily one has no gaps among hourly rows."""
    read = context.options
    if len(variables) < 2 or context.feed or read.step or read.resample or read.max_age:
        return variables
    intervals = {each.name: each.readings.clock_interval for each in variables}
    counts = Counter(rounded_gap(each) for each in intervals.values() if each)
    usual = min(counts, key=lambda length: (-counts[length], length), default=0)
    odd = {
        name: rounded_gap(each)
        for name, each in intervals.items()
        if each and max(each, usual) >= COARSER * min(each, usual)
    }
    if not odd:
        return variables
    steps = " or ".join(str(_step(length)) for length in sorted(set(odd.values())))
    cause = f"the step of {listing(odd)} is {steps}, and that of the others is {_step(usual)}"
    longest = _step(max(usual, *odd.values()))
    if read.variables != ALL:
        cause += ". Fill each in a job of its own, or put them all on one step"
        raise AmbiguousInput(context.part, cause, "step", [str(longest)])
    context.assumed.warn(
        f"{cause}, so only the others are filled; fill each step in a job of its own, or put "
        f"them all on one by setting read.step to '{longest}'"
    )
    return [each for each in variables if each.name not in odd]


def _step(length: int) -> Step:
    months = round(length / MEAN_MONTH)
    return Step(months, in_months=True) if length > 0.9 * MEAN_MONTH else Step(length)
