"""The default method: GR-RTRMC, then the refinement, with validation choosing for both."""

from dataclasses import replace

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.methods.base import Estimate, Searched, Tuned
from solver.methods.gr_rtrmc import GrRtrmc
from solver.refinement import choices as tuning
from solver.refinement.network import Refiner
from solver.tuning.moved_gaps import Holdout
from solver.tuning.search import Axis, Parameters

_LARGEST_RANK = 12  # the refinement makes better use of the time than a higher rank would
_FEWEST_STEPS = 8  # for a spectrum to mean anything


class _FirstStage(GrRtrmc):
    def axes(self) -> dict[str, Axis]:
        axes = super().axes()
        rank = axes["rank"]
        ranks = [each for each in rank.values if each <= max(_LARGEST_RANK, rank.start)]
        return axes | {"rank": Axis(ranks, rank.start)}


class Auto:
    # A brief search: the refinement forgets most of where it started.
    _first_stage = Searched(_FirstStage, sweeps=1, least_gain=0.02, cells=60_000)

    def tune(
        self, problem: Problem, holdouts: list[Holdout], options: Options, progress: Progress
    ) -> Tuned:
        first = self._first_stage.tune(problem, holdouts, options, progress.part(0, 0.25))
        if not holdouts or problem.shape[1] < _FEWEST_STEPS:
            choices = tuning.default_choices(problem)
            uses = tuning.covariate_uses(problem, options, {})
            return Tuned(first.parameters | choices, first.estimates, uses)
        trials = [
            tuning.Trial(holdout, Refiner(holdout.training, each.values, each.row_graph, options))
            for holdout, each in zip(holdouts, first.estimates, strict=True)
        ]
        choices, gains = tuning.choose(problem, trials, options, progress.part(0.25, 0.5))
        blend, fills = tuning.weigh_corrections(trials, choices, progress.part(0.5, 1))
        return Tuned(
            first.parameters | choices | {"blend": blend},
            [Estimate(values, spread) for values, spread in fills],
            tuning.covariate_uses(problem, options, gains),
        )

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        first = self._first_stage.fit(problem, parameters, options, progress.part(0, 0.2))
        if problem.shape[1] < _FEWEST_STEPS:
            return first
        refiner = Refiner(problem, first.values, first.row_graph, options)
        found = refiner.candidates(parameters, refiner.tiles, progress.part(0.2, 1))
        values = found.laid_out(found.blended(parameters.get("blend")))
        values[np.isnan(first.values)] = np.nan  # what the graphs cut off stays cut off
        return replace(
            first,
            values=values,
            spread=found.laid_out(found.spread),
            disturbed_periods=found.disturbed_periods,
        )
