"""The nearest neighbours of each node, under any measure of distance."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.data.problem import Edges, Neighbours, Stations
from solver.graphs.adjacency import from_edges
from solver.numerics.records import Records


@dataclass(frozen=True, eq=False)
class AltitudeLimit:
    """The largest difference in altitude between neighbours. It binds only where both are known."""

    altitudes: Floats
    largest_difference: float

    @classmethod
    def of(cls, stations: Stations | None, rule: Neighbours) -> Self | None:
        """Return the limit that the rule sets, if it sets one."""
        if stations is None or rule.max_altitude_difference is None:
            return None
        return cls(stations.altitude, rule.max_altitude_difference)


@dataclass(frozen=True, eq=False)
class Nearest(Records):
    """A table of nearest neighbours, with a row for each node and the nearest first.

    The distances are infinite where the neighbours run out.
    """

    nodes: Integers
    distances: Floats

    @classmethod
    def none(cls, size: int, count: int, dtype: DTypeLike = float) -> Self:
        """Return a table in which no node has a neighbour yet."""
        return cls(np.zeros((size, count), np.int32), np.full((size, count), np.inf, dtype))

    @classmethod
    def among(
        cls,
        distances: Floats,
        count: int,
        rows: Integers | None = None,
        candidates: Integers | None = None,
        limit: AltitudeLimit | None = None,
    ) -> Self:
        """Select each node's nearest candidates, never the node itself.

        Parameters
        ----------
        distances : (rows, candidates)
            The distance from each node to each of its candidates.
        count : int
            The result has this many columns, or one for each candidate if those are fewer.
        rows : optional
            The node that each row stands for. By default, its row number.
        candidates : optional
            The node that each entry stands for. By default, its column number.
        limit : optional
            It bars the candidates that differ too much in altitude.
        """
        rows = np.arange(len(distances)) if rows is None else rows
        candidates = np.arange(distances.shape[1])[None] if candidates is None else candidates
        barred = candidates == rows[:, None]
        if limit is not None:
            rises = limit.altitudes[candidates] - limit.altitudes[rows, None]
            barred |= abs(rises) > limit.largest_difference
        distances = np.where(barred, np.inf, distances)
        each_row, count = np.arange(len(rows))[:, None], min(count, distances.shape[1])
        places = np.argpartition(distances, max(count - 1, 0), axis=1)[:, :count]
        places.sort(axis=1)
        places = places[each_row, np.argsort(distances[each_row, places], axis=1, kind="stable")]
        nodes = candidates[each_row if len(candidates) > 1 else 0, places]
        return cls(nodes, distances[each_row, places])

    def put(self, rows: Integers | slice, found: "Nearest") -> None:
        """Store the neighbours that were found for some of the nodes."""
        count = found.nodes.shape[1]
        self.nodes[rows, :count], self.distances[rows, :count] = found.nodes, found.distances

    def links(self, count: int | None = None) -> tuple[Integers, Integers, Floats]:
        """Return the source, target and distance of the links to the `count` nearest."""
        source, place = np.nonzero(np.isfinite(self.distances[:, :count]))
        return source, self.nodes[source, place], self.distances[source, place].astype(float)

    def graph(self, count: int | None = None) -> SparseMatrix:
        """Link each node to its `count` nearest, with weights of one over the distance."""
        source, target, distances = self.links(count)
        apart = distances[distances > 0]
        # Twins would get an infinite weight, and near twins would take all of it.
        shortest = np.median(apart) / 10 if len(apart) else 1.0
        edges = Edges(source, target, 1 / np.maximum(distances, shortest))
        return from_edges(edges, len(self.nodes))
