"""The Grassmann manifold, with each subspace represented by an orthonormal basis."""

import numpy as np

from solver.data.arrays import Floats


def project(basis: Floats, direction: Floats) -> Floats:
    """Return the part of a direction that moves the subspace: (I − UUᵀ) direction."""
    return direction - basis @ (basis.T @ direction)


def retract(basis: Floats, tangent: Floats) -> Floats:
    """Return an orthonormal basis of span(U + H).

    On subspaces this retraction is of second order.
    """
    return orthonormalise(basis + tangent)


def orthonormalise(columns: Floats) -> Floats:
    return np.linalg.qr(columns).Q


def dimension(basis: Floats) -> int:
    rows, rank = basis.shape
    return int(rank * (rows - rank))
