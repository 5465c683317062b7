"""Whether times lie on a regular grid: of a fixed step, of a local clock, or of the calendar."""

import numpy as np

from solver.data.arrays import Mask, Times
from solver.data.errors import InputError

YEAR_DAYS = 365.2425  # The mean length of a year in the Gregorian calendar.
_HOUR = np.timedelta64(3600, "s")
_DAY = 24 * _HOUR
_MONTH_DAYS = YEAR_DAYS / 12
# The sizes that changes to daylight saving time have had.
_CLOCK_CHANGES = _HOUR * np.array([1, 2, 4]) // 2
_BETWEEN_CHANGES = 20 * _DAY  # The least time between two changes of the clocks.


def check_even(times: Times, advice: str) -> None:
    """Raise `InputError` at the first uneven step. `advice` ends the message."""
    if len(times) < 3:
        return
    times = times.astype(np.promote_types(times.dtype, "datetime64[s]"))
    uneven = min(_off_the_clock(times), _off_the_calendar(times), key=np.count_nonzero)
    if uneven.any():
        at = int(uneven.argmax()) + 1
        before, after = np.datetime_as_string(times[at - 1 : at + 1], "s")
        reason = f"are not evenly spaced: {after}, at index {at}, follows {before}{advice}"
        raise InputError("times", reason)


def step_of(times: Times | None) -> np.timedelta64 | None:
    """Return the usual step. Months differ in length, and so do days when the clocks change."""
    if times is None or len(times) < 2:
        return None
    steps = np.diff(times.astype("datetime64[ms]"))
    days = float(np.median(steps / _DAY))
    if days >= 28 and np.ptp(steps) >= 22 * _HOUR:
        return np.timedelta64(round(days / 30.44), "M")
    return np.timedelta64(round(days * 86_400_000), "ms")


def _off_the_clock(times: Times) -> Mask:
    """Mark the steps that differ from the usual one by other than a change of the clocks.

    Readings that keep to a local clock are uneven in UTC twice a year: one step is short, and
    months later one is long. A step of an hour or less never is, since it is kept in UTC.
    """
    steps = np.diff(times)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    # Either of two steps could be the usual one.
    if len(steps) == 2 and steps.max() % _DAY == 0 * _DAY:
        usual = steps.max()
    excess = steps - usual
    uneven: Mask = (steps != usual) | (steps <= 0 * _HOUR)
    changes = np.flatnonzero(np.isin(abs(excess), _CLOCK_CHANGES) & (abs(excess) < usual))
    are_rare = (np.diff(times[changes]) >= _BETWEEN_CHANGES).all()
    if usual > _HOUR and are_rare and (abs(np.cumsum(excess[changes])) <= 2 * _HOUR).all():
        uneven[changes] = False
    return uneven


def _off_the_calendar(times: Times) -> Mask:
    """Mark the steps that are not the usual number of months.

    A month's stamp may be its first day, its last or one between, and in any zone. So a step may
    differ from the mean length of its months by the three days that February lacks.
    """
    days = np.diff(times) / _DAY
    months = np.rint(days / _MONTH_DAYS)
    uneven: Mask = (months != max(np.median(months), 1)) | (abs(days - _MONTH_DAYS * months) > 3)
    drift = np.cumsum(np.where(uneven, 0, days - _MONTH_DAYS * months))
    return uneven | (abs(drift) > 4)
