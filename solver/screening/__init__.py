"""Find the readings of faulty sensors. Every rule compares the data with itself, so has no unit.

The constants here are fitted, by planting faults in the temperature networks of
docs/benchmarks.md and counting the alarms on those networks as they came.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import Suspect
from solver.data.problem import Problem, columns_are_time
from solver.numerics.gaps import Runs
from solver.screening.readings import without_unit
from solver.screening.spikes import find_spikes
from solver.screening.stuck import find_stuck


@dataclass(frozen=True, eq=False)
class Faults:
    """Observed cells that look faulty. No cell has both reasons."""

    spike: Mask
    stuck: Mask

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Faults":
        return cls(np.zeros(shape, bool), np.zeros(shape, bool))

    @property
    def suspect(self) -> Mask:
        return self.spike | self.stuck

    def listed(self, ids: tuple[str, ...]) -> list[Suspect]:
        """An entry for each stretch of consecutive steps, by station and then by time."""
        found: list[tuple[Any, ...]] = []
        for reason, mask in vars(self).items():
            runs = Runs.of(mask)
            spans = np.stack([runs.rows, runs.starts, runs.starts + runs.lengths - 1], axis=1)
            found += [(*span, reason) for span in spans.tolist()]
        return [
            Suspect(station=ids[row], first_step=first, last_step=last, reason=reason)
            for row, first, last, reason in sorted(found)
        ]


def find_faults(problem: Problem) -> Faults:
    if not columns_are_time(problem):
        return Faults.none(problem.shape)
    values = without_unit(problem.values)
    spike = find_spikes(values)
    # Spikes go first: one in the middle of a stuck run would cut it in two.
    return Faults(spike, find_stuck(np.where(spike, np.nan, values)))
