"""Which steps fall in which day, month or year. A step belongs where its time stamp lies."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Integers, Times
from solver.data.errors import InputError
from solver.numerics.clock import YEAR_DAYS

Period = Literal["day", "month", "year"]

_HOUR = np.timedelta64(3_600_000, "ms")
_DAY = 24 * _HOUR
_UNITS = {"day": "datetime64[D]", "month": "datetime64[M]", "year": "datetime64[Y]"}
_MOST_DAYS = {"day": 1, "month": 31, "year": 366}
_KNOWN_TO_ZONES = np.array(["0001-01-02", "9999-12-30"], "datetime64[ms]")


@dataclass(frozen=True, eq=False)
class Periods:
    """The days, months or years into which the steps of a series fall.

    Period i holds the steps from `edges[i]` up to `edges[i + 1]`. It would have `lengths[i]` steps
    if the series covered all of it.
    """

    name: Period
    zone: tzinfo | None
    step: np.timedelta64
    starts: Times
    edges: Integers
    lengths: Integers

    @classmethod
    def of(
        cls,
        times: Times | None,
        name: Period,
        timezone: str | tzinfo | None = None,
        span: slice = slice(None),
    ) -> Self:
        """Return the periods that the `span` of the steps touches. With a zone, `times` are UTC."""
        if name not in _UNITS:
            raise InputError("period", f"{name!r} is not one of {', '.join(_UNITS)}")
        if times is None or len(times) < 2:
            has = "no times" if times is None else "one time, and so no step"
            raise InputError("period", f"needs a series with times, and this one has {has}")
        zone, times = _zone(timezone), times.astype("datetime64[ms]")
        if (step := _step(times)) > _MOST_DAYS[name] * _DAY:
            reason = f"a {name} is shorter than the series' step of {step / _DAY:.3g} days"
            raise InputError("period", reason)
        first, times = span.indices(len(times))[0], times[span]
        earliest, latest = (times[[0, -1]] + [-_DAY, _DAY]).astype(_UNITS[name])
        midnights = np.arange(earliest, latest + 2).astype(times.dtype)
        bounds = midnights - _offsets(midnights, zone)
        edges = np.searchsorted(times, bounds)
        held = np.flatnonzero(np.diff(edges))
        lengths, ends = np.diff(edges)[held], times[[0, -1]]
        if step > _HOUR:  # Readings so far apart follow the local clock when it changes.
            ends, limits = ends + _offsets(ends + _offsets(ends, zone), zone), midnights
        else:
            limits = bounds
        lengths[0] += _steps_between(limits[held[0]], ends[0], step)
        lengths[-1] += _steps_between(ends[1], limits[held[-1] + 1] - 1, step)
        starts = bounds[held].astype("datetime64[s]")
        return cls(name, zone, step, starts, first + np.r_[edges[held], len(times)], lengths)

    def holding(self, start: int, stop: int) -> Integers:
        """Return the index of the period that holds each step from `start` up to `stop`."""
        return np.searchsorted(self.edges, np.arange(start, stop), "right") - 1


def _zone(timezone: str | tzinfo | None) -> tzinfo | None:
    if not isinstance(timezone, str):
        return timezone
    try:
        is_offset = timezone.startswith(("+", "-"))
        return datetime.strptime(timezone, "%z").tzinfo if is_offset else ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        reason = f"{timezone!r} is neither a zone's name nor an offset such as +05:30"
        raise InputError("timezone", reason) from None


def _offsets(clocks: Times, zone: tzinfo | None) -> NDArray[np.timedelta64]:
    """Return the zone's UTC offset at each local time.

    A midnight that the clock skips or repeats is taken at its earliest.
    """
    if zone is None:
        return np.zeros(len(clocks), _HOUR.dtype)
    return np.array([*map(zone.utcoffset, clocks.clip(*_KNOWN_TO_ZONES).tolist())], _HOUR.dtype)


def _step(times: Times) -> np.timedelta64:
    """Return the median step, as whole days if it is within an hour of that.

    Days differ by an hour when the clocks change.
    """
    step: np.timedelta64 = np.sort(np.diff(times))[(len(times) - 1) // 2]
    days = round(step / _DAY) * _DAY
    return days if days and abs(step - days) <= _HOUR else step


def _steps_between(first: np.datetime64, last: np.datetime64, step: np.timedelta64) -> int:
    """Return how many whole steps fit between two times. Months are counted on the calendar."""
    if step < 28 * _DAY:
        return max(0, int((last - first) // step))
    months = np.diff(np.array([first, last], _UNITS["month"])).astype(int)
    return max(0, int(months[0] // round(12 * (step / _DAY) / YEAR_DAYS)))
