"""Series whose ids name their variable as well as their place, as `sensor.porch_humidity` does."""

import re
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import WhichVariable, count, listing, quote
from app.files.reading.series import Series
from app.files.tables import names
from app.files.times.spelling import NO_TIME


def of_one_variable(found: list[Series], variable: str | None, context: Context) -> list[Series]:
    """Keep the series whose ids name the variable, where the table itself names none."""
    if any(series.is_named or series.layout == "wide" for series in found):
        return found
    ids = list(dict.fromkeys(station for series in found for station in series.block.ids))
    kinds = {station: _variable_in(station) for station in ids}
    choices = list(dict.fromkeys(filter(None, kinds.values())))
    are_mixed = len(set(map(names.quantity_of, choices))) > 1
    are_mixed &= sum(map(bool, kinds.values())) > len(ids) / 2
    wanted = names.words_of(variable or "")
    kept = {each for each in ids if wanted and names.words_of(each)[-len(wanted) :] == wanted}
    if are_mixed and not kept and context.options.station_column is None:
        column = found[0].block.station_column
        where = f" in {quote(column)}" if column else ""
        cause = f"the series{where} are of several variables, such as {listing(ids, 3)}"
        raise WhichVariable(context.part, cause, "variable", dict.fromkeys(choices))
    if not kept or len(kept) == len(ids):
        return found
    others = [station for station in ids if station not in kept]
    context.leave_out(f"{count(len(others), 'id')} of other variables: {listing(others)}")
    return [_with_only(series, kept) for series in found if kept & set(series.block.ids)]


def without_variable(series: Series, variable: str) -> Series:
    """Take the variable off the end of the ids, so that a place is one station in all variables."""
    if series.is_named or series.layout == "wide":
        return series
    ending = re.compile(r"(?<=[^\W_])[\W_]*" + r"[\W_]*".join(names.words_of(variable)) + "$", re.I)
    shorter = {id: ending.sub("", id) for id in series.block.ids}
    return series.renamed(shorter) if len(set(shorter.values())) == len(shorter) else series


def _variable_in(station: str) -> str | None:
    """An id's last word, if it names a variable."""
    last = "".join(names.words_of(station)[-1:])
    return last if len(last) > 2 and names.quantity_of(last) else None


def _with_only(series: Series, kept: set[str]) -> Series:
    block = series.block
    if block.stations is None:
        return series
    is_kept = np.array([station in kept for station in block.ids] + [False])
    stations = np.where(is_kept, is_kept.cumsum() - 1, -1)[block.stations]
    # The other rows lose their times too, so that those shape no grid.
    times = block.times
    times = replace(
        times,
        codes=np.where(stations < 0, len(times.moments), times.codes),
        moments=np.append(times.moments, NO_TIME),
        offsets=None if times.offsets is None else np.append(times.offsets, 0),
    )
    ids = [station for station in block.ids if station in kept]
    values = np.where(stations < 0, np.nan, block.values)
    return replace(
        series, block=replace(block, ids=ids, stations=stations, times=times, values=values)
    )
