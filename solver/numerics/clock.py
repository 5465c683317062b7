"""What the time stamps say about the steps."""

import numpy as np

from solver.data.arrays import Floats, Times

YEAR_DAYS = 365.2425
_DAY = np.timedelta64(1, "D")


def steps_per_day(times: Times | None) -> float | None:
    if times is None or len(times) < 2:
        return None
    return float(1 / np.median(np.diff(times) / _DAY))


def time_of_day(times: Times) -> Floats:
    """In radians from midnight."""
    fraction: Floats = (times - times.astype("datetime64[D]")) / _DAY
    return 2 * np.pi * fraction


def time_of_year(times: Times) -> Floats:
    """In radians from New Year."""
    years: Floats = (times - np.datetime64("2000-01-01")) / _DAY / YEAR_DAYS
    return 2 * np.pi * (years % 1)


def span_in_days(times: Times | None) -> float:
    return 0.0 if times is None else float((times[-1] - times[0]) / _DAY)


def harmonics(angles: Floats, count: int) -> Floats:
    """Cosines, then sines, a row each."""
    multiples = np.arange(1, count + 1)[:, None] * angles
    return np.concatenate([np.cos(multiples), np.sin(multiples)])


def daily_count(times: Times | None, most: int) -> int:
    """How many harmonics of the day the series can show. It needs two days of three steps."""
    per_day = steps_per_day(times) or 0.0
    shown = per_day >= 3 and span_in_days(times) + 1.5 / per_day >= 2
    return min(most, int((per_day - 1) // 2)) if shown else 0


def yearly_count(times: Times | None, most: int, least_years: float = 1.9) -> int:
    per_year = (steps_per_day(times) or 0.0) * YEAR_DAYS
    shown = per_year >= 3 and span_in_days(times) >= least_years * YEAR_DAYS
    return min(most, int((round(per_year) - 1) // 2)) if shown else 0
