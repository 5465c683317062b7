"""The length of a time step, and the phases of the daily and yearly cycles."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Times
from solver.data.spacing import YEAR_DAYS as YEAR_DAYS

_DAY = np.timedelta64(1, "D")


def steps_per_day(times: Times | None) -> float | None:
    if times is None or len(times) < 2:
        return None
    return float(1 / np.median(np.diff(times) / _DAY))


def time_of_day(times: Times) -> Floats:
    """Return the time of day, in radians from midnight."""
    fraction: Floats = (times - times.astype("datetime64[D]")) / _DAY
    return 2 * np.pi * fraction


def time_of_year(times: Times) -> Floats:
    """Return the time of year, in radians from New Year."""
    years: Floats = (times - np.datetime64("2000-01-01")) / _DAY / YEAR_DAYS
    return 2 * np.pi * (years % 1)


def span_in_days(times: Times | None) -> float:
    return 0.0 if times is None else float((times[-1] - times[0]) / _DAY)


@dataclass(frozen=True)
class Harmonics:
    """The Fourier basis of the daily and yearly cycles, with so many harmonics of each."""

    daily: int
    yearly: int

    @classmethod
    def shown_by(
        cls, times: Times | None, daily: int, yearly: int, least_years: float = 1.9
    ) -> Self:
        """Return as many of these harmonics as the times are dense and long enough to show.

        A daily cycle needs two days of three steps, and a yearly one `least_years`.
        """
        per_day, days = steps_per_day(times) or 0.0, span_in_days(times)
        per_year = per_day * YEAR_DAYS
        shows_days = per_day >= 3 and days + 1.5 / per_day >= 2
        shows_years = per_year >= 3 and days >= least_years * YEAR_DAYS
        return cls(
            min(daily, int((per_day - 1) // 2)) if shows_days else 0,
            min(yearly, (round(per_year) - 1) // 2) if shows_years else 0,
        )

    def at(self, times: Times | None, steps: int) -> Floats:
        """Return a row each for a constant, the day's cosines and sines, and the year's."""
        rows = [np.ones((1, steps))]
        if times is not None:
            for count, angles in ((self.daily, time_of_day), (self.yearly, time_of_year)):
                if count:
                    multiples = np.arange(1, count + 1)[:, None] * angles(times)
                    rows += [np.cos(multiples), np.sin(multiples)]
        return np.vstack(rows)
