"""Graphs on rows and columns, as sparse symmetric matrices of weights."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.data.problem import Edges, Lags, Metric, Neighbours, Problem, Stations

EARTH_RADIUS_KM = 6371.0
DEFAULT_NEIGHBOURS = 5
_BLOCK_CELLS = 2_000_000  # distances held at once
_LEAST_OVERLAP = 3  # common cells that a comparison of two series needs


def row_graph(problem: Problem) -> SparseMatrix:
    """As the problem asks; by default by coordinates, and by correlation where they lack."""
    graph = problem.row_graph or Neighbours()
    if isinstance(graph, Edges):
        return from_edges(graph, problem.shape[0])
    count = graph.knn or DEFAULT_NEIGHBOURS
    stations, limit = problem.stations, graph.max_altitude_difference
    placed = np.zeros(problem.shape[0], bool) if stations is None else ~np.isnan(stations.latitude)
    if stations is None or not placed.any() or graph.metric not in (None, "haversine"):
        altitude = None if stations is None else stations.altitude
        return nearest_by_values(
            problem.values, count, graph.metric or "correlation", altitude, limit
        )
    by_place = nearest_by_place(stations, count, limit)
    if graph.metric == "haversine" or placed.all():
        return by_place
    alike = nearest_by_values(problem.values, count, "correlation").tocoo()
    alike.data *= ~(placed[alike.row] & placed[alike.col])
    return _pruned(by_place + alike * _typical_weight(by_place) / _typical_weight(alike))


def column_graph(problem: Problem) -> SparseMatrix:
    """As the problem asks; by default each step is linked to the next."""
    graph = problem.column_graph or Lags((1,))
    if isinstance(graph, Edges):
        return from_edges(graph, problem.shape[1])
    if isinstance(graph, Lags):
        return from_lags(graph, problem.shape[1])
    count = graph.knn or DEFAULT_NEIGHBOURS
    return nearest_by_values(problem.values.T, count, graph.metric or "euclidean")


def from_edges(edges: Edges, size: int) -> SparseMatrix:
    """An edge given in both directions keeps its larger weight."""
    weights = np.asarray(edges.weight, float)
    one_way = scipy.sparse.csr_array((weights, (edges.source, edges.target)), (size, size))
    return _pruned(one_way.maximum(one_way.T))


def to_edges(graph: SparseMatrix) -> Edges:
    upper = scipy.sparse.triu(graph, 1, format="coo")
    return Edges(upper.row.astype(np.int64), upper.col.astype(np.int64), upper.data)


def from_lags(lags: Lags, size: int) -> SparseMatrix:
    graph = scipy.sparse.csr_array((size, size))
    for lag in set(lags.lags):
        if lag < size:
            graph = graph + scipy.sparse.eye_array(size, k=lag, format="csr")
    return _pruned(graph + graph.T)


def laplacian(graph: SparseMatrix, *, unit_degree: bool = False) -> SparseMatrix:
    """L = D − A; with `unit_degree`, scaled so that the mean degree is 1."""
    degrees = graph.sum(axis=1)
    matrix = (scipy.sparse.diags_array(degrees) - graph).tocsr()
    return matrix / degrees.mean() if unit_degree and degrees.any() else matrix


def positions(stations: Stations) -> Floats:
    """Earth-centred coordinates in km, in which the date line is no special case."""
    latitude, longitude = np.radians(stations.latitude), np.radians(stations.longitude)
    ring = np.cos(latitude)
    unit = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return np.stack([EARTH_RADIUS_KM * coordinate for coordinate in unit], axis=1)


def great_circle(chord: Floats) -> Floats:
    """The haversine distance between points a straight `chord` apart."""
    angle: Floats = 2 * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
    return EARTH_RADIUS_KM * angle


def nearest_by_place(
    stations: Stations, count: int, max_altitude_difference: float | None = None
) -> SparseMatrix:
    """Link each station to its nearest among those of a like (or unknown) altitude."""
    placed = np.flatnonzero(~np.isnan(stations.latitude))
    points, altitude = positions(stations)[placed], stations.altitude[placed]
    tree = KDTree(points)
    links = []
    waiting, reach = np.arange(len(placed)), count + 1
    while len(waiting):
        reach = min(reach, len(placed))
        chords, near = tree.query(points[waiting], np.arange(1, reach + 1))
        allowed = near != waiting[:, None]
        if max_altitude_difference is not None:
            allowed &= ~(abs(altitude[near] - altitude[waiting, None]) > max_altitude_difference)
        settled = (allowed.sum(1) >= count) | (reach == len(placed))
        rows, ranks = np.nonzero(allowed & (allowed.cumsum(1) <= count) & settled[:, None])
        distances = great_circle(chords[rows, ranks])
        links.append((placed[waiting[rows]], placed[near[rows, ranks]], distances))
        waiting, reach = waiting[~settled], 4 * reach
    return inverse_distance_graph(links, len(stations.ids))


def nearest_by_values(
    values: Floats,
    count: int,
    metric: Metric,
    altitude: Floats | None = None,
    max_altitude_difference: float | None = None,
) -> SparseMatrix:
    """Link each row to its nearest, comparing two rows on the cells that both have."""
    size = len(values)
    links = []
    for rows, distances in _value_distances(values, metric):
        distances[np.arange(len(rows)), rows] = np.inf
        if altitude is not None and max_altitude_difference is not None:
            distances[abs(altitude[rows, None] - altitude) > max_altitude_difference] = np.inf
        near = np.argsort(distances, axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(distances, near, 1)
        kept = np.isfinite(found)
        links.append((rows[np.nonzero(kept)[0]], near[kept], found[kept]))
    return inverse_distance_graph(links, size)


def inverse_distance_graph(
    links: Sequence[tuple[Integers, Integers, Floats]], size: int
) -> SparseMatrix:
    """From batches of (source, target, distance)."""
    source, target, distance = (np.concatenate(column) for column in zip(*links, strict=True))
    apart = distance[distance > 0]
    # Twins would get an infinite weight, and near twins would take all of it.
    shortest = np.median(apart) / 10 if len(apart) else 1.0
    return from_edges(Edges(source, target, 1 / np.maximum(distance, shortest)), size)


def _value_distances(values: Floats, metric: Metric) -> Iterator[tuple[Integers, Floats]]:
    known: Mask = ~np.isnan(values)
    present, filled = known.astype(float), np.where(known, values, 0)
    if metric in ("correlation", "euclidean") and known.any():
        filled -= present * values[known].mean()  # spares the sums below a cancellation
    filled /= abs(filled).max() or 1.0  # and the products of sums an overflow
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


def _pruned(graph: SparseMatrix) -> SparseMatrix:
    graph = scipy.sparse.csr_array(graph)
    graph.eliminate_zeros()
    return graph


def _typical_weight(graph: SparseMatrix) -> float:
    weights = graph.data[graph.data > 0]
    return float(np.median(weights)) if len(weights) else 1.0
