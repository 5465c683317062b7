"""The default method on sparse input: tuned GR-RTRMC, moved part of the way to a Bayesian refit."""

from dataclasses import replace

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.progress import Progress
from solver.methods.gr_rtrmc import GR_RTRMC
from solver.methods.low_rank import largest_rank
from solver.methods.strategy import Completion, Tuned
from solver.refinement.sparse import refine
from solver.validation.holdout import Holdout
from solver.validation.search import Parameters

_REFINED_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class OnSparse:
    """The strategy of the default method for a sparse problem."""

    def tune(
        self,
        problem: SparseProblem,
        holdouts: list[Holdout[SparseProblem]],
        options: Options,
        progress: Progress,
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
        self, problem: SparseProblem, parameters: Parameters, options: Options, progress: Progress
    ) -> Completion:
        first = GR_RTRMC.fit(problem, parameters, options, progress.part(0, 0.7)).estimate
        share = parameters["refined_share"]
        shift = share * _shift(problem, first, progress.part(0.7, 1)) if share else 0
        return Completion(replace(first, values=first.values + shift))


def _shift(problem: SparseProblem, first: Estimate, progress: Progress) -> Floats:
    """Return how far the Bayesian refit moves each of the first stage's fills.

    A row or column with no values keeps what the biases and the graphs gave it.
    """
    assert first.solution is not None
    view, highest = SparseAnomalies(problem), largest_rank(problem.shape, len(problem.values))
    refined = refine(view, first.solution.basis, highest, progress)
    return np.where(view.cold, 0, refined - first.values)
