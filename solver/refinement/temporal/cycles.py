"""The cycles of a series: those of the day and the year, and any others that it shows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask, Times
from solver.data.diagnostics import Period
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import YEAR_DAYS, Harmonics, steps_per_day
from solver.numerics.local_time import local_times
from solver.numerics.ridge import ridge
from solver.refinement.temporal.lines import find_lines, waves

# Fitted: the numbers of daily and yearly harmonics, and the fewest years that show a yearly cycle.
_DAILY, _YEARLY, _LEAST_YEARS = 6, 3, 0.75
_EPOCH = np.datetime64("2000-01-01")
# Guard: the most steps that are searched. Of a longer series, the fullest stretch is taken.
_MOST_STEPS = 20_000
# Guards: the share of the variance that a cycle needs to be reported, and the most that are.
_LEAST_SHARE, _MOST_NAMED = 0.02, 5
# Guard: a line within this relative distance of a daily harmonic is the daily cycle changing.
_NEAR = 0.01


@dataclass(frozen=True, eq=False)
class Cycles:
    """The cycles of a series: harmonics of the day and the year, and other spectral lines.

    `lines` are the frequencies, in cycles a day, that the `harmonics` do not have.
    """

    harmonics: Harmonics
    lines: Floats
    timezone: str | None  # This is set if the cycles follow the local clock rather than the sun.
    periods: list[Period]

    @classmethod
    def find(cls, problem: Problem) -> Self:
        """Find the cycles of the network's mean. Without times, they have periods but no phase."""
        harmonics = Harmonics.shown_by(problem.times, _DAILY, _YEARLY, _LEAST_YEARS)
        series, times = _network_mean(problem)
        day = steps_per_day(times)
        timezone = (
            problem.timezone if _keeps_to_the_clock(series, times, problem.timezone) else None
        )
        if times is not None and timezone is not None:
            series = _by_the_clock(series, times, timezone)
        calendar = _calendar(day)
        lines = find_lines(series, [*calendar.values()])
        periods = _periods(series, lines, calendar, day, harmonics)
        if day is None:
            return cls(harmonics, np.zeros(0), None, periods)
        have = np.r_[np.arange(harmonics.daily + 1), np.arange(harmonics.yearly + 1) / YEAR_DAYS]
        is_new = ~np.isclose(lines[:, None] * day, have, rtol=0.01 if day < 0.1 else 1e-6).any(1)
        # Calendar months are uneven, so a line that was found by steps has no steady phase in days.
        return cls(harmonics, lines[is_new & (day > 0.1)] * day, timezone, periods)

    def clock(self, times: Times | None) -> Times | None:
        """Return the times on the clock that the cycles follow."""
        return (
            times if times is None or self.timezone is None else local_times(times, self.timezone)
        )

    def waves(self, clock: Times | None, steps: int) -> Floats:
        """Return a row for each line's cosine, and then for each one's sine."""
        if clock is None or not len(self.lines):
            return np.zeros((0, steps), np.float32)
        return waves(self.lines, (clock - _EPOCH) / np.timedelta64(1, "D"))


def _network_mean(problem: Problem) -> tuple[Floats, Times | None]:
    """Return the stations' mean standardised anomaly over the fullest stretch, and its times."""
    seen = np.r_[0, np.cumsum(~problem.unknown.all(0))]
    length = min(problem.shape[1], _MOST_STEPS)
    start = int(np.argmax(seen[length:] - seen[:-length]))
    part = problem.columns(start, start + length)
    values = np.where(part.unknown, np.nan, part.values)
    values -= known_mean(values, 1)[:, None]
    values = ratio(values, known_mean(abs(values), 1)[:, None])
    return np.where(np.isnan(values).all(0), np.nan, known_mean(values, 0)), part.times


def _calendar(day: float | None) -> dict[str, float]:
    """Return the calendar's periods that the steps resolve, in steps."""
    if day is None:
        return {}
    year = round(day * YEAR_DAYS) if day < 0.1 else day * YEAR_DAYS
    periods = {"day": day, "week": 7 * day, "year": year}
    # The year has so many harmonics in hours that any line would be close to one.
    return {name: it for name, it in periods.items() if it >= 3 and (name != "year" or day <= 1)}


def _keeps_to_the_clock(series: Floats, times: Times | None, timezone: str | None) -> bool:
    """Return whether the daily profile is sharper by the zone's clock than by the sun's."""
    if (
        times is None
        or timezone is None
        or not np.ptp((local := local_times(times, timezone)) - times)
    ):
        return False
    harmonics, changes = Harmonics.shown_by(times, _DAILY, 0), np.diff(series, prepend=np.nan)
    by_sun, by_clock = (_explained(changes, harmonics.at(it, len(it))) for it in (times, local))
    return by_clock > by_sun


def _by_the_clock(series: Floats, times: Times, timezone: str) -> Floats:
    """Return the series on a grid of wall-clock times."""
    local, step = local_times(times, timezone), np.median(np.diff(times))
    places = np.rint((local - local.min()) / step).astype(int)
    moved = np.full(places.max() + 1, np.nan)
    moved[places] = series
    return moved


def _explained(series: Floats, basis: Floats) -> float:
    """Return the share of the series' mean square that a regression on the basis explains."""
    known: Mask = ~np.isnan(series)
    fitted = ridge(basis, series, known, 1.0) @ basis
    return float(ratio(fitted[known] @ series[known], series[known] @ series[known]))


def _periods(
    series: Floats, lines: Floats, calendar: dict[str, float], day: float | None, shown: Harmonics
) -> list[Period]:
    """Group the lines by the period whose harmonics they are. Return the strongest groups."""
    steps, candidates = np.arange(len(series), dtype=float), dict(calendar)
    if shown.yearly and day is not None:  # It may have too few cycles to show as a line.
        lines = np.r_[lines, 1 / candidates.setdefault("year", day * YEAR_DAYS)]
    groups: dict[float, list[float]] = {}
    for frequency in np.unique(lines).tolist():
        named = (it for it in candidates.values() if _is_harmonic(frequency, it, 1e-6))
        others = (it for it in groups if it < len(series) / 8 and it not in candidates.values())
        period = next(named, None) or next(
            (it for it in others if _is_harmonic(frequency, it, 1e-3)), None
        )
        if (
            period is None
            and "day" in candidates
            and _is_harmonic(frequency, candidates["day"], _NEAR)
        ):
            continue
        groups.setdefault(period or 1 / frequency, []).append(frequency)
    shares = {it: _explained(series, waves(np.array(each), steps)) for it, each in groups.items()}
    names = {period: name for name, period in candidates.items()}
    strongest: list[float] = []
    for period in sorted(shares, key=shares.__getitem__, reverse=True):
        if len(strongest) < _MOST_NAMED and all(abs(period / it - 1) > _NEAR for it in strongest):
            strongest.append(period)
    least = _LEAST_SHARE * min(10 * max(shares.values(), default=0), 1)
    return [_period(it, names.get(it), day) for it in strongest if shares[it] > least]


def _is_harmonic(frequency: float, period: float, tolerance: float) -> bool:
    order = frequency * period
    return abs(order - round(order)) < min(tolerance * order, 0.05)


def _period(steps: float, name: str | None, day: float | None) -> Period:
    if day is None:
        return Period(steps=steps, hours=None, name=f"{steps:.4g} steps")
    hours = 24 * steps / day
    length, unit = (hours, "hours") if hours < 72 else (hours / 24, "days")
    return Period(steps=steps, hours=hours, name=name or f"{length:.4g} {unit}")
