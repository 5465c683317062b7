"""What recurs at one time of the week too sharply for harmonics, such as a rush hour or a timer.

Neighbours would show it. Without them it would pass for a spike, every day.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Times
from solver.numerics.arithmetic import quantile
from solver.numerics.clock import span_in_days, steps_per_day
from solver.numerics.local_time import local_times

_FEWEST_TURNS = 4  # Guard: of the week, or else of the day.
_DISTINCT = (
    3.0  # Guard: times the median scatter about the schedule. Less is left to the harmonics.
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """`medians` has a row for each station, and a column for each step of the week or the day."""

    medians: Floats
    step_seconds: float
    timezone: str | None

    @classmethod
    def fit(cls, anomalies: Floats, times: Times | None, timezone: str | None) -> Self | None:
        """Return None if the series is too short or too coarse, or if nothing stands out."""
        per_day, days = steps_per_day(times) or 0.0, span_in_days(times)
        if times is None or per_day < 3 or days < _FEWEST_TURNS:
            return None
        count = round(per_day * (7 if days >= 7 * _FEWEST_TURNS else 1))
        turns, slots = np.divmod(_steps(times, 86_400 / per_day, timezone), count)
        table = np.full((len(anomalies), count, np.ptp(turns) + 1), np.nan, np.float32)
        table[:, slots, turns - turns.min()] = anomalies
        medians = quantile(table, 0.5)
        scatter = quantile(abs(table - medians[..., None]).reshape(len(table), -1), 0.5)
        stands_out = abs(medians) > _DISTINCT * scatter[:, None]
        stands_out &= np.sum(~np.isnan(table), axis=2) >= _FEWEST_TURNS - 1
        if not stands_out.any():
            return None
        return cls(np.where(stands_out, medians, 0), 86_400 / per_day, timezone)

    def at(self, times: Times) -> Floats:
        return self.medians[
            :, _steps(times, self.step_seconds, self.timezone) % self.medians.shape[1]
        ]


def _steps(times: Times, step_seconds: float, timezone: str | None) -> Integers:
    seconds = (local_times(times, timezone) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    steps: Integers = np.floor(seconds / step_seconds + 1e-6).astype(np.int64)
    return steps
