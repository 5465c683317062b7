"""Steps as periods of the clock and the calendar, each of which holds several readings."""

import numpy as np

from app.files.context import Context
from app.files.times.grid import Grid
from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, Step
from app.files.times.zones import to_utc, to_wall
from solver.data.arrays import Integers


def periods_around(
    times: Integers, step: Step, interval: int | None, zone: str | None, context: Context
) -> Grid:
    """Round periods that hold the distinct sorted times, each stamped with its start.

    `interval` is that of the readings, if they come by a clock.
    """
    lead = (interval or 0) // 10  # a reading that is a moment early belongs to the next period
    grid = _periods(times, step, lead, zone)
    if interval and context.feed is None and grid.size > 1:
        first, last = grid.time_of(np.array([0, grid.size - 1])).tolist()
        if abs(times[0] - first - interval) <= lead and abs(times[-1] - last) <= lead:
            context.assumed.add(
                f"the readings run from just after the start of a step of {step} to the very end "
                "of one, so each is taken to be stamped with the end of its interval"
            )
            return _periods(times, step, -interval // 2, zone)
    return grid


def _periods(times: Integers, step: Step, lead: int, zone: str | None) -> Grid:
    ends = times[[0, -1]] + lead
    first, last = (ends if zone is None else to_wall(ends, zone)).tolist()
    length = step.length
    if step.in_months:
        first, last = month_of(np.array([first, last])).tolist()
    # Weeks and other steps that do not divide a day start at the first midnight.
    origin = 0 if step.in_months or DAY % length == 0 else first // DAY * DAY
    start = first - (first - origin) % length
    if zone is not None and not step.in_months and length <= HOUR:  # these are even in UTC
        start, last, zone = start - first + int(ends[0]), int(ends[1]), None

    def time_of(slots: Integers) -> Integers:
        wall = start + slots * length
        wall = month_start(wall) if step.in_months else wall
        return wall if zone is None else to_utc(wall, zone)

    size = (last - start) // length + 1
    return Grid(step, times[:0], times[:0], size, time_of).holding(times, lead)
