"""GRALS (Rao, Yu, Ravikumar and Dhillon, 2015): alternating least squares on

½‖C ⊙ (UW − M)‖²_Ω + ½ tr(Uᵀ(λI + λ_u L_u)U) + ½ tr(W(λI + λ_w L_w)Wᵀ).
"""

from dataclasses import replace

import numpy as np

from solver.anomalies import anomalies_of
from solver.data.arrays import Floats, SparseMatrix
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.graphs import adjacency
from solver.methods.gr_rtrmc import GrRtrmc
from solver.methods.low_rank import NuclearWeight, graph_weight_axis, graphs_in_force, rank_axis
from solver.methods.sparse_graphs import Linked
from solver.methods.strategy import Searched
from solver.numerics.conjugate_gradient import inner
from solver.rtrmc.observations import SparseObservations, leading_basis
from solver.rtrmc.systems import Coupling, factorise, gram_triangles
from solver.validation.search import Axis, Parameters

_GRAPH_WEIGHTS = (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)
_MOST_ROUNDS = 50
_LEAST_GAIN, _ROUGH_GAIN = 1e-4, 3e-3


class Grals:
    def __init__(self, problem: Problem | SparseProblem, options: Options) -> None:
        anomalies = anomalies_of(problem, options)
        self._anomalies, self._options = anomalies, options
        self._weight = NuclearWeight(anomalies.observations, options)
        self._laplacians = {
            name: adjacency.laplacian(graph, unit_degree=options.standardize)
            for name, graph in (
                ("lambda_u", anomalies.row_graph),
                ("lambda_w", anomalies.column_graph),
            )
        }

    def axes(self) -> dict[str, Axis]:
        return {
            "lambda": self._weight.axis,
            "rank": rank_axis(self._options.rank, self._anomalies.observations.shape),
            "lambda_w": self._weight_axis(self._options.lambda_w, self._anomalies.column_graph),
            "lambda_u": self._weight_axis(self._options.lambda_u, self._anomalies.row_graph),
        }

    def _weight_axis(self, given: float | None, graph: SparseMatrix) -> Axis:
        unit, standardize = self._weight.whole, self._options.standardize
        return graph_weight_axis(given, graph, _GRAPH_WEIGHTS, 0.03, unit, standardize=standardize)

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        cells, unit = self._anomalies.observations, self._weight.unit
        on_rows, on_columns = (
            Coupling(unit * parameters["lambda"], unit * parameters[name] * laplacian)
            for name, laplacian in self._laplacians.items()
        )
        weights = cells.matrix(cells.weights)
        weighted = cells.matrix(cells.weights * cells.values)
        left = leading_basis(weighted, parameters["rank"])
        right = weighted.T @ left
        # The penalty is least when the factors have equal norms.
        left *= np.sqrt(np.linalg.norm(right, axis=0))
        cost_of_zero = cost = inner(cells.weights * cells.values, cells.values)
        for done in range(_MOST_ROUNDS):
            progress.report(done / _MOST_ROUNDS)
            right = _best_factor(weights.T, weighted.T @ left, left, on_columns, right)
            right_side = weighted @ right
            left = _best_factor(weights, right_side, right, on_rows, left)
            penalty = inner(right, on_columns.multiply(right))
            last, cost = cost, cost_of_zero - inner(right_side, left) + penalty
            if done and last - cost <= (_ROUGH_GAIN if rough else _LEAST_GAIN) * cost:
                break
        # In sparse input, empty rows and columns are common.
        is_sparse = isinstance(cells, SparseObservations)
        links = graphs_in_force(self._anomalies, parameters) if is_sparse else None
        estimate = self._anomalies.from_factors(left, right, links)
        return replace(estimate, row_graph=self._anomalies.row_graph)


def _best_factor(
    weights: Floats | SparseMatrix,
    right_side: Floats,
    other: Floats,
    penalty: Coupling,
    guess: Floats,
) -> Floats:
    return factorise(gram_triangles(weights, other), other.shape[1], penalty).solve(
        right_side, guess
    )


GRALS = Linked(Searched(Grals), judge=GrRtrmc)
