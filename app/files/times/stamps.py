"""From a column of times to one moment for each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.context import Context
from app.files.errors import AmbiguousInput, quote
from app.files.texts import as_text
from app.files.times.spelling import (
    NO_TIME,
    Stamps,
    month_of,
    plausible_orders,
    read_formatted,
    read_serials,
    read_stamps,
    within_calendar,
)
from app.files.times.steps import DAY
from app.files.times.zone_names import SHARED, offset_of
from app.files.times.zones import format_time, offset_name, standard_name, to_utc
from solver import InputError
from solver.data.arrays import Floats, Integers

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PERIOD = r"([0-9]{1,2}):([0-9]{2}) ?[–-] ?([0-9]{1,2}):([0-9]{2})$"
_STATED = {"dmy": r"(dd|tt|jj)\W?mm\W?[yja]", "mdy": r"mm\W?dd\W?y", "ymd": r"yy\W?mm\W?dd"}


@dataclass(frozen=True)
class RowTimes:
    """Row i is at `moments[codes[i]]`: UTC if there is a zone, else as the clock showed."""

    codes: Integers
    moments: Integers
    zone: str | None
    offsets: Integers | None = None  # of the moments as written, if nothing else gave the zone


def parse_times(cells: pa.Array, context: Context, source: str, header: str = "") -> Stamps:
    """Read distinct cells, settling the order of day and month over all of them."""
    stamps = _parse(cells, context, source, header)
    if stamps.has_short_years:
        years = month_of(stamps.wall[stamps.wall != NO_TIME]) // 12 + 1970
        note_century(years, context, source)
    return stamps


def note_century(years: Integers, context: Context, source: str) -> None:
    if context.options.first_year is None and len(years):
        span = " to ".join(dict.fromkeys((str(years.min()), str(years.max()))))
        context.assumed.add(
            f"years of two digits are read as {span}; read.first_year overrides this", source
        )


def _parse(cells: pa.Array, context: Context, source: str, header: str) -> Stamps:
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        zone = getattr(cells.type, "tz", None)
        counts = cells.cast(pa.timestamp("ms", zone), safe=False).cast(pa.int64())
        wall = within_calendar(counts.fill_null(NO_TIME).to_numpy())
        return Stamps(wall, np.full(len(wall), 0.0 if zone else np.nan))
    texts = as_text(cells)
    if context.options.time_format is not None:
        return read_formatted(texts, context.options.time_format, context.options.first_year)
    if _are_periods(texts):
        context.assumed.add("times are written as periods, and each stands for its start", source)
        texts = pc.replace_substring_regex(texts, _PERIOD, r"\1:\2")
    readings = read_stamps(texts, context.options.first_year)
    if max(stamps.readable for stamps in readings.values()) < len(texts):
        texts, shown = _with_shared_zones_settled(texts, context, source), texts
        readings = readings if texts is shown else read_stamps(texts, context.options.first_year)
    if "" not in readings:
        return readings[_date_order(texts, readings, context, source, header)]
    numeric = pc.match_substring_regex(texts, r"^\d+([.,]\d+)?([eE]\+?\d+)?$")
    if readings[""].readable < numeric.true_count:
        numbers = pc.replace_substring(pc.if_else(numeric, texts, "nan"), ",", ".")
        serials = read_serials(numbers.cast(pa.float64()).to_numpy())
        # Some Unix times pass for packed dates, but a few bad packed dates are just typos.
        if serials is not None and readings[""].readable <= 0.6 * numeric.true_count:
            context.assumed.add(f"times are {serials[1]}", source)
            return serials[0]
    return readings[""]


def _with_shared_zones_settled(texts: pa.Array, context: Context, source: str) -> pa.Array:
    """A name of several zones becomes an offset if the other names show which; or is left out."""
    ends = pc.extract_regex(texts, r"[\d ](?P<zone>[A-Z]{3,4})$").drop_null().field("zone")
    company = {name.lower() for name in ends.unique().to_pylist()}
    for name in sorted(company & SHARED.keys()):
        offset = offset_of(name, company)
        zone = "" if offset is None else offset_name(offset)
        texts = pc.replace_substring_regex(texts, f" ?{name.upper()}$", f" {zone}".rstrip())
        note_zone(name.upper(), zone, context, source)
    return texts


def note_zone(name: str, zone: str | None, context: Context, source: str) -> None:
    """Say what a zone's name was taken for, if for anything."""
    asked = context.options.timezone
    instead = f"it is {asked}, as asked" if asked else "times stay as written; set read.timezone"
    outcome = zone or f"not certain, so {instead}"
    if zone != name:
        context.assumed.add(f"the zone {quote(name)} is {outcome}", source)


def _are_periods(texts: pa.Array) -> bool:
    """Whether `00:00-01:00` is an hour's span, rather than a time with its offset."""
    found = list(map(re.compile(_PERIOD).search, texts[:50].to_pylist()))
    spans = {(60 * int(at[1]) + int(at[2]), 60 * int(at[3]) + int(at[4])) for at in found if at}
    return len(spans) > 1 and len({(end - start) % 1440 for start, end in spans}) == 1


def _date_order(
    texts: pa.Array, readings: dict[str, Stamps], context: Context, source: str, header: str
) -> str:
    if (given := context.options.date_order) is not None:
        if given not in readings:
            raise InputError("read.date_order", f"the dates of {source} end with their year")
        return given
    orders = plausible_orders(readings)
    if len(orders) > 1:
        stated = {order for order, pattern in _STATED.items() if re.search(pattern, header.lower())}
        proven = [order for order in orders if order in (stated or context.date_orders)]
        if len(proven) != 1:
            differs = readings[orders[0]].wall != readings[orders[1]].wall
            example = quote(texts[int(differs.argmax())].as_py())
            ways = " or ".join(ORDER_NAMES[order] for order in orders)
            cause = f"{source}: dates such as {example} may be {ways}"
            raise AmbiguousInput(context.part, cause, "date_order", orders)
        orders = proven
    if not np.array_equal(readings["dmy"].wall, readings["mdy"].wall):
        context.date_orders.add(orders[0])
    context.settled["date_order"] = orders[0]
    context.assumed.add(f"dates are {ORDER_NAMES[orders[0]]}", source)
    return orders[0]


def parse_bound(text: str, zone: str | None, field: str, *, is_end: bool) -> int:
    """One end of a period, which includes it. A date alone stands for the whole of its day."""
    readings = read_stamps(pa.array([text.strip()]))
    if "" not in readings or not readings[""].readable:
        raise InputError(field, f"{quote(text)} is not an ISO 8601 time, such as 2024-01-31T18:00")
    wall, offset = readings[""].wall, readings[""].offset[0]
    if is_end and is_date_alone(text):
        wall = wall + DAY - 1
    if np.isnan(offset):
        return int((wall if zone is None else to_utc(wall, zone, fold=int(is_end)))[0])
    if zone is None:
        raise InputError(
            field,
            f"{quote(text)} has an offset, but the data's times have none; "
            "leave it out, or set read.timezone",
        )
    return int(wall[0] - offset)


def is_date_alone(text: str) -> bool:
    return bool(re.fullmatch(r"\d{8}|\w+[-/. ]+\w+[-/., ]+\d{1,4}", text.strip()))


def place_in_zone(
    stamps: Stamps,
    codes: Integers,
    stations: Integers | None,
    values: Floats,
    stated_zone: str | None,
    context: Context,
    locate: Callable[[int], str],
) -> RowTimes:
    """Give each row its moment. `stations` tells apart the series that the rows belong to."""
    wall, readable = stamps.wall, stamps.wall != NO_TIME
    aware = readable & ~np.isnan(stamps.offset)
    naive = readable & ~aware
    zone = context.options.timezone or stated_zone or context.default_zone
    if zone is None and context.options.timezone_before:
        cause = "read.timezone_before needs the zone that the clock has had since"
        raise AmbiguousInput(context.part, cause, "timezone", [])
    if zone is None and not aware.any():
        return RowTimes(codes, wall, None)
    if zone is None and naive.any():
        cause = f"{locate(int(naive[codes].argmax()))}: this time has no offset, but others have"
        raise AmbiguousInput(context.part, cause, "timezone", ["UTC"])
    if zone is None:
        offsets = np.where(aware, stamps.offset, 0).astype(np.int64)
        zone = "UTC" if np.ptp(offsets[aware]) else offset_name(int(offsets[aware][0]))
        return RowTimes(codes, wall - offsets, zone, offsets)
    zone = standard_name(zone)

    early = wall - np.where(aware, stamps.offset, 0).astype(np.int64)
    late = early.copy()
    early[naive], late[naive] = _both_ways(wall[naive], zone, context.options.timezone_before or {})
    skipped = np.flatnonzero((late < early)[codes])
    if len(unreal := skipped[~np.isnan(np.atleast_2d(values)[:, skipped]).all(axis=0)]):
        row = int(unreal[0])
        raise InputError(
            context.part,
            f"{locate(row)}: the clocks of {zone} skip {format_time(wall[codes[row]], None)}; "
            "if this clock ignores daylight saving, set read.timezone to an offset such as +01:00",
        )
    early[late < early] = NO_TIME
    late[early == NO_TIME] = NO_TIME
    if not (late > early).any():
        return RowTimes(codes, early, zone)
    rows = np.flatnonzero((late > early)[codes])
    if np.sign(np.diff(wall[codes[:100_000]])).sum() < 0:  # newest first
        rows = rows[::-1]
    codes = codes.copy()
    codes[_second_pass(rows, wall[codes[rows]], stations)] += len(wall)
    context.assumed.add(
        "where the clock goes back, the order of the rows tells the two hours apart; "
        "a time that comes only once is the earlier"
    )
    return RowTimes(codes, np.concatenate([early, late]), zone)


def _both_ways(wall: Integers, zone: str, before: dict[str, str]) -> tuple[Integers, Integers]:
    """The first and last moment at which the clock showed each time; swapped if it never did."""
    early, late = to_utc(wall, zone), to_utc(wall, zone, fold=1)
    changes = {
        parse_bound(time, None, "read.timezone_before", is_end=False): old
        for time, old in before.items()
    }
    for shown, old in sorted(changes.items(), reverse=True):
        moment = to_utc(np.array([shown]), old)[0]
        was_before, was_after = wall < shown, late >= moment
        early = np.where(was_before | ~was_after, to_utc(wall, old), early)
        late = np.where(was_before & ~was_after, to_utc(wall, old, fold=1), late)
    return early, late


def _second_pass(rows: Integers, wall: Integers, stations: Integers | None) -> list[int]:
    """The rows that were recorded after the clock was set back."""
    series = np.zeros(len(rows), int) if stations is None else stations[rows]
    nights: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for row, time, station in zip(rows.tolist(), wall.tolist(), series.tolist(), strict=True):
        nights.setdefault((station, time // DAY), []).append((row, time))
    later: list[int] = []
    for night in nights.values():
        setbacks = np.flatnonzero(np.diff([time for _, time in night]) <= 0)
        if len(setbacks) == 1:
            later += [row for row, _ in night[setbacks[0] + 1 :]]
        else:  # sorted by the clock, so that the two passes alternate
            first = {time: row for row, time in reversed(night)}
            later += [row for row, time in night if first[time] != row]
    return later
