"""Simple kriging: the best linear prediction of a zero-mean process from conditioning points.

With C the covariance among the points and c that toward a target of variance σ², the weights are
λ = C⁻¹c, and the variance that is left is σ² − cᵀλ.
"""

import numpy as np

from solver.data.arrays import Floats

_NUGGET = 1e-9  # Guard: of the variance, for points that all but coincide.


def krige(among: Floats, toward: Floats, variance: float) -> tuple[Floats, Floats]:
    """Return the weights and the variances. `toward` and the weights have a column per target."""
    nugget = _NUGGET * variance or 1.0
    weights = np.linalg.solve(among + nugget * np.eye(len(among)), toward)
    return weights, np.maximum(variance - np.sum(weights * toward, axis=0), _NUGGET * variance)


def krige_between(behind: Floats, ahead: Floats, across: Floats) -> tuple[Floats, Floats, Floats]:
    """Krige many targets at once, each from the two edges of its gap, in closed form.

    The arguments are correlations: with the edge behind, with the edge ahead, and between the two.
    Those of an edge that does not exist are zero. The results are the two edges' weights, and the
    share of the variance that is left.
    """
    determinant = np.maximum(1 - across**2, _NUGGET)
    first, second = (behind - across * ahead) / determinant, (ahead - across * behind) / determinant
    return first, second, np.maximum(1 - first * behind - second * ahead, _NUGGET)


def krige_each_from_the_rest(among: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return each point's leave-one-out residual and its variance (Dubrule, 1983)."""
    precision = np.linalg.inv(among)
    variances = 1 / np.diag(precision)
    return precision @ values * variances, variances
