"""Find the readings of faulty sensors. Every rule compares the data with itself, so has no unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import Suspect
from solver.data.problem import Edges, Neighbours, Problem
from solver.numerics.gaps import Runs
from solver.screening.readings import without_unit
from solver.screening.spikes import find_spikes
from solver.screening.stuck import find_stuck

__all__ = ["Faults", "find_faults"]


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
    if not _in_time_order(problem):
        return Faults.none(problem.shape)
    values = without_unit(problem.values)
    spike = find_spikes(values)
    # Spikes go first: one in the middle of a stuck run would cut it in two.
    return Faults(spike, find_stuck(np.where(spike, np.nan, values)))


def _in_time_order(problem: Problem) -> bool:
    """A graph given edge by edge has to link nearly every column to the next."""
    graph = problem.column_graph
    if isinstance(graph, Edges):
        chained = (abs(graph.source - graph.target) == 1) & (graph.weight > 0)
        links = np.unique(np.minimum(graph.source, graph.target)[chained])
        return len(links) >= 0.9 * (problem.shape[1] - 1)
    return not isinstance(graph, Neighbours)
