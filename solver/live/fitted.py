"""All that was learnt from a history, and how it estimates a batch."""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Edges, Problem
from solver.data.progress import Progress
from solver.methods.auto import first_stage
from solver.quantities import Quantity
from solver.refinement.geometry import spread_over
from solver.refinement.kept import KeptNetwork
from solver.refinement.outages.cycles import cycles_of
from solver.refinement.outages.fallback import Fallback
from solver.stages.tune import Tuning
from solver.tuning.search import Parameters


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


def fit_parts(
    problem: Problem,
    quantity: Quantity,
    parameters: list[Parameters],
    options: Options,
    progress: Progress,
    most_tiles: int | None = None,
) -> list[FittedPart]:
    fitted, told = [], quantity.part_options(options)
    for index, (part, chosen) in enumerate(zip(quantity.parts(problem), parameters, strict=True)):
        step = progress.step(index, len(parameters))
        first, refiner = first_stage(part, chosen, told, step.part(0, 0.2))
        tiles = spread_over(refiner.tiles, most_tiles or len(refiner.tiles))
        filled = np.where(np.isnan(part.values), first.values, part.values)
        fallback = Fallback.of(part, cycles_of(part, rooted=quantity.is_amount), filled)
        fitted.append(FittedPart(refiner.keep(chosen, tiles, step.part(0.2, 1)), fallback))
    return fitted
