"""Ridge regression: the coefficients β that minimise Σ w (y − βᵀx)² + βᵀΛβ.

They solve the normal equations (XWXᵀ + Λ) β = XWy. Every function here takes a stack of
regressions as readily as a single one: leading axes are broadcast.
"""

import numpy as np
from scipy.linalg import lapack

from solver.data.arrays import Floats, Mask

_LARGEST_FOR_LU = 48  # With more features, LAPACK's Cholesky solve repays a Python loop.


def ridge(
    design: Floats, targets: Floats, weights: Floats | Mask, penalty: Floats | float
) -> Floats:
    """Fit a weighted ridge regression.

    Parameters
    ----------
    design : (..., features, samples)
    targets, weights : (..., samples)
        A sample of weight zero is left out, and its target may be NaN.
    penalty : float or (..., features)
        The diagonal of Λ.

    Returns
    -------
    coefficients : (..., features)
    """
    return solve_ridge(*normal_equations(design, targets, weights), penalty)


def normal_equations(
    design: Floats, targets: Floats, weights: Floats | Mask
) -> tuple[Floats, Floats]:
    """Return the Gram matrix XWXᵀ and the right-hand side XWy, with the shapes of `ridge`."""
    weighted_targets = np.where(weights > 0, weights * targets, 0).astype(design.dtype)
    right_side = (design @ weighted_targets[..., None])[..., 0]
    features = design.shape[-2]
    if design.ndim == 2 and weights.ndim == 2 and len(weights) > features:
        # Many regressions on one design share the products of its features.
        products = (design[:, None] * design).reshape(features**2, -1)
        return (weights @ products.T).reshape(-1, features, features), right_side
    return (design * weights[..., None, :]) @ design.swapaxes(-1, -2), right_side


def solve_ridge(gram: Floats, right_side: Floats, penalty: Floats | float) -> Floats:
    """Solve (gram + diag(penalty)) β = right_side, in double precision.

    The penalty must make the matrix positive definite. If rounding prevents that in a large
    system, its coefficients are zero.
    """
    matrices = gram.astype(float)
    np.einsum("...ii->...i", matrices)[...] += penalty
    if gram.shape[-1] <= _LARGEST_FOR_LU:
        solved: Floats = np.linalg.solve(matrices, right_side[..., None])
        return solved[..., 0]
    coefficients = np.zeros(right_side.shape)
    for index in np.ndindex(right_side.shape[:-1]):
        _, solution, failed = lapack.dposv(matrices[index].T, right_side[index], overwrite_a=True)
        if not failed:
            coefficients[index] = solution
    return coefficients


def mean_diagonal(gram: Floats) -> Floats:
    """Return a Gram matrix's mean diagonal entry, the natural unit of a penalty, as (..., 1)."""
    traces: Floats = np.trace(gram, axis1=-2, axis2=-1)[..., None]
    return traces / max(gram.shape[-1], 1)
