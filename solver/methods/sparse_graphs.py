"""The row and column graphs of a sparse problem, under each choice that it leaves open."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats, SparseMatrix
from solver.data.options import Options
from solver.data.problem import Metric, Neighbours, SparseProblem
from solver.data.progress import Progress
from solver.graphs import adjacency
from solver.graphs.neighbours import AltitudeLimit, Nearest
from solver.graphs.places import nearest_by_place
from solver.graphs.sparse import nearest_by_vectors
from solver.methods.strategy import Completion, Fitter, Searched, Tuned
from solver.validation.holdout import Holdout
from solver.validation.search import Axis, Parameters, search, starting_point

METRICS: tuple[Metric, ...] = ("jaccard", "cosine", "correlation", "euclidean", "manhattan")
NEIGHBOUR_COUNTS = (3, 5, 10, 20)
# The number of cells on which the graphs are chosen, in all and for each node. So coarse a choice
# needs no more.
_THINNED_CELLS, _THINNED_CELLS_A_NODE = 250_000, 25


class Graphs:
    """The candidate row and column graphs of a sparse problem.

    One `metric` and one `knn` serve both graphs, wherever the problem gives none.
    """

    def __init__(self, problem: SparseProblem) -> None:
        self._problem = problem
        rows = problem.row_graph or Neighbours()
        placed = problem.stations is not None and not np.isnan(problem.stations.latitude).any()
        if isinstance(rows, Neighbours) and rows.metric is None and placed:
            rows = replace(rows, metric="haversine")
        self._rules = {"row_graph": rows, "column_graph": problem.column_graph or Neighbours()}
        self._found: dict[tuple[int, Metric], Nearest] = {}

    def axes(self) -> dict[str, Axis]:
        rules = [rule for rule in self._rules.values() if isinstance(rule, Neighbours)]
        axes = {}
        if any(rule.metric is None for rule in rules):
            axes["metric"] = Axis(METRICS, METRICS[0], ordered=False)
        if any(rule.knn is None for rule in rules):
            axes["knn"] = Axis(NEIGHBOUR_COUNTS, 10)
        return axes

    def under(self, choice: Parameters, progress: Progress) -> SparseProblem:
        """Return the problem with its graphs given edge by edge, under this choice."""
        found: dict[str, Any] = {
            name: adjacency.to_edges(self._graph(axis, rule, choice, progress.step(axis, 2)))
            for axis, (name, rule) in enumerate(self._rules.items())
            if isinstance(rule, Neighbours)
        }
        return replace(self._problem, **found)

    def _graph(
        self, axis: int, rule: Neighbours, choice: Parameters, progress: Progress
    ) -> SparseMatrix:
        stations = self._problem.stations
        metric, count = rule.metric or choice["metric"], rule.knn or choice["knn"]
        limit = AltitudeLimit.of(stations, rule)
        if metric == "haversine" and stations is not None:
            return nearest_by_place(stations, count, limit).graph()
        if (axis, metric) not in self._found:
            vectors = self._vectors(metric)
            self._found[axis, metric] = nearest_by_vectors(
                vectors.T.tocsr() if axis else vectors,
                metric,
                rule.knn or max(NEIGHBOUR_COUNTS),
                progress,
                limit,
            )
        return self._found[axis, metric].graph(count)

    def _vectors(self, metric: Metric) -> SparseMatrix:
        """Return the matrix whose rows or columns the metric compares.

        Values count from the lowest one, so that their unit makes no difference.
        """
        cells, values = SparseAnomalies(self._problem).observations, self._problem.values
        if metric == "jaccard":
            entries: Floats = np.ones(len(values))
        elif metric == "correlation":
            entries = cells.values
        else:
            entries = (values - values.min()) / (np.ptp(values) or 1)
        vectors = cells.matrix(entries).astype(np.float32)
        vectors.eliminate_zeros()
        return vectors


@dataclass(frozen=True)
class Linked:
    """A strategy that uses graphs. On sparse input it first chooses their metric and k.

    It takes those with which the `judge` does best at its starting parameters. The user's
    parameters play no part, so a run that is given the tuned ones chooses the same.
    """

    inner: Searched
    judge: Callable[[SparseProblem, Options], Fitter]

    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        if not isinstance(problem, SparseProblem):
            return self.inner.tune(problem, holdouts, options, progress)
        choice, linking = starting_point(Graphs(problem).axes()), progress.part(0.35, 0.35)
        if not holdouts:
            problem = Graphs(problem).under(choice, linking)
        elif choice:
            choice = self._choose(holdouts, options, progress.part(0, 0.35))
        linked = [replace(h, training=Graphs(h.training).under(choice, linking)) for h in holdouts]
        tuned = self.inner.tune(problem, linked, options, progress.part(0.35, 1))
        return replace(tuned, parameters=choice | tuned.parameters)

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Completion:
        if isinstance(problem, SparseProblem):
            problem = Graphs(problem).under(parameters, progress.part(0, 0.2))
        return self.inner.fit(problem, parameters, options, progress.part(0.2, 1))

    def _choose(
        self, holdouts: list[Holdout[SparseProblem]], options: Options, progress: Progress
    ) -> Parameters:
        graphs = [Graphs(_thinned(holdout.training, options.seed)) for holdout in holdouts]

        def loss(choice: Parameters, reached: Progress) -> float:
            judges = (self.judge(each.under(choice, reached), Options()) for each in graphs)
            fits = (j.fit(starting_point(j.axes()), rough=True, progress=reached) for j in judges)
            pairs = zip(holdouts, fits, strict=True)
            return sum(holdout.mean_square(fit.values, options.limits) for holdout, fit in pairs)

        return search(graphs[0].axes(), loss, progress, sweeps=1)


def _thinned(problem: SparseProblem, seed: int) -> SparseProblem:
    cells = len(problem.values)
    enough = max(_THINNED_CELLS, _THINNED_CELLS_A_NODE * sum(problem.shape))
    return problem.take(np.random.default_rng(seed).random(cells) < enough / cells)
