"""The default method on a time series: GR-RTRMC at fixed parameters, and then the refinement.

The refinement forgets most of where it started, so a search for the first stage's parameters
earns nothing. Hidden cells choose only the scale and the stacking weights.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.methods.gr_rtrmc import GrRtrmc
from solver.methods.strategy import Tuned
from solver.numerics.clock import Harmonics
from solver.refinement.gaussian.process import CYCLE_SHARE
from solver.refinement.geometry import altitude_factor
from solver.refinement.network import Refinement
from solver.refinement.selection import choose_transform
from solver.refinement.stacking import StackingWeights, fit_stacking, stacked
from solver.refinement.tiling import Tiling
from solver.refinement.transforms import usual_transform
from solver.validation.holdout import Holdout
from solver.validation.search import Parameters, starting_point

_RANK = 6  # Fitted: the first stage's rank. A higher one takes longer, and leaves the same fill.
_ROUGH_TOLERANCE = 0.05  # Fitted: the first stage's tolerance in a trial fit.
# Guard: the number of cells, in whole tiles, that are tried of a large network.
_HOLDOUT_CELLS = 450_000


@dataclass(frozen=True, eq=False)
class TwoStages:
    """The fitted default method: a refinement, and the stacking weights of its ensemble.

    `first` is the GR-RTRMC solve of the fitted series. A stored model does without it.
    """

    refinement: Refinement
    weights: StackingWeights | None
    first: Estimate | None = None

    def predict(self, problem: Problem, progress: Progress) -> Estimate:
        refined = stacked(self.refinement.predict(problem, progress), problem, self.weights)
        if (first := self.first) is None:
            return refined
        refined.values[np.isnan(first.values)] = np.nan  # What the graphs cut off stays cut off.
        return replace(
            refined,
            factors=first.factors,
            solution=first.solution,
            solve_seconds=first.solve_seconds,
        )


class OnSeries:
    """The strategy of the default method for a dense time series."""

    def tune(
        self,
        problem: Problem,
        holdouts: list[Holdout[Problem]],
        options: Options,
        progress: Progress,
    ) -> Tuned:
        parameters, tilings = choose_settings(problem, holdouts, options, progress.part(0, 0.3))
        if not holdouts:
            return Tuned(parameters, [])
        ensembles = []
        for index, (tiling, holdout) in enumerate(zip(tilings, holdouts, strict=True)):
            step = progress.part(0.3, 1).step(index, len(holdouts))
            targets = np.any(holdout.hidden, axis=1)
            tiles, fitting = tiling.sample(targets, _HOLDOUT_CELLS), step.part(0, 0.7)
            fit = Refinement.fit(tiling, tiles, parameters["transform"], targets, options, fitting)
            ensembles.append(fit.predict(holdout.training, step.part(0.7, 1)))
        weights, estimates = fit_stacking(ensembles, holdouts)
        return Tuned(parameters | {"blend": weights}, estimates)

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> TwoStages:
        solving = progress.part(0, 0.2)
        first = GrRtrmc(problem, options).fit(parameters, rough=False, progress=solving)
        tiling, targets = Tiling(problem, first), np.any(np.isnan(problem.values), axis=1)
        refinement = Refinement.fit(
            tiling, tiling.tiles, parameters["transform"], targets, options, progress.part(0.2, 1)
        )
        return TwoStages(refinement, parameters.get("blend"), first)


def choose_settings(
    problem: Problem, holdouts: list[Holdout[Problem]], options: Options, progress: Progress
) -> tuple[Parameters, list[Tiling]]:
    """Return all parameters but the stacking weights, and the first stage of each holdout."""
    if not holdouts:
        return settings_on(problem, usual_transform(problem.values), options), []
    tilings = rough_tilings([each.training for each in holdouts], options, progress.part(0, 0.5))
    transform = choose_transform(tilings, holdouts, options.limits, progress.part(0.5, 1))
    return settings_on(holdouts[0].training, transform, options), tilings


def settings_on(problem: Problem, transform: str, options: Options) -> Parameters:
    """Return the parameters for a fit on this scale. The last four are only reported."""
    cycles = Harmonics.shown_by(problem.times, daily=1, yearly=1)
    return _usual_parameters(GrRtrmc(problem, options), problem, options) | {
        "transform": transform,
        "altitude_factor": altitude_factor(problem),
        "daily_cycle": CYCLE_SHARE * cycles.daily,
        "yearly_cycle": CYCLE_SHARE * cycles.yearly,
        "covariates": tuple(problem.covariates),
    }


def rough_tilings(problems: list[Problem], options: Options, progress: Progress) -> list[Tiling]:
    """Solve the first stage of each problem roughly, which is enough for a trial fit."""
    tilings, options = [], replace(options, tolerance=_ROUGH_TOLERANCE)
    for index, problem in enumerate(problems):
        fitter, step = GrRtrmc(problem, options), progress.step(index, len(problems))
        first = fitter.fit(_usual_parameters(fitter, problem, options), rough=False, progress=step)
        tilings.append(Tiling(problem, first))
    return tilings


def _usual_parameters(fitter: GrRtrmc, problem: Problem, options: Options) -> Parameters:
    """Return the user's parameters for the first stage, and the usual ones for those left out."""
    rank = options.rank or int(np.clip(min(problem.shape) // 2, 1, _RANK))
    return starting_point(fitter.axes()) | {"rank": rank}
