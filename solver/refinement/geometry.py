"""How far apart stations are, and the neighbourhoods into which a large network is cut."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.data.problem import Edges, Problem, Stations
from solver.graphs import adjacency
from solver.graphs.places import positions
from solver.numerics.arithmetic import ratio
from solver.rtrmc.observations import leading_basis

# Guard: the most stations that form one tile. Up to here, cutting would save nothing.
_LARGEST_WHOLE = 240
# Fitted: the most stations in a tile's core, and the number around it. Both were chosen on amedas.
_LARGEST_CORE, _HALO = 96, 56
_ALTITUDE_FACTOR = 40.0  # Fitted: a metre of height counts as so many metres of distance.
_LINKED = 0.1  # Fitted: the factor on the distance to a station that the graph links to the core.
# Fitted: the ridge that sets how soon distance along the graph levels off, chosen on metr_la.
_GRAPH_RIDGE = 0.02


@dataclass(frozen=True, eq=False)
class Tile:
    """A set of stations that are modelled together.

    The first `core` of them are filled from it, and the rest only serve as their neighbours.
    """

    rows: Integers
    core: int

    @property
    def core_rows(self) -> Integers:
        """The rows of the core, in ascending order."""
        return self.rows[: self.core]


def cut_into_tiles(points: Floats, graph: SparseMatrix) -> list[Tile]:
    """Return tiles of a bounded size, which keep time and memory linear in the stations."""
    everything = np.arange(len(points))
    if len(points) <= _LARGEST_WHOLE:
        return [Tile(everything, len(points))]
    tiles = []
    for core in _bisect(points, everything, -(-len(points) // _LARGEST_CORE)):
        distances, _ = KDTree(points[core]).query(points)
        distances[graph[core].sum(axis=0) > 0] *= _LINKED
        distances[core] = np.inf
        tiles.append(Tile(np.r_[core, np.argsort(distances, kind="stable")[:_HALO]], len(core)))
    return tiles


def _bisect(points: Floats, rows: Integers, parts: int) -> list[Integers]:
    if parts == 1:
        return [np.sort(rows)]
    centred = points[rows] - points[rows].mean(0)
    longest_axis = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    ordered = rows[np.argsort(centred @ longest_axis, kind="stable")]
    cut = len(rows) * (parts // 2) // parts
    return _bisect(points, ordered[:cut], parts // 2) + _bisect(
        points, ordered[cut:], parts - parts // 2
    )


def places(stations: Stations | None, graph: SparseMatrix) -> Floats | None:
    """Return three coordinates and the altitude, in km, if most stations are placed."""
    if stations is None or np.isnan(stations.latitude).mean() >= 0.5:
        return None
    columns = np.column_stack([positions(stations), stations.altitude / 1000])
    known = ~np.isnan(columns)
    given = np.where(known, columns, 0)
    links = graph @ known
    overall = ratio(given.sum(0), known.sum(0))
    return np.where(known, given, np.where(links > 0, ratio(graph @ given, links), overall))


def places_by_correlation(series: Floats) -> Floats:
    """Return, for want of places, points that lie close for stations that move together."""
    anomalies = series - series.mean(0)
    anomalies -= anomalies.mean(1, keepdims=True)
    directions = leading_basis(anomalies.T, min(8, *anomalies.shape))
    return ratio(anomalies @ directions, np.linalg.norm(anomalies, axis=1, keepdims=True))


def altitude_factor(problem: Problem) -> float | None:
    """Return how many metres of distance a metre of height counts as.

    None stands for distance along the graph, which is used if the stations have no coordinates,
    or if the user's graph does not come from them.
    """
    stations, graph = problem.stations, problem.row_graph
    if stations is None or np.isnan(stations.latitude).all() or isinstance(graph, Edges):
        return None
    return _ALTITUDE_FACTOR if graph is None or graph.metric in (None, "haversine") else None


def distances_by_place(coordinates: Floats, altitude_factor: float) -> Floats:
    """Return the distances in spacings. A metre of height counts as `altitude_factor` metres."""
    points = coordinates * [1, 1, 1, altitude_factor]
    return _in_spacings(cdist(points, points))


def distances_by_graph(graph: SparseMatrix) -> Floats:
    """Return biharmonic distances. They are Euclidean, so exp(−distance) is a valid covariance."""
    if graph.nnz == 0:
        return 1.0 - np.eye(graph.shape[0])
    laplacian = adjacency.laplacian(graph, unit_degree=True).toarray()
    points = np.linalg.inv(laplacian + _GRAPH_RIDGE * np.eye(len(laplacian)))
    return _in_spacings(cdist(points, points))


def _in_spacings(distances: Floats) -> Floats:
    """Return the distances in units of the usual distance to the nearest other place."""
    nearest = np.where(distances > 1e-6 * distances.max(), distances, np.inf).min(1)
    return distances / float(np.median(nearest)) if distances.any() else distances


def spread_over(tiles: list[Tile], count: int) -> list[Tile]:
    """Return `count` of the tiles, from all over the network."""
    count = int(np.clip(count, 1, len(tiles)))
    return [tiles[int((index + 0.5) * len(tiles) / count)] for index in range(count)]
