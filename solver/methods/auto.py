"""The default method: GR-RTRMC, and then whichever second stage suits the problem."""

from typing import Any

from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, columns_are_time
from solver.data.progress import Progress
from solver.methods.auto_series import OnSeries
from solver.methods.auto_sparse import OnSparse
from solver.methods.gr_rtrmc import GR_RTRMC
from solver.methods.strategy import Predictor, Strategy, Tuned
from solver.validation.holdout import Holdout
from solver.validation.search import Parameters

_FEWEST_STEPS = 8  # The fewest steps that get the refinement. With fewer, a spectrum means nothing.


def is_refined_in_time(problem: Problem | SparseProblem, options: Options) -> bool:
    """Return whether the problem gets the refinement, with covariates and an outage model."""
    is_series = isinstance(problem, Problem) and columns_are_time(problem)
    return options.traits.is_auto and is_series and problem.shape[1] >= _FEWEST_STEPS


class _Auto:
    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        return self._suited(problem, options).tune(problem, holdouts, options, progress)

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Predictor:
        return self._suited(problem, options).fit(problem, parameters, options, progress)

    def _suited(self, problem: Problem | SparseProblem, options: Options) -> Strategy:
        if isinstance(problem, SparseProblem):
            return OnSparse()
        return OnSeries() if is_refined_in_time(problem, options) else GR_RTRMC


AUTO = _Auto()
