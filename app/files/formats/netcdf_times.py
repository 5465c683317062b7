"""CF times: counts of a unit since a date, in one of several calendars."""

import re
from datetime import datetime
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, MINUTE, SECOND
from app.files.times.zones import parse_offset
from solver import InputError
from solver.numerics.local_time import EPOCH, MILLISECOND

_UNITS = re.compile(
    r"\s*(?P<unit>\w+?)s? +since +(?P<date>\d+(?:-\d+){0,2})(?:[ T]+(?P<clock>\d+(?::[\d.]+)*))?"
    r" *(?P<zone>.*?)\s*",
    re.IGNORECASE,
)
_LENGTHS = {
    **{"day": DAY, "d": DAY, "hour": HOUR, "hr": HOUR, "h": HOUR, "minute": MINUTE, "min": MINUTE},
    **{"second": SECOND, "sec": SECOND, "s": SECOND, "millisecond": 1, "m": 1},
    **{"microsecond": 1e-3, "nanosecond": 1e-6, "week": 7 * DAY},
}
_MONTHS = {"month": 1, "year": 12}


def is_time(variable: Any) -> bool:
    return variable.name == "step" or bool(_UNITS.fullmatch(str(getattr(variable, "units", ""))))


def decode_times(variable: Any, counts: pa.Array, context: Context, source: str) -> pa.Array:
    """Timestamps, in UTC if the units name a zone or a zone is asked for; else naive."""
    units = _UNITS.fullmatch(str(getattr(variable, "units", "")))
    if units is None:
        return counts  # steps without times
    unit, calendar = units["unit"].lower(), str(getattr(variable, "calendar", "standard")).lower()
    offset = parse_offset(re.sub(r"^(?=\d)", "+", units["zone"] or "Z"))
    if offset is None or unit not in _LENGTHS | _MONTHS:
        raise InputError(context.part, f"{source}: the units of time, {units[0]!r}, are not known")
    numbers = counts.cast(pa.float64(), safe=False).fill_null(0).to_numpy()
    known = counts.is_valid().to_numpy(zero_copy_only=False)
    date = "-".join([*units["date"].split("-"), "1", "1"][:3])
    clock = ":".join([*(units["clock"] or "0").split(":"), "0", "0"][:3])
    elapsed = np.rint(numbers * _LENGTHS.get(unit, 0)).astype(np.int64)
    if _LENGTHS.get(unit, 0) > SECOND:  # fractions of days and hours are rarely exact
        elapsed = (elapsed + SECOND // 2) // SECOND * SECOND
    since, moments = f"milliseconds since {date} {clock}", np.zeros(len(counts), np.int64)
    is_real = calendar in ("standard", "gregorian", "proleptic_gregorian")
    context.check_cells(len(counts), f"the times of {source}", weight=1 if is_real else 50)
    try:
        if is_real:
            moments = elapsed - int(netCDF4.date2num(EPOCH, since, calendar))
        else:
            dates = np.array(netCDF4.num2date(elapsed[known], since, calendar), object)
            real = (datetime(*each.timetuple()[:6]) for each in dates)
            moments[known] = [(each - EPOCH) // MILLISECOND for each in real]
    except (ValueError, OverflowError) as error:
        reason = f"{source}: the times do not fit the Gregorian calendar ({error})"
        raise InputError(context.part, reason) from None
    if unit in _MONTHS:
        first, later = month_of(moments), np.floor(numbers * _MONTHS[unit]).astype(np.int64)
        moments += month_start(first + later) - month_start(first)
    zone = "UTC" if units["zone"] or context.options.timezone else None
    return pa.array(moments - offset, pa.timestamp("ms", zone), mask=~known)
