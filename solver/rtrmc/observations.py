"""The observed cells Ω, and the few products that the objective takes over them.

A matrix that lives on Ω is held as a whole m × n array with zeros elsewhere (dense), or as one
number a cell (sparse). Elementwise arithmetic reads the same on both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import svds

from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.rtrmc.grassmann import orthonormalise

# Up to a side of this length, the Gram matrix is quicker than an iterative SVD.
_LARGEST_DIRECT_SVD = 400
_CELLS_IN_CACHE = 4096


class Observations(Protocol):
    """The observed cells Ω of a matrix, whether they are held densely or sparsely."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def values(self) -> Floats:
        """The values M at the observed cells."""

    @property
    def weights(self) -> Floats:
        """The weights C² of the observed cells, which are positive."""

    def product(self, left: Floats, right: Floats) -> Floats:
        """Return left @ right.T, which need be correct only at the observed cells."""

    def matrix(self, on_cells: Floats) -> Floats | SparseMatrix:
        """Return numbers that are given at the observed cells as an m × n matrix."""


@dataclass(frozen=True, eq=False)
class DenseObservations:
    values: Floats
    weights: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def product(self, left: Floats, right: Floats) -> Floats:
        return left @ right.T

    def matrix(self, on_cells: Floats) -> Floats:
        return on_cells


@dataclass(frozen=True, eq=False)
class SparseObservations:
    """Observed cells that are held as one entry each. They must be sorted by row."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    values: Floats
    weights: Floats

    def product(self, left: Floats, right: Floats) -> Floats:
        return product_at(left, right, self.rows, self.columns)

    def matrix(self, on_cells: Floats) -> SparseMatrix:
        return scipy.sparse.csr_array((on_cells, self.columns, self._row_starts), self.shape)

    @cached_property
    def _row_starts(self) -> Integers:
        starts = np.searchsorted(self.rows, np.arange(self.shape[0] + 1))
        return starts.astype(self.columns.dtype)


def product_at(left: Floats, right: Floats, rows: Integers, columns: Integers) -> Floats:
    """Return (left @ right.T)[rows, columns], without forming the whole product."""
    product, ones = np.empty(len(rows), left.dtype), np.ones(left.shape[1], left.dtype)
    for start in range(0, len(rows), _CELLS_IN_CACHE):
        part = slice(start, start + _CELLS_IN_CACHE)
        terms = left.take(rows[part], axis=0)
        terms *= right.take(columns[part], axis=0)
        np.dot(terms, ones, out=product[part])  # BLAS sums short rows faster than NumPy does.
    return product


def leading_basis(matrix: Floats | SparseMatrix, rank: int) -> Floats:
    """Return the `rank` leading left singular vectors, the strongest first."""
    rows, columns = matrix.shape
    if min(rows, columns) <= max(_LARGEST_DIRECT_SVD, 2 * rank):
        if rows <= columns:
            return _leading_eigenvectors(matrix @ matrix.T, rank)
        return orthonormalise(matrix @ _leading_eigenvectors(matrix.T @ matrix, rank))
    if abs(matrix).max() == 0:  # ARPACK cannot start on a zero matrix, and any basis will do.
        return np.eye(rows, rank)
    # ARPACK would start from a random vector. Any that no data resemble serves as well.
    start = np.sin(np.arange(1, min(rows, columns) + 1) ** 2.0).astype(matrix.dtype)
    vectors, strengths, _ = svds(matrix, rank, v0=start, tol=1e-3, return_singular_vectors="u")
    return orthonormalise(vectors[:, np.argsort(-strengths)])


def _leading_eigenvectors(gram: Floats | SparseMatrix, count: int) -> Floats:
    if scipy.sparse.issparse(gram):
        gram = scipy.sparse.csr_array(gram).toarray()
    size = gram.shape[0]
    _, vectors = scipy.linalg.eigh(gram, subset_by_index=(size - count, size - 1))
    return np.ascontiguousarray(vectors[:, ::-1])
