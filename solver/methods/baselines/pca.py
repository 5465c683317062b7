"""Principal components of the stations, with each step's scores fitted to its observed values."""

import numpy as np

from solver.anomalies import anomalies_of
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods.low_rank import rank_axis
from solver.methods.strategy import Searched
from solver.numerics.arithmetic import ratio
from solver.rtrmc.observations import leading_basis
from solver.rtrmc.systems import apply_blocks, full_blocks, gram_triangles
from solver.validation.search import Axis, Parameters

_ROUNDS = 8
_LEAST_NOISE = 1e-8  # The least noise, as a share of the first component's variance.


class PrincipalComponents:
    """The fitter of PCA, which finds the components and the filled matrix in turn.

    What the components leave counts as noise, and shrinks the scores as in probabilistic PCA.
    """

    def __init__(self, problem: Problem | SparseProblem, options: Options) -> None:
        anomalies = anomalies_of(problem, options)
        self._anomalies, self._rank = anomalies, options.rank

    def axes(self) -> dict[str, Axis]:
        return {"rank": rank_axis(self._rank, self._anomalies.observations.shape)}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        cells, rank = self._anomalies.observations, parameters["rank"]
        observed = cells.weights > 0
        weights = cells.weights / np.median(cells.weights[observed])
        (rows, columns), filled = cells.shape, cells.values
        for done in range(_ROUNDS):
            progress.report(done / _ROUNDS)
            basis = leading_basis(filled, rank)
            variances = np.mean((filled.T @ basis) ** 2, axis=0)
            left_over = np.sum(filled**2) / columns - variances.sum()
            noise = max(left_over / max(rows - rank, 1), _LEAST_NOISE * variances[0])
            loadings = basis * np.sqrt(ratio(variances, np.array(noise)))
            blocks = full_blocks(gram_triangles(weights.T, loadings), rank) + np.eye(rank)
            scores = apply_blocks(np.linalg.inv(blocks), (weights * cells.values).T @ loadings)
            filled = np.where(observed, cells.values, loadings @ scores.T)
        return self._anomalies.from_factors(basis, scores * (basis * loadings).sum(0))


PCA = Searched(PrincipalComponents)
