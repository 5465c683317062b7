"""The graphs of a dense problem, and the nearest rows by their values."""

from collections.abc import Iterator

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.data.problem import Edges, Lags, Metric, Neighbours, Problem
from solver.graphs.adjacency import from_edges, from_rule, pruned
from solver.graphs.neighbours import AltitudeLimit, Nearest
from solver.graphs.places import nearest_by_place

DEFAULT_NEIGHBOURS = 5
_BLOCK_CELLS = 2_000_000  # The number of distances that are held at once.
_LEAST_OVERLAP = 3  # The fewest cells that two series must share to be compared.


def link_rows(problem: Problem) -> SparseMatrix:
    """Return the graph between the stations that the problem asks for.

    By default they are linked by their coordinates, or by correlation where they have none.
    """
    graph = problem.row_graph or Neighbours()
    if isinstance(graph, Edges):
        return from_edges(graph, problem.shape[0])
    count = graph.knn or DEFAULT_NEIGHBOURS
    stations, limit = problem.stations, AltitudeLimit.of(problem.stations, graph)
    placed = np.zeros(problem.shape[0], bool) if stations is None else ~np.isnan(stations.latitude)
    if stations is None or not placed.any() or graph.metric not in (None, "haversine"):
        return nearest_by_values(
            problem.values, count, graph.metric or "correlation", limit
        ).graph()
    by_place = nearest_by_place(stations, count, limit).graph()
    if graph.metric == "haversine" or placed.all():
        return by_place
    alike = nearest_by_values(problem.values, count, "correlation").graph().tocoo()
    alike.data *= ~(placed[alike.row] & placed[alike.col])
    return pruned(by_place + alike * _typical_weight(by_place) / _typical_weight(alike))


def link_columns(problem: Problem) -> SparseMatrix:
    """Return the graph between the columns. By default, each step is linked to the next."""
    graph = problem.column_graph or Lags((1,))
    if not isinstance(graph, Neighbours):
        return from_rule(graph, problem.shape[1])
    count = graph.knn or DEFAULT_NEIGHBOURS
    return nearest_by_values(problem.values.T, count, graph.metric or "euclidean").graph()


def nearest_by_values(
    values: Floats, count: int, metric: Metric, limit: AltitudeLimit | None = None
) -> Nearest:
    """Find each row's nearest rows, comparing two rows on the cells that both have."""
    blocks = _value_distances(values, metric)
    return Nearest.joined([Nearest.among(each, count, rows, None, limit) for rows, each in blocks])


def _value_distances(values: Floats, metric: Metric) -> Iterator[tuple[Integers, Floats]]:
    known: Mask = ~np.isnan(values)
    present, filled = known.astype(float), np.where(known, values, 0)
    if metric in ("correlation", "euclidean") and known.any():
        filled -= present * values[known].mean()  # Centring spares the sums below a cancellation.
    filled /= abs(filled).max() or 1.0  # Scaling keeps the products of sums from overflowing.
    squares = filled**2
    block = max(1, _BLOCK_CELLS // len(values))
    for start in range(0, len(values), block):
        rows = np.arange(start, min(start + block, len(values)))
        overlap = present[rows] @ present.T
        cross = filled[rows] @ filled.T
        own, other = squares[rows] @ present.T, present[rows] @ squares.T
        with np.errstate(divide="ignore", invalid="ignore"):
            if metric == "jaccard":
                counts = present.sum(1)
                distances = 1 - overlap / (counts[rows, None] + counts - overlap)
            elif metric == "manhattan":
                sums = [np.nansum(abs(values - values[row]), axis=1) for row in rows]
                distances = np.array(sums) / overlap
            elif metric == "euclidean":
                distances = np.sqrt(np.maximum(own + other - 2 * cross, 0) / overlap)
            else:
                if metric == "correlation":
                    own_sum, other_sum = filled[rows] @ present.T, present[rows] @ filled.T
                    cross -= own_sum * other_sum / overlap
                    own, other = own - own_sum**2 / overlap, other - other_sum**2 / overlap
                distances = np.sqrt(np.maximum(2 - 2 * cross / np.sqrt(own * other), 0))
        too_little = overlap < min(_LEAST_OVERLAP, values.shape[1])
        distances[too_little | ~np.isfinite(distances)] = np.inf
        yield rows, distances


def _typical_weight(graph: SparseMatrix) -> float:
    weights = graph.data[graph.data > 0]
    return float(np.median(weights)) if len(weights) else 1.0
