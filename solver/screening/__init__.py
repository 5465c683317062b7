"""Find the readings of faulty sensors. Every rule compares the data with itself, so has no unit.

The constants here are fitted, by planting faults in the temperature networks of
docs/benchmarks.md and counting the alarms on those networks as they came.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import Suspect
from solver.data.problem import Problem, columns_are_time
from solver.graphs.dense import link_rows
from solver.numerics.clock import steps_per_day
from solver.numerics.gaps import Runs
from solver.quantities import Quantity
from solver.screening.neighbours import LEAST_NEIGHBOURS, find_blocked, find_outlying_runs
from solver.screening.readings import without_unit
from solver.screening.spikes import find_gross_peaks, find_spikes, high_level
from solver.screening.stuck import find_stuck

_RESTING = 0.2  # of the values at their lower limit: any rise from there is a shower


@dataclass(frozen=True, eq=False)
class Faults:
    """Observed cells that look faulty. No cell has two reasons."""

    spike: Mask
    stuck: Mask
    outlier: Mask
    blocked: Mask

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Faults":
        return cls(*np.zeros((4, *shape), bool))

    @property
    def suspect(self) -> Mask:
        return self.spike | self.stuck | self.outlier | self.blocked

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


def find_faults(problem: Problem, quantity: Quantity) -> Faults:
    """Each test sees only what the earlier ones left: a spike would cut a stuck run in two."""
    found, values = Faults.none(problem.shape), problem.values.copy()
    if not columns_are_time(problem):
        return found

    def mark(reason: Mask, cells: Mask) -> None:
        reason |= cells
        values[cells] = np.nan

    if quantity.gross is None:
        mark(found.spike, find_spikes(without_unit(values), rests=quantity.floor_share > _RESTING))
    else:
        levels = values / quantity.sizes
        mark(
            found.spike,
            find_gross_peaks(levels, high_level(levels), quantity.gross, quantity.lowest),
        )
    mark(found.stuck, find_stuck(without_unit(values), quantity.patience))
    if len(values) > LEAST_NEIGHBOURS:
        graph = link_rows(replace(problem, values=values))
        if (scaled := quantity.on_fault_scale(values)) is not None:
            mark(found.outlier, find_outlying_runs(scaled, graph, steps_per_day(problem.times)))
        if quantity.can_block:
            mark(found.blocked, find_blocked(values, graph))
    return found
