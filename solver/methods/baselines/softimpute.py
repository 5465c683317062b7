"""SoftImpute (Mazumder, Hastie and Tibshirani, 2010): fill in, shrink the singular values, repeat.

The filled matrix is never formed: it is the misfit on the observed cells plus the low-rank fit.
"""

import numpy as np

from solver.anomalies import anomalies_of
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods.low_rank import NuclearWeight, capped_weights
from solver.methods.strategy import Searched
from solver.numerics.conjugate_gradient import inner
from solver.rtrmc.grassmann import orthonormalise
from solver.validation.search import Axis, Parameters

_LARGEST_RANK = 128
# The number of directions followed beside those of the fit, so that its rank can grow.
_SPARE_DIRECTIONS = 8
_MOST_ROUNDS = 300
_LEAST_GAIN, _ROUGH_GAIN = 1e-6, 1e-4


class SoftImpute:
    """The fitter of SoftImpute. At most `rank` singular values stay, each shrunk by `lambda`."""

    def __init__(self, problem: Problem | SparseProblem, options: Options) -> None:
        anomalies = anomalies_of(problem, options)
        self._anomalies, self._seed = anomalies, options.seed
        self._cells = cells = anomalies.observations
        self._weights, self._cap = capped_weights(cells)
        self._weight = NuclearWeight(cells, options)
        affordable = max(2 * int(np.count_nonzero(cells.weights)) // sum(cells.shape), 8)
        self._rank = options.rank or min(affordable, _LARGEST_RANK, *cells.shape)

    def axes(self) -> dict[str, Axis]:
        return {"lambda": self._weight.axis}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        cells, rng = self._cells, np.random.default_rng(self._seed)
        threshold = parameters["lambda"] * self._weight.unit / self._cap
        left, right = np.zeros((cells.shape[0], 1)), np.zeros((cells.shape[1], 1))
        misfit = cells.values
        before = left, right, misfit
        directions: Floats = rng.standard_normal((cells.shape[1], self._width(0)))
        cost, streak = np.inf, 0
        for done in range(_MOST_ROUNDS):
            progress.report(done / _MOST_ROUNDS)
            # Nesterov's momentum: fill in from a point beyond the fit, away from the one before.
            push = streak / (streak + 3)
            lefts = np.hstack([(1 + push) * left, -push * before[0]])
            rights = np.hstack([right, before[1]])
            rest = cells.matrix(self._weights * (misfit + push * (misfit - before[2])))
            # One step of subspace iteration a round keeps up with the singular vectors.
            basis = orthonormalise(rest @ directions + lefts @ (rights.T @ directions))
            image = rest.T @ basis + rights @ (lefts.T @ basis)
            directions, strengths, turn = np.linalg.svd(image, full_matrices=False)
            rank = int(np.clip(np.sum(strengths > threshold), 1, self._rank))
            strengths = np.maximum(strengths[:rank] - threshold, 0)
            before = left, right, misfit
            left, right = basis @ turn[:rank].T, directions[:, :rank] * strengths
            misfit = cells.values - cells.product(left, right)
            missing = max(self._width(rank) - directions.shape[1], 0)
            fresh = rng.standard_normal((cells.shape[1], missing))
            directions = np.hstack([directions[:, : self._width(rank)], fresh])
            last, cost = cost, inner(self._weights * misfit, misfit) / 2
            cost += threshold * float(strengths.sum())
            streak = streak + 1 if cost < last else 0
            if done >= 5 and abs(last - cost) <= (_ROUGH_GAIN if rough else _LEAST_GAIN) * cost:
                break
        return self._anomalies.from_factors(left, right)

    def _width(self, rank: int) -> int:
        return min(rank + _SPARE_DIRECTIONS, *self._cells.shape)


SOFTIMPUTE = Searched(SoftImpute)
