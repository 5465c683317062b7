"""Put a reference on the data's steps.

A value of a day or more stands for the calendar period that holds its stamp. A shorter amount
stands for the step that ends at its stamp, and any other value for the step around its stamp.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from app.files.reference.fields import Numbers, Track, ratio
from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, MEAN_MONTH
from app.files.times.zones import to_utc, to_wall
from solver.data.arrays import Integers

Rule = Literal["interpolated", "mean", "max", "min"]

_LEAST_COVERAGE = 0.75  # Of a step, for its mean or its extreme.
_LONGEST_BRIDGE = 3  # In steps of the reference. No longer gap is interpolated.


@dataclass(frozen=True)
class Spans:
    """The stretch of time that each value stands for, in milliseconds."""

    starts: Integers
    ends: Integers

    @classmethod
    def of(
        cls, times: Integers, step: int, zone: str | None, *, is_amount: bool, on_wall: bool
    ) -> Self:
        """`on_wall` gives them as the zone's clock shows them, and not in UTC."""
        is_calendar = is_daily_or_longer(step)
        clock = to_wall(times, zone) if zone and (on_wall or is_calendar) else times
        if not is_calendar:
            starts = clock - (step if is_amount else step // 2)
            return cls(starts, starts + step)
        if step >= 28 * DAY:
            months = month_of(clock)
            ends = month_start(months), month_start(months + round(step / MEAN_MONTH))
        else:
            ends = clock // DAY * DAY, (clock // DAY + round(step / DAY)) * DAY
        return cls(*(to_utc(each, zone) if zone and not on_wall else each for each in ends))

    def __getitem__(self, chosen: slice) -> "Spans":
        return Spans(self.starts[chosen], self.ends[chosen])

    def moved(self, lag: int) -> "Spans":
        return Spans(self.starts + lag, self.ends + lag)

    @property
    def middles(self) -> Integers:
        return (self.starts + self.ends) // 2

    @property
    def seconds(self) -> Numbers:
        return (self.ends - self.starts) / 1000


def is_daily_or_longer(step: int) -> bool:
    return step >= DAY - HOUR  # A day is an hour short when the clocks go forward.


def spans_of(track: Track, step: int, *, is_amount: bool) -> Spans:
    return Spans.of(
        track.times, step, track.zone, is_amount=is_amount, on_wall=is_daily_or_longer(step)
    )


def resampled(values: Numbers, given: Spans, wanted: Spans, rule: Rule) -> Numbers:
    """Return each row's values for the wanted spans, with NaN where it does not reach."""
    found = np.full((len(values), len(wanted.starts)), np.nan, values.dtype)
    for row, series in enumerate(values):
        if (known := ~np.isnan(series)).any():
            spans = Spans(given.starts[known], given.ends[known])
            if rule == "interpolated":
                found[row] = _interpolated(series[known], spans, wanted.middles)
            else:
                found[row] = _reduced(series[known], spans, wanted, rule)
    return found


def _interpolated(series: Numbers, given: Spans, times: Integers) -> Numbers:
    middles, step = given.middles, (given.ends - given.starts).max()
    after = np.searchsorted(middles, times).clip(max=len(middles) - 1)
    before = (np.searchsorted(middles, times, "right") - 1).clip(0)
    is_bridged = middles[after] - middles[before] <= _LONGEST_BRIDGE * step
    is_reached = (times > middles[0] - step) & (times < middles[-1] + step)
    return np.where(is_bridged & is_reached, np.interp(times, middles, series), np.nan)


def _reduced(series: Numbers, given: Spans, wanted: Spans, rule: Rule) -> Numbers:
    """A mean is the rise of the series' integral, so totals are kept whatever the two steps."""
    ends = np.minimum(given.ends, np.r_[given.starts[1:], given.ends[-1]])
    edges = np.c_[given.starts, ends].ravel()

    def integral(heights: Numbers) -> Numbers:
        running = np.c_[np.zeros(len(ends)), heights * (ends - given.starts)].ravel().cumsum()
        before, after = (np.interp(each, edges, running) for each in (wanted.starts, wanted.ends))
        return np.asarray(after - before)

    covered = integral(np.ones(len(series)))
    is_covered = covered >= _LEAST_COVERAGE * (wanted.ends - wanted.starts)
    if rule == "mean":
        return ratio(integral(series), covered * is_covered)
    bounds = np.searchsorted(given.middles, np.c_[wanted.starts, wanted.ends].ravel())
    extreme = np.fmax if rule == "max" else np.fmin
    return np.where(is_covered, extreme.reduceat(np.r_[series, np.nan], bounds)[::2], np.nan)
