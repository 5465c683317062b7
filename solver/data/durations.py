"""Lengths of time as people write them, such as "3h", and how many steps they hold."""

import math
import re

import numpy as np

from solver.data.errors import InputError
from solver.data.spacing import YEAR_DAYS

MAX_GAP_FORMS = 'must be a whole number of steps, or a duration such as "30min", "3h" or "2d"'
_DAY = 86_400
_MONTH = YEAR_DAYS / 12 * _DAY
# A bare "m" is left out, since it may mean minutes or months.
_SECONDS_IN = {
    "ms": 0.001,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": _DAY,
    "w|weeks?": 7 * _DAY,
    "mo|months?": _MONTH,
    "y|years?": 12 * _MONTH,
}


def seconds_in(duration: str) -> float | None:
    """Return the length of a duration such as "90min" or "1.5 hours", or None if it is not one."""
    for unit, seconds in _SECONDS_IN.items():
        if match := re.fullmatch(
            rf"([0-9]{{1,15}}(\.[0-9]+)?) ?({unit})", duration.strip().lower()
        ):
            return float(match[1]) * seconds
    return None


def max_gap_steps(max_gap: int | str | None, step: np.timedelta64 | None) -> int | None:
    """Return the most steps that a filled gap may have. A gap of n steps lasts n times `step`."""
    if not isinstance(max_gap, str):
        return max_gap
    if not step:
        reason = f"a duration such as {max_gap!r} needs times; give them, or a number of steps"
        raise InputError("options.max_gap", reason)
    seconds = float(step.astype("m8[ms]") / np.timedelta64(1, "s"))
    return math.floor(round((seconds_in(max_gap) or 0) / seconds, 6))
