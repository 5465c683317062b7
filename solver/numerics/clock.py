"""What the time stamps say about the steps."""

import numpy as np

from solver.data.arrays import Floats, Times

_DAY = np.timedelta64(1, "D")


def steps_per_day(times: Times | None) -> float | None:
    if times is None or len(times) < 2:
        return None
    return float(1 / np.median(np.diff(times) / _DAY))


def time_of_day(times: Times) -> Floats:
    """In radians from midnight."""
    fraction: Floats = (times - times.astype("datetime64[D]")) / _DAY
    return 2 * np.pi * fraction


def daily_harmonics(times: Times | None, most: int) -> Floats | None:
    """Cosines and sines of the time of day, a row each; None if the series cannot show a day."""
    per_day = steps_per_day(times)
    if times is None or per_day is None or per_day < 3 or len(times) < 2 * per_day:
        return None
    angles = np.arange(1, min(most, int((per_day - 1) // 2)) + 1)[:, None] * time_of_day(times)
    return np.concatenate([np.cos(angles), np.sin(angles)])
