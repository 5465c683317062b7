"""The wall clock of a time zone, which people and their machines keep to."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from solver.data.arrays import Integers, Times

EPOCH = datetime(1970, 1, 1)
MILLISECOND = timedelta(milliseconds=1)
_DAY = 86_400_000  # The length of a day in milliseconds.


def local_times(times: Times, timezone: str | None) -> Times:
    """Return the zone's local time at these UTC times. An unknown zone leaves them unchanged."""
    try:
        zone, utc = ZoneInfo(timezone or ""), times.astype("datetime64[ms]").astype(np.int64)
        offsets = utc_offsets(utc, lambda time: time.replace(tzinfo=UTC).astimezone(zone))
    except (KeyError, ValueError, OSError, OverflowError):
        return times
    local: Times = times + (offsets // 1000).astype("timedelta64[s]")
    return local


def utc_offsets(times: Integers, attach: Callable[[datetime], datetime]) -> Integers:
    """Return the UTC offset of each time, once `attach` has given it a zone.

    Times count from `EPOCH`, and both they and the offsets are in milliseconds. The zone is asked
    about each midnight, and about single times only on the days on which its clocks change.
    """

    def ask(moments: Integers) -> Integers:
        aware = (attach(EPOCH + moment * MILLISECOND) for moment in moments.tolist())
        return np.array([(time.utcoffset() or timedelta()) // MILLISECOND for time in aware], int)

    days, day_of = np.unique(times // _DAY, return_inverse=True)
    at_start, at_end = ask(days * _DAY - 1), ask((days + 1) * _DAY)
    offsets = at_start[day_of]
    changing = (at_start != at_end)[day_of]
    offsets[changing] = ask(times[changing])
    return offsets
