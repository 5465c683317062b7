"""The wall clock of a time zone, which people and their machines keep to."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from solver.data.arrays import Integers, Times

_DAY = 86_400


def local_times(times: Times, timezone: str | None) -> Times:
    """Return the zone's local time at these UTC times. An unknown zone leaves them unchanged."""
    try:
        zone = ZoneInfo(timezone or "")
        seconds = times.astype("datetime64[s]").astype(np.int64)
        days, of_time = np.unique(seconds // _DAY, return_inverse=True)
        first, last = (_offsets(_DAY * each, zone)[of_time] for each in (days, days + 1))
    except (KeyError, ValueError, OSError, OverflowError):
        return times
    # Each time is looked up only on the days on which the clocks change.
    first[first != last] = _offsets(seconds[first != last], zone)
    local: Times = times + first.astype("timedelta64[s]")
    return local


def _offsets(seconds: Integers, zone: tzinfo) -> Integers:
    moments = (datetime.fromtimestamp(each, UTC).astimezone(zone) for each in seconds.tolist())
    return np.array([it.replace(tzinfo=UTC).timestamp() for it in moments], np.int64) - seconds
