"""All that was learnt from a history, and how it estimates a batch."""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Edges, Problem
from solver.quantities import Quantity
from solver.refinement.kept import KeptNetwork
from solver.refinement.outages.fallback import Fallback
from solver.stages.tune import Tuning


@dataclass(frozen=True, eq=False)
class FittedPart:
    network: KeptNetwork
    fallback: Fallback

    def completed(self, part: Problem, refined: Estimate, blind: Mask) -> Estimate:
        estimate = replace(
            refined, values=np.where(np.isnan(part.values), refined.values, part.values)
        )
        return self.fallback.mixed_into(estimate, part, blind) if blind.any() else estimate


@dataclass(frozen=True, eq=False)
class Fitted:
    quantity: Quantity
    tuning: Tuning
    parts: list[FittedPart]
    row_graph: Edges
    silent: Mask  # the stations that had no values
    high_level: float  # that few readings exceed, in units of their station's size
    sudden: Floats  # for each station, a change in one step that it has hardly ever made
    worst_batch: float  # the mean square of the misses, in usual ones, in the history's worst batch
    notes: list[str]
