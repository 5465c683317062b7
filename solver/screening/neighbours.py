"""Which stations each station is judged by."""

import numpy as np

from solver.data.arrays import Floats, Integers
from solver.data.problem import Problem
from solver.graphs.dense import link_rows
from solver.graphs.neighbours import Nearest
from solver.numerics.arithmetic import ratio
from solver.screening.scale import robust_size

_NEIGHBOURS = 8
_LEAST_CORRELATION, _LEAST_SIGNIFICANCE = 0.15, 3.0  # The second is in standard errors.
_MOST_STEPS = 3000
_BLOCK_CELLS = 2_000_000  # So many correlations are held at once.


def alike_neighbours(scaled: Floats, lag: int) -> Integers:
    """Choose for each station those whose changes over `lag` steps are most like its own.

    Unlike the values themselves, their changes are not made alike by the seasons, nor unlike by a
    lasting fault. The result has a row for each station, padded with −1.
    """
    size = len(scaled)
    neighbours = np.full((size, max(min(_NEIGHBOURS, size - 1), 1)), -1)
    if size == 1 or scaled.shape[1] <= lag:
        return neighbours
    stride = 1 + 6 * (scaled.shape[1] // (6 * _MOST_STEPS))  # It shares no 2 or 3 with a day.
    changes: Floats = scaled[:, lag::stride] - scaled[:, :-lag:stride]
    counts = np.maximum(np.sum(~np.isnan(changes), axis=1), 1)
    reach = 2 * robust_size(changes)[:, None]
    changes = np.nan_to_num(np.clip(changes, -reach, reach))
    changes = ratio(changes, np.linalg.norm(changes, axis=1, keepdims=True))
    least = np.maximum(_LEAST_CORRELATION, _LEAST_SIGNIFICANCE / np.sqrt(counts))
    # Gaps count as no change, which lowers all of a station's correlations by this factor.
    least *= np.sqrt(counts / counts.max())
    for rows in np.array_split(np.arange(size), 1 + size**2 // _BLOCK_CELLS):
        correlations = changes[rows] @ changes.T
        distances = np.where(correlations > least[rows, None], -correlations, np.inf)
        nearest = Nearest.among(distances, neighbours.shape[1], rows)
        neighbours[rows] = np.where(np.isfinite(nearest.distances), nearest.nodes, -1)
    return neighbours


def linked_neighbours(problem: Problem) -> Integers:
    """Take the neighbours from the row graph, which also links a gauge that is always dry."""
    size = problem.shape[0]
    neighbours = np.full((size, _NEIGHBOURS), -1)
    if size > 1:
        graph = link_rows(problem)
        for row, links in enumerate(map(slice, graph.indptr, graph.indptr[1:])):
            strongest = graph.indices[links][np.argsort(-graph.data[links])][:_NEIGHBOURS]
            neighbours[row, : len(strongest)] = strongest
    return neighbours
