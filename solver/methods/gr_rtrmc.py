"""The paper's method on dense and sparse problems. With empty graphs it is RTRMC."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from solver.anomalies import anomalies_of
from solver.anomalies.sparse import counts
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.graphs.adjacency import from_rule, laplacian
from solver.methods.low_rank import (
    graph_weight_axis,
    graphs_in_force,
    largest_rank,
    rank_axis,
    two_digits,
)
from solver.methods.sparse_graphs import Linked
from solver.methods.strategy import Searched
from solver.rtrmc.objective import Iterate, Objective
from solver.rtrmc.observations import SparseObservations, leading_basis
from solver.rtrmc.precision import MixedIterate, in_single, single_resolves
from solver.rtrmc.trust_regions import minimise
from solver.validation.search import Axis, Parameters

_LAMBDAS = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6)
_ROW_WEIGHTS = (0, 0.003, 0.01, 0.03, 0.1, 0.3)
_COLUMN_WEIGHTS = (0, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
# These candidates are multiplied by √density.
_SPARSE_LAMBDAS = (0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1, 1.6, 2.5, 4)
# These candidates are multiplied by the number of rows.
_SPARSE_ROW_WEIGHTS = (0, 0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
_SPARSE_COLUMN_WEIGHTS = (0, 0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30)
# The relative gain at which a rough fit stops. Smaller ones do not change which parameters are
# best.
_ROUGH_GAIN = 3e-3
_ROUGH_ITERATIONS = 12


class GrRtrmc:
    """The fitter of GR-RTRMC, which prepares a problem once and solves it at any parameters."""

    def __init__(
        self, problem: Problem | SparseProblem, options: Options, *, use_graphs: bool = True
    ) -> None:
        self._anomalies = anomalies = anomalies_of(problem, options)
        if not use_graphs:
            anomalies.row_graph, anomalies.column_graph = (
                from_rule(None, n) for n in problem.shape
            )
        self._options, self._density = options, 1.0
        self._rows, self._columns = problem.shape
        if isinstance(problem, SparseProblem):
            self._rows, self._columns = (int(np.count_nonzero(each)) for each in counts(problem))
            self._density = len(problem.values) / self._rows / self._columns
        self._row_laplacian = laplacian(anomalies.row_graph, unit_degree=options.standardize)
        self._column_laplacian = laplacian(anomalies.column_graph, unit_degree=options.standardize)
        # The data term grows with the number of cells, and the graph terms do not.
        if options.standardize:
            self._row_laplacian *= self._density * self._columns
            self._column_laplacian *= self._density

    def axes(self) -> dict[str, Axis]:
        options, anomalies, cells = self._options, self._anomalies, self._anomalies.observations
        weight_axis = partial(graph_weight_axis, standardize=options.standardize)
        on_rows = partial(weight_axis, options.lambda_u, anomalies.row_graph)
        on_columns = partial(weight_axis, options.lambda_w, anomalies.column_graph)
        row_unit = column_unit = 1.0
        if not options.standardize:
            column_unit = self._density
            row_unit = self._density * self._columns * (float(np.mean(cells.values**2)) or 1.0)
        if not isinstance(cells, SparseObservations):
            return {
                "lambda_w": on_columns(_COLUMN_WEIGHTS, 1, column_unit),
                "rank": rank_axis(options.rank, cells.shape),
                "lambda_u": on_rows(_ROW_WEIGHTS, 0.1, row_unit),
                "lambda": Axis.unless(options.lambda_, _LAMBDAS, 0.1),
            }
        lambdas = {
            each: max(two_digits(each * self._density**0.5), 1e-6) for each in _SPARSE_LAMBDAS
        }
        linked = anomalies.row_graph.nnz or anomalies.column_graph.nnz
        return {
            "lambda_w": on_columns(_SPARSE_COLUMN_WEIGHTS, 1, column_unit),
            "lambda_u": on_rows(_SPARSE_ROW_WEIGHTS, 0.03, row_unit * self._rows),
            "lambda": Axis.unless(
                options.lambda_, [*lambdas.values()], lambdas[0.25 if linked else 1]
            ),
            "rank": rank_axis(
                options.rank, cells.shape, largest_rank(cells.shape, len(cells.rows))
            ),
        }

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        started, anomalies = time.perf_counter(), self._anomalies
        progress.report(0)
        solution = minimise(
            self._start(parameters, rough=rough),
            tolerance=1e-3 if rough else self._options.tolerance,
            max_iterations=_ROUGH_ITERATIONS if rough else self._options.max_iterations,
            least_gain=_ROUGH_GAIN if rough else 0.0,
            progress=progress,
        )
        seconds = time.perf_counter() - started
        factors = solution.basis.astype(float), solution.coefficients.astype(float)
        estimate = anomalies.from_factors(*factors, graphs_in_force(anomalies, parameters))
        return replace(
            estimate, row_graph=anomalies.row_graph, solution=solution, solve_seconds=seconds
        )

    def _start(self, parameters: Parameters, *, rough: bool) -> Iterate:
        cells, lambda_ = self._anomalies.observations, parameters["lambda"]
        row_penalty = parameters["lambda_u"] * self._row_laplacian
        terms = lambda_, row_penalty, parameters["lambda_w"] * self._column_laplacian
        # Rough fits start from the SVD too. From a neighbouring setting they would find other
        # local minima than the final fit does, and so choose the wrong parameters for it.
        basis = leading_basis(cells.matrix(cells.values), parameters["rank"])
        standardize = self._options.standardize
        if (
            isinstance(cells, SparseObservations)
            and standardize
            and single_resolves(cells, lambda_)
        ):
            single = Objective(in_single(cells), *terms)
            if rough:
                return single.at(basis.astype(np.float32))
            return MixedIterate(Objective(cells, *terms), single, basis)
        return Objective(cells, *terms).at(basis)


GR_RTRMC = Linked(Searched(GrRtrmc), judge=GrRtrmc)
RTRMC = Searched(partial(GrRtrmc, use_graphs=False))
