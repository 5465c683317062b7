"""Each row's nearest rows, found a block at a time among those that share a column with it.

Two sparse rows have too few cells in common to be compared on those alone, so they are compared
whole, with zero where they have no value.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse

from solver.data.arrays import Floats, SparseMatrix
from solver.data.problem import Metric
from solver.data.progress import Progress
from solver.graphs.neighbours import AltitudeLimit, Nearest

# The number of pairs of cells, each within one column, that are compared at once.
_PAIRS_AT_ONCE = 2_000_000
_MOST_PAIRS = 2_000_000_000  # Beyond so many pairs, only the fullest rows can be neighbours.


def nearest_by_vectors(
    vectors: Floats | SparseMatrix,
    metric: Metric,
    count: int,
    progress: Progress,
    limit: AltitudeLimit | None = None,
) -> Nearest:
    """Find each row's nearest rows.

    Correlation is the cosine of vectors that arrive centred. Jaccard needs vectors of ones, and
    Manhattan sparse ones with no negative entry.
    """
    size = vectors.shape[0]
    nearest = Nearest.none(size, min(count, size), np.float32)
    lengths = (vectors if metric == "manhattan" else vectors * vectors).sum(axis=1)
    for first, block in _overlaps(vectors, metric, progress):
        for row, (start, stop) in enumerate(pairwise(block.indptr), first):
            others = block.indices[start:stop]
            distances = _distances(metric, block.data[start:stop], lengths[row], lengths[others])
            found = Nearest.among(distances[None], count, np.array([row]), others[None], limit)
            nearest.put(slice(row, row + 1), found)
    return nearest


def _distances(metric: Metric, shared: Floats, own: float, others: Floats) -> Floats:
    if metric == "jaccard":
        return 1 - shared / (own + others - shared)
    if metric == "manhattan":  # This uses |a − b| = a + b − 2 min(a, b).
        return np.maximum(own + others - 2 * shared, 0)
    if metric == "euclidean":
        return np.sqrt(np.maximum(own + others - 2 * shared, 0))
    cosines: Floats = shared / np.sqrt(own) / np.sqrt(others)
    return np.sqrt(np.maximum(2 - 2 * cosines, 0))


def _overlaps(
    vectors: Floats | SparseMatrix, metric: Metric, progress: Progress
) -> Iterator[tuple[int, SparseMatrix]]:
    """Yield blocks of the rows' inner products, each with its first row.

    For the Manhattan distance, the minimum takes the place of the product.
    """
    size = vectors.shape[0]
    candidates: SparseMatrix
    if scipy.sparse.issparse(vectors):
        candidates = _candidates(vectors)
        pairs = (vectors != 0) @ np.diff(candidates.indptr).astype(float)
    else:
        candidates, pairs = vectors.T, np.full(size, size)
    _, firsts = np.unique(np.cumsum(pairs) // _PAIRS_AT_ONCE, return_index=True)
    for first, last in pairwise([*firsts, size]):
        progress.report(first / size)
        block = vectors[first:last]
        shared = _minima(block, candidates) if metric == "manhattan" else block @ candidates
        yield first, scipy.sparse.csr_array(shared)


def _candidates(vectors: SparseMatrix) -> SparseMatrix:
    """Return the transpose, without the sparsest rows if comparing all would take too long."""
    present = vectors != 0
    pairs = present @ present.sum(axis=0).astype(float)
    fullest = np.argsort(-pairs, kind="stable")
    eligible = np.zeros(len(pairs), vectors.dtype)
    eligible[fullest[np.cumsum(pairs[fullest]) <= _MOST_PAIRS]] = 1
    return (scipy.sparse.diags_array(eligible) @ vectors).T.tocsr()


def _minima(block: SparseMatrix, candidates: SparseMatrix) -> SparseMatrix:
    """Return `block @ candidates`, with the minimum in place of the product."""
    pairs = candidates[block.indices]  # This has a row for each cell of the block.
    np.minimum(pairs.data, np.repeat(block.data, np.diff(pairs.indptr)), out=pairs.data)
    cells = np.arange(block.nnz, dtype=block.indptr.dtype)
    by_row = scipy.sparse.csr_array(
        (np.ones_like(block.data), cells, block.indptr), (block.shape[0], block.nnz)
    )
    return by_row @ pairs
