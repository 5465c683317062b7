"""Simple kriging: the best linear prediction of a zero-mean process from conditioning points.

With C the covariance among the points and c that toward a target of variance σ², the weights are
λ = C⁻¹c, and the variance that is left is σ² − cᵀλ.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from solver.data.arrays import Floats
from solver.numerics.conjugate_gradient import conjugate_gradient

_NUGGET = 1e-9  # Guard: the nugget, as a share of the variance, for points that all but coincide.
_TOLERANCE, _MOST_ITERATIONS = 0.003, 300  # Guards: when the conjugate gradients stop.


def krige(among: Floats, toward: Floats, variance: float) -> tuple[Floats, Floats]:
    """Return the weights and the variances. `toward` and the weights have a column per target."""
    nugget = _NUGGET * variance or 1.0
    weights = np.linalg.solve(among + nugget * np.eye(len(among)), toward)
    return weights, np.maximum(variance - np.sum(weights * toward, axis=0), _NUGGET * variance)


def krige_series(series: Floats, autocovariance: Floats) -> Floats:
    """Krige the gaps of a stationary series, which are NaN, from all of its other steps.

    C is a Toeplitz matrix with rows and columns left out, so its products are FFTs, and conjugate
    gradients solve for C⁻¹ times the values in memory that follows the series' length.
    """
    steps, known = len(series), ~np.isnan(series)
    if not autocovariance[0] > 0:
        return np.nan_to_num(series)
    length, correlations = next_fast_len(2 * steps, real=True), autocovariance / autocovariance[0]
    spectrum = 2 * rfft(correlations[:steps], length).real - 1 + _NUGGET
    # The taper makes the preconditioner's spectrum positive.
    tapered = 2 * rfft(correlations[:steps] * (1 - np.arange(steps) / steps), length).real - 1

    def filtered(values: Floats, gains: Floats) -> Floats:
        product: Floats = irfft(rfft(values, length) * gains, length)[:steps]
        return product

    coefficients = conjugate_gradient(
        lambda values: filtered(values, spectrum) * known,
        lambda values: filtered(values, 1 / np.maximum(tapered, _NUGGET)) * known,
        np.nan_to_num(series),
        tolerance=_TOLERANCE,
        max_iterations=_MOST_ITERATIONS,
    )
    return np.where(known, series, filtered(coefficients, spectrum))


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
