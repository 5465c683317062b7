"""The row and column graphs of a sparse problem, under each choice that it leaves open."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver import graphs
from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats, SparseMatrix
from solver.data.problem import Edges, Lags, Metric, Neighbours, SparseProblem
from solver.data.progress import Progress
from solver.graphs.sparse_neighbours import Nearest, nearest
from solver.tuning.search import Axis, Parameters

METRICS: tuple[Metric, ...] = ("jaccard", "cosine", "correlation", "euclidean", "manhattan")
NEIGHBOUR_COUNTS = (3, 5, 10, 20)


class Graphs:
    """One `metric` and one `knn` serve both graphs, wherever the problem gives none."""

    def __init__(self, problem: SparseProblem) -> None:
        self._problem = problem
        rows = problem.row_graph or Neighbours()
        placed = problem.stations is not None and not np.isnan(problem.stations.latitude).any()
        if isinstance(rows, Neighbours) and rows.metric is None and placed:
            rows = replace(rows, metric="haversine")
        self._rules: Sequence[Edges | Neighbours | Lags] = (
            rows,
            problem.column_graph or Neighbours(),
        )
        self._found: dict[tuple[int, Metric], Nearest] = {}

    def axes(self) -> dict[str, Axis]:
        rules = [rule for rule in self._rules if isinstance(rule, Neighbours)]
        axes = {}
        if any(rule.metric is None for rule in rules):
            axes["metric"] = Axis(METRICS, METRICS[0])
        if any(rule.knn is None for rule in rules):
            axes["knn"] = Axis(NEIGHBOUR_COUNTS, 10)
        return axes

    def under(self, choice: Parameters, progress: Progress) -> tuple[SparseMatrix, SparseMatrix]:
        rows, columns = (self._graph(axis, choice, progress.step(axis, 2)) for axis in (0, 1))
        return rows, columns

    def _graph(self, axis: int, choice: Parameters, progress: Progress) -> SparseMatrix:
        rule, size, stations = self._rules[axis], self._problem.shape[axis], self._problem.stations
        if isinstance(rule, Edges):
            return graphs.from_edges(rule, size)
        if isinstance(rule, Lags):
            return graphs.from_lags(rule, size)
        metric, count = rule.metric or choice["metric"], rule.knn or choice["knn"]
        limit = rule.max_altitude_difference
        if metric == "haversine" and stations is not None:
            return graphs.nearest_by_place(stations, count, limit)
        if (axis, metric) not in self._found:
            vectors = self._vectors(metric)
            self._found[axis, metric] = nearest(
                vectors.T.tocsr() if axis else vectors,
                metric,
                rule.knn or max(NEIGHBOUR_COUNTS),
                progress,
                None if stations is None else stations.altitude,
                limit,
            )
        return graphs.inverse_distance_graph([self._found[axis, metric].links(count)], size)

    def _vectors(self, metric: Metric) -> SparseMatrix:
        """Values count from the lowest one, so that their unit makes no difference."""
        cells, values = SparseAnomalies.of(self._problem).observations, self._problem.values
        if metric == "jaccard":
            entries: Floats = np.ones(len(values))
        elif metric == "correlation":
            entries = cells.values
        else:
            entries = (values - values.min()) / (np.ptp(values) or 1)
        vectors = cells.matrix(entries).astype(np.float32)
        vectors.eliminate_zeros()
        return vectors
