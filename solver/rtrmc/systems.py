"""Three ways to solve A vec(W) = b, where A = blockdiag(Uᵀ diag(Ĉ[:, j]) U + λ²I) + λ_w L_w ⊗ I.

Ĉ is negative where C < λ, yet A stays positive definite, since UᵀU = I. Nothing here may clip Ĉ
or take its root. Blocks arrive as their upper triangles, a row for each block.
"""

from functools import cache, cached_property
from typing import Protocol

import numpy as np
import scipy.sparse
from scipy.linalg import get_lapack_funcs

from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.data.errors import FillError
from solver.numerics.conjugate_gradient import conjugate_gradient

# The widest band that is factorised. That costs n·r·width², so beyond this, iterating is quicker.
_WIDEST_BAND = 256
_NOT_DEFINITE = (
    "the least-squares system is singular to working precision: "
    "raise lambda, or narrow the range of the confidences and graph weights"
)


@cache
def triangle(rank: int) -> tuple[Integers, Integers]:
    rows, columns = np.triu_indices(rank)
    return rows, columns


def gram_triangles(weights: Floats | SparseMatrix, factor: Floats) -> Floats:
    """Return the upper triangle of factorᵀ diag(weights[j]) factor, for each row j."""
    rows, columns = triangle(factor.shape[1])
    products: Floats
    # A sparse product is quicker with its operand laid out row by row.
    if scipy.sparse.issparse(weights):
        products = factor.take(rows, axis=1) * factor.take(columns, axis=1)
    else:
        by_column = np.ascontiguousarray(factor.T)
        products = by_column[rows]
        products *= by_column[columns]
        products = products.T
    triangles: Floats = weights @ products
    return triangles


def full_blocks(triangles: Floats, rank: int) -> Floats:
    position = np.empty((rank, rank), int)
    rows, columns = triangle(rank)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return triangles.take(position, axis=1)


def apply_blocks(blocks: Floats, vectors: Floats) -> Floats:
    return (blocks @ vectors[:, :, None])[:, :, 0]


class Coupling:
    """The part of A that does not depend on U: λ²I + λ_w L_w, of order n."""

    def __init__(self, ridge: float, laplacian: SparseMatrix) -> None:
        self.diagonal: Floats = ridge + laplacian.diagonal()
        below = scipy.sparse.tril(laplacian, -1, format="coo")
        below.eliminate_zeros()
        self.earlier: Integers = below.col
        self.lags: Integers = below.row - below.col
        self.links: Floats = below.data
        self.largest_lag = int(self.lags.max(initial=0))
        self.off_diagonal = (below + below.T).tocsr()

    def multiply(self, vectors: Floats) -> Floats:
        product: Floats = self.diagonal[:, None] * vectors + self.off_diagonal @ vectors
        return product


class System(Protocol):
    def solve(self, right_side: Floats, guess: Floats | None = None) -> Floats:
        """Return the n × r solution. A guess lets an iterative solver start close to it."""


class BandedSystem:
    """A solver for a column graph of short lags, which leaves A banded.

    One Cholesky factor serves every solve.
    """

    def __init__(self, triangles: Floats, rank: int, coupling: Coupling) -> None:
        width = max(coupling.largest_lag * rank, rank - 1)
        # band[j, c, d] is the entry d places below the diagonal in column j·r + c.
        band = np.zeros((len(triangles), rank, width + 1), triangles.dtype)
        start = 0
        for column in range(rank):
            band[:, column, : rank - column] = triangles[:, start : start + rank - column]
            start += rank - column
        band[:, :, 0] += coupling.diagonal[:, None]
        band[coupling.earlier, :, coupling.lags * rank] = coupling.links[:, None]
        factorise, self._substitute = get_lapack_funcs(("pbtrf", "pbtrs"), (band,))
        self._factor, failed = factorise(band.reshape(-1, width + 1).T, lower=1, overwrite_ab=1)
        if failed:
            raise FillError(_NOT_DEFINITE)

    def solve(self, right_side: Floats, guess: Floats | None = None) -> Floats:
        solution: Floats = self._substitute(self._factor, right_side.ravel(), lower=1)[0]
        return solution.reshape(right_side.shape)


class BlockSystem:
    """A solver for when there is no column graph, so each column of W has its own r × r system."""

    def __init__(self, triangles: Floats, rank: int, coupling: Coupling) -> None:
        self.blocks = full_blocks(triangles, rank)
        self.blocks[:, np.arange(rank), np.arange(rank)] += coupling.diagonal[:, None]

    @cached_property
    def _inverses(self) -> Floats:
        try:
            return np.linalg.inv(self.blocks)
        except np.linalg.LinAlgError:
            raise FillError(_NOT_DEFINITE) from None

    def solve(self, right_side: Floats, guess: Floats | None = None) -> Floats:
        return apply_blocks(self._inverses, right_side)


class IterativeSystem:
    """A solver for any other column graph, on which a Cholesky factor would fill in.

    It uses conjugate gradients, preconditioned with the r × r blocks.
    """

    def __init__(self, triangles: Floats, rank: int, coupling: Coupling) -> None:
        self._diagonal = BlockSystem(triangles, rank, coupling)
        self._off_diagonal = coupling.off_diagonal

    def _multiply(self, vectors: Floats) -> Floats:
        coupled: Floats = self._off_diagonal @ vectors
        return apply_blocks(self._diagonal.blocks, vectors) + coupled

    def solve(self, right_side: Floats, guess: Floats | None = None) -> Floats:
        # The gradient inherits the error of W, so W is solved almost to working precision.
        tolerance = float(np.finfo(right_side.dtype).eps) ** 0.6
        return conjugate_gradient(
            self._multiply, self._diagonal.solve, right_side, guess=guess, tolerance=tolerance
        )


def factorise(triangles: Floats, rank: int, coupling: Coupling) -> System:
    """Return the cheapest solver that the column graph allows."""
    if coupling.largest_lag == 0:
        return BlockSystem(triangles, rank, coupling)
    if coupling.largest_lag == 1 or coupling.largest_lag * rank <= _WIDEST_BAND:
        return BandedSystem(triangles, rank, coupling)
    return IterativeSystem(triangles, rank, coupling)
