"""LMaFit (Wen, Yin and Zhang, 2012): fit two factors to the filled matrix, with over-relaxation."""

import numpy as np

from solver.anomalies import anomalies_of
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods.low_rank import capped_weights, rank_axis
from solver.methods.strategy import Searched
from solver.numerics.conjugate_gradient import inner
from solver.rtrmc.grassmann import orthonormalise
from solver.rtrmc.observations import leading_basis
from solver.validation.search import Axis, Parameters

# A round that leaves more than this share of the squared misfit calls for a longer step.
_SLOW = 0.7**2
_LEAST_GAIN = 1e-7


class LMaFit:
    """The fitter of LMaFit. Only the rank and an early stop regularise it, so both are tuned."""

    def __init__(self, problem: Problem | SparseProblem, options: Options) -> None:
        anomalies = anomalies_of(problem, options)
        self._anomalies, self._rank = anomalies, options.rank
        self._weights, _ = capped_weights(anomalies.observations)

    def axes(self) -> dict[str, Axis]:
        return {
            "rank": rank_axis(self._rank, self._anomalies.observations.shape),
            "rounds": Axis((2, 3, 5, 8, 12, 20, 40, 100, 300), 12),
        }

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        cells, weights = self._anomalies.observations, self._weights
        rest = cells.matrix(weights * cells.values)
        left = leading_basis(rest, parameters["rank"])
        right, directions = np.zeros((cells.shape[1], left.shape[1])), rest.T @ left
        cost, relaxation, increment = inner(weights * cells.values, cells.values), 1.0, 1.0
        for done in range(parameters["rounds"]):
            progress.report(done / parameters["rounds"])
            # The filled matrix is left @ right.T + relaxation * rest.
            basis = orthonormalise(left @ (right.T @ directions) + relaxation * (rest @ directions))
            image = right @ (left.T @ basis) + relaxation * (rest.T @ basis)
            misfit = cells.values - cells.product(basis, image)
            last, trial = cost, inner(weights * misfit, misfit)
            if trial < last:
                left, right, directions, cost = basis, image, image, trial
                rest = cells.matrix(weights * misfit)
            if trial >= last and relaxation > 1:
                relaxation, increment = 1.0, max(0.1 * (relaxation - 1), 0.1 * increment)
            elif last - trial <= _LEAST_GAIN * last:
                break
            elif trial > _SLOW * last:
                increment = max(increment, (relaxation - 1) / 4)
                relaxation += increment
        return self._anomalies.from_factors(left, right)


LMAFIT = Searched(LMaFit)
