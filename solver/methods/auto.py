"""The default method: GR-RTRMC, then the refinement, with validation choosing for both."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, columns_are_time
from solver.data.progress import Progress
from solver.methods.gr_rtrmc import GR_RTRMC, GrRtrmc
from solver.methods.low_rank import largest_rank
from solver.methods.strategy import Searched, Strategy, Tuned
from solver.refinement.choices import (
    Trial,
    choose,
    covariate_uses,
    default_choices,
    weigh_corrections,
)
from solver.refinement.network import Refiner
from solver.refinement.sparse import refine
from solver.tuning.holdout import Holdout
from solver.tuning.search import Axis, Parameters

_LARGEST_RANK = 12  # the refinement makes better use of the time than a higher rank would
FEWEST_STEPS = 8  # for a spectrum to mean anything
_REFINED_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class _FirstStage(GrRtrmc):
    def axes(self) -> dict[str, Axis]:
        axes = super().axes()
        rank = axes["rank"]
        ranks = [each for each in rank.values if each <= max(_LARGEST_RANK, rank.start)]
        return axes | {"rank": Axis(ranks, rank.start)}


# A brief search: the refinement forgets most of where it started.
_FIRST_STAGE = Searched(_FirstStage, sweeps=1, least_gain=0.02, cells=60_000)


def choose_settings(
    problem: Problem, holdouts: list[Holdout[Problem]], options: Options, progress: Progress
) -> tuple[Tuned, list[Trial]]:
    """All but the blend. The estimates are the first stage's."""
    first = _FIRST_STAGE.tune(problem, holdouts, options, progress.part(0, 0.5))
    if not holdouts:
        uses = covariate_uses(problem, options, {})
        return Tuned(first.parameters | default_choices(problem), [], uses), []
    trials = [
        Trial(holdout, Refiner(holdout.training, each.values, each.row_graph, options))
        for holdout, each in zip(holdouts, first.estimates, strict=True)
    ]
    choices, gains = choose(trials, options, progress.part(0.5, 1))
    uses = covariate_uses(problem, options, gains)
    return Tuned(first.parameters | choices, first.estimates, uses), trials


def first_stage(
    problem: Problem, parameters: Parameters, options: Options, progress: Progress
) -> tuple[Estimate, Refiner]:
    first = _FIRST_STAGE.fit(problem, parameters, options, progress)
    return first, Refiner(problem, first.values, first.row_graph, options)


class _OnSeries:
    def tune(
        self,
        problem: Problem,
        holdouts: list[Holdout[Problem]],
        options: Options,
        progress: Progress,
    ) -> Tuned:
        tuned, trials = choose_settings(problem, holdouts, options, progress.part(0, 0.5))
        if not trials:
            return tuned
        blend, estimates = weigh_corrections(trials, tuned.parameters, progress.part(0.5, 1))
        pairs = zip(estimates, tuned.estimates, strict=True)
        estimates = [replace(each, row_graph=first.row_graph) for each, first in pairs]
        return Tuned(tuned.parameters | {"blend": blend}, estimates, tuned.covariates)

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        first, refiner = first_stage(problem, parameters, options, progress.part(0, 0.2))
        found, periods = refiner.candidates(parameters, refiner.tiles, progress.part(0.2, 1))
        refined = found.estimate(found.blended(parameters.get("blend")))
        refined.values[np.isnan(first.values)] = np.nan  # what the graphs cut off stays cut off
        return replace(
            first, values=refined.values, spread=refined.spread, disturbed_periods=periods
        )


class _OnSparse:
    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        first = GR_RTRMC.tune(problem, holdouts, options, progress.part(0, 0.85))
        if not holdouts:
            return Tuned(first.parameters | {"refined_share": 0.5}, [])
        refining = progress.part(0.85, 1)
        trials = [
            (holdout, each.values, _shift(holdout.training, each, refining.step(at, len(holdouts))))
            for at, (holdout, each) in enumerate(zip(holdouts, first.estimates, strict=True))
        ]

        def loss(share: float) -> float:
            return sum(h.mean_square(fill + share * by, options.limits) for h, fill, by in trials)

        share = min(_REFINED_SHARES, key=loss)
        estimates = [Estimate(fill + share * by) for _, fill, by in trials]
        return Tuned(first.parameters | {"refined_share": share}, estimates)

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        first = GR_RTRMC.fit(problem, parameters, options, progress.part(0, 0.7))
        share = parameters["refined_share"]
        shift = share * _shift(problem, first, progress.part(0.7, 1)) if share else 0
        return replace(first, values=first.values + shift)


def _shift(problem: SparseProblem, first: Estimate, progress: Progress) -> Floats:
    """A row or column with no values keeps what the biases and the graphs gave it."""
    assert first.solution is not None
    view, highest = SparseAnomalies(problem), largest_rank(problem.shape, len(problem.values))
    refined = refine(view, first.solution.basis, highest, progress)
    return np.where(view.cold, 0, refined - first.values)


class _Auto:
    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        tuned = self._suited(problem).tune(problem, holdouts, options, progress)
        if isinstance(problem, Problem) and not tuned.covariates:
            return replace(tuned, covariates=covariate_uses(problem, options, {}))
        return tuned

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        return self._suited(problem).fit(problem, parameters, options, progress)

    def _suited(self, problem: Problem | SparseProblem) -> Strategy:
        if isinstance(problem, SparseProblem):
            return _OnSparse()
        is_series = columns_are_time(problem) and problem.shape[1] >= FEWEST_STEPS
        return _OnSeries() if is_series else GR_RTRMC


AUTO = _Auto()
