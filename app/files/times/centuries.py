"""Give years of two digits their century."""

from datetime import UTC, datetime

import numpy as np

from solver.data.arrays import Integers

LONGEST_PAUSE = 5  # years without data, across which a series is still taken to go on


def full_years(short: Integers, first_year: int | None) -> Integers:
    """Each within the hundred years from `first_year`; by default as late as it can have been."""
    if first_year is None:
        first_year = _first_year(np.unique(short))
    return first_year + (short - first_year) % 100


def _first_year(short: Integers) -> int:
    latest = datetime.now(UTC).year + 1  # a forecast, or a clock in another zone
    years = np.sort(latest - (latest - short) % 100)
    pauses = np.diff(years)
    if not len(pauses) or (across := years[0] + 100 - years[-1]) > LONGEST_PAUSE:
        return latest - 99
    # The series runs on into what would be the future, so it started a century before.
    return int(years[pauses.argmax() + 1] - 100) if pauses.max() > across else latest - 99
