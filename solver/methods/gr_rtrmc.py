"""The paper's method on a dense matrix, and RTRMC, which is the same with no graphs."""

import time
from functools import partial

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from solver import graphs
from solver.anomalies.centring import Centring, cell_weights, fit_centring
from solver.data.arrays import Floats, Mask, SparseMatrix
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.data.result import Factors
from solver.methods.base import Estimate
from solver.methods.low_rank import graph_weight_axis
from solver.rtrmc.objective import Objective
from solver.rtrmc.observations import DenseObservations, leading_basis
from solver.rtrmc.trust_regions import minimise
from solver.tuning.search import Axis, Parameters

RANKS = (1, 2, 3, 5, 8, 12, 18, 26, 36, 48)
_LAMBDAS = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6)
_ROW_WEIGHTS = (0, 0.003, 0.01, 0.03, 0.1, 0.3)
_COLUMN_WEIGHTS = (0, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
_ROUGH_GAIN = 3e-3  # smaller gains of cost no longer change which parameters are best
_ROUGH_ITERATIONS = 12


def rank_axis(given: int | None, shape: tuple[int, int], ranks: tuple[int, ...] = RANKS) -> Axis:
    possible = [rank for rank in ranks if rank <= min(shape)]
    start = max(rank for rank in possible if rank <= np.clip(min(shape) // 2, 1, 8))
    return Axis.unless(given, possible, start)


class GrRtrmc:
    def __init__(self, problem: Problem, options: Options, *, use_graphs: bool = True) -> None:
        self._problem, self._options = problem, options
        rows, columns = problem.shape
        standardize = options.standardize
        weights = cell_weights(problem, relative=standardize)
        self._centring = (
            fit_centring(problem.values, weights)
            if standardize
            else Centring.identity(problem.shape)
        )
        self._observations = DenseObservations(self._centring.remove(problem.values), weights)
        empty = scipy.sparse.csr_array
        self._row_graph = graphs.row_graph(problem) if use_graphs else empty((rows, rows))
        self._column_graph = (
            graphs.column_graph(problem) if use_graphs else empty((columns, columns))
        )
        self._row_laplacian = graphs.laplacian(self._row_graph, unit_degree=standardize)
        self._column_laplacian = graphs.laplacian(self._column_graph, unit_degree=standardize)
        if standardize:  # the data term grows with the number of steps, and tr(UᵀL_u U) does not
            self._row_laplacian *= columns

    def axes(self) -> dict[str, Axis]:
        options = self._options
        weight_axis = partial(graph_weight_axis, standardize=options.standardize)
        mean_square = float(np.mean(self._observations.values**2)) or 1.0
        row_unit = 1.0 if options.standardize else mean_square * self._problem.shape[1]
        return {
            "lambda_w": weight_axis(options.lambda_w, self._column_graph, _COLUMN_WEIGHTS, 1, 1),
            "rank": rank_axis(options.rank, self._problem.shape),
            "lambda_u": weight_axis(options.lambda_u, self._row_graph, _ROW_WEIGHTS, 0.1, row_unit),
            "lambda": Axis.unless(options.lambda_, _LAMBDAS, 0.1),
        }

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        started = time.perf_counter()
        objective = Objective(
            self._observations,
            parameters["lambda"],
            parameters["lambda_u"] * self._row_laplacian,
            parameters["lambda_w"] * self._column_laplacian,
        )
        # Rough fits start from the SVD too. From a neighbouring setting they would find other
        # local minima than the final fit does, and so choose the wrong parameters for it.
        start = leading_basis(self._observations.values, parameters["rank"])
        solution = minimise(
            objective.at(start),
            tolerance=1e-3 if rough else self._options.tolerance,
            max_iterations=_ROUGH_ITERATIONS if rough else self._options.max_iterations,
            least_gain=_ROUGH_GAIN if rough else 0.0,
            progress=progress,
        )
        seconds = time.perf_counter() - started
        basis, coefficients, centring = solution.basis, solution.coefficients, self._centring
        values = centring.restore(basis @ coefficients.T)
        self._blank_out_of_reach(values, parameters)
        factors = Factors(
            basis, coefficients.T, centring.row_effect, centring.column_effect, centring.scale
        )
        return Estimate(values, None, self._row_graph, factors, solution, seconds)

    def _blank_out_of_reach(self, values: Floats, parameters: Parameters) -> None:
        """Where no value bears on a row or column, the model only gives back its zero."""
        observed = self._observations.weights > 0
        values[~_in_reach(parameters["lambda_u"] * self._row_graph, observed.sum(1) > 0)] = np.nan
        bridged_by_centring = self._options.standardize and self._problem.linked_by_lags
        if not bridged_by_centring:
            links = parameters["lambda_w"] * self._column_graph
            values[:, ~_in_reach(links, observed.sum(0) > 0)] = np.nan


def rtrmc(problem: Problem, options: Options) -> GrRtrmc:
    return GrRtrmc(problem, options, use_graphs=False)


def _in_reach(graph: SparseMatrix, observed: Mask) -> Mask:
    if observed.all():
        return observed
    _, component = connected_components(graph > 0, directed=False)
    return np.isin(component, component[observed])
