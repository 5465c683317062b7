"""The paper's method on the observed cells alone. With empty graphs it is RTRMC."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from solver import graphs
from solver.anomalies.sparse import SparseAnomalies, counts
from solver.data.arrays import Floats
from solver.data.options import Options
from solver.data.progress import Progress
from solver.methods.base import Estimate
from solver.methods.gr_rtrmc import RANKS, rank_axis
from solver.methods.low_rank import graph_weight_axis, two_digits
from solver.rtrmc.grassmann import orthonormalise
from solver.rtrmc.objective import Iterate, Objective
from solver.rtrmc.observations import SparseObservations, leading_basis
from solver.rtrmc.precision import MixedIterate, in_single, single_resolves
from solver.rtrmc.trust_regions import minimise
from solver.tuning.search import Axis, Parameters

_PULLS = (0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1, 1.6, 2.5, 4)  # times the root of the density
_ROW_WEIGHTS = (0, 0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3)  # times the number of rows
_COLUMN_WEIGHTS = (0, 0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30)
_ROUGH_GAIN = 2e-3
_ROUGH_ITERATIONS = 15


def largest_rank(shape: tuple[int, int], cells: int) -> int:
    """The highest that tuning tries: a rank r has r(m + n) unknowns, and needs r²(m + n) memory."""
    return min(max(2 * cells // sum(shape), 8), 26, *shape)


def widened(basis: Floats, cells: SparseObservations, rank: int) -> Floats:
    """The basis cut to the rank, or with what it lacks taken from the SVD of the values."""
    if basis.shape[1] >= rank:
        return basis[:, :rank]
    leading = leading_basis(cells.matrix(cells.values), rank)
    return orthonormalise(np.hstack([basis, leading[:, basis.shape[1] :]]))


class SparseGrRtrmc:
    def __init__(self, anomalies: SparseAnomalies, options: Options) -> None:
        self._anomalies, self._options = anomalies, options
        cells = anomalies.observations
        self._rows, columns = (int(np.count_nonzero(count)) for count in counts(cells))
        self._density = len(cells.values) / self._rows / columns
        # On a full matrix these are n and 1, by which the dense path scales its Laplacians.
        self._units = (self._density * columns, self._density)
        self._last_basis: Floats = np.empty((cells.shape[0], 0))

    def axes(self) -> dict[str, Axis]:
        options, anomalies, cells = self._options, self._anomalies, self._anomalies.observations
        row_unit, column_unit, pull = float(self._rows), 1.0, float(np.sqrt(self._density))
        if not options.standardize:
            row_unit *= self._units[0] * (float(np.mean(cells.values**2)) or 1.0)
            column_unit *= self._units[1]
        highest = largest_rank(cells.shape, len(cells.values))
        linked = anomalies.row_graph.nnz or anomalies.column_graph.nnz
        pulls = [max(two_digits(pull * each), 1e-6) for each in _PULLS]
        weight_axis = partial(graph_weight_axis, standardize=options.standardize)
        return {
            "lambda_w": weight_axis(
                options.lambda_w, anomalies.column_graph, _COLUMN_WEIGHTS, 1, column_unit
            ),
            "lambda_u": weight_axis(
                options.lambda_u, anomalies.row_graph, _ROW_WEIGHTS, 0.03, row_unit
            ),
            "lambda": Axis.unless(
                options.lambda_, pulls, pulls[_PULLS.index(0.25 if linked else 1)]
            ),
            "rank": rank_axis(options.rank, cells.shape, tuple(r for r in RANKS if r <= highest)),
        }

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        started = time.perf_counter()
        progress.report(0)
        anomalies, options = self._anomalies, self._options
        row_weight, column_weight = parameters["lambda_u"], parameters["lambda_w"]
        solution = minimise(
            self._start(parameters, rough=rough),
            tolerance=1e-3 if rough else options.tolerance,
            max_iterations=_ROUGH_ITERATIONS if rough else options.max_iterations,
            least_gain=_ROUGH_GAIN if rough else 0.0,
            progress=progress,
        )
        seconds = time.perf_counter() - started
        basis, coefficients = solution.basis.astype(float), solution.coefficients.astype(float)
        strongest_first = np.linalg.eigh(coefficients.T @ coefficients).eigenvectors[:, ::-1]
        self._last_basis = basis @ strongest_first
        in_force = anomalies.linked(
            anomalies.row_graph * row_weight > 0, anomalies.column_graph * column_weight > 0
        )
        estimate = in_force.from_factors(basis, coefficients)
        return replace(
            estimate, row_graph=anomalies.row_graph, solution=solution, solve_seconds=seconds
        )

    def _start(self, parameters: Parameters, *, rough: bool) -> Iterate:
        anomalies, standardize = self._anomalies, self._options.standardize
        row_unit, column_unit = self._units if standardize else (1, 1)
        row_penalty, column_penalty = (
            weight * graphs.laplacian(graph, unit_degree=standardize)
            for weight, graph in (
                (parameters["lambda_u"] * row_unit, anomalies.row_graph),
                (parameters["lambda_w"] * column_unit, anomalies.column_graph),
            )
        )
        cells, terms = anomalies.observations, (parameters["lambda"], row_penalty, column_penalty)
        basis = widened(self._last_basis, cells, parameters["rank"])
        if not (standardize and single_resolves(cells, parameters["lambda"])):
            return Objective(cells, *terms).at(basis)
        single = Objective(in_single(cells), *terms)
        if rough:
            return single.at(basis.astype(np.float32))
        return MixedIterate(Objective(cells, *terms), single, basis)
