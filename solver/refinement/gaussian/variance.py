"""The standard deviation of each fill under the Gaussian process, before calibration.

    Var[X_u] = Q_uu⁻¹ = own + inherited

`own` is the variance with all other stations known, which is kriging under the spectrum 1/q.
`inherited` is what their gaps add: the variance of Q_uu⁻¹z − q_uu⁻¹z, for z drawn with covariance
Q_uu. Both are then scaled by the volatility, which is how large the residuals nearby really are.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from solver.data.arrays import Floats, Integers
from solver.numerics.gaps import Runs
from solver.numerics.kriging import krige_between
from solver.refinement.gaussian.conditioning import Conditioning
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.precision import Precision

# Guards: the number of Monte Carlo samples, and their tolerance. Both can be rough, since only the
# smaller term is sampled.
_SAMPLES, _SAMPLE_TOLERANCE = 2, 0.15
_VOLATILITY_STEPS = 13  # Fitted: the width of the window in which the volatility is measured.
_MEAN_SIZE = (2 / np.pi) ** 0.5  # Derived: the mean absolute value of a standard normal.
# Fitted: the weights of the neighbours and of the usual level in the volatility, beside the
# station's own weight of 1.
_NEIGHBOURS_WEIGHT, _USUAL_WEIGHT = 2, 0.5


def posterior_deviation(posterior: Posterior, rng: np.random.Generator) -> Floats:
    """Return the standard deviation of each missing cell, on the scale of the anomalies."""
    runs = Runs.of(~posterior.observed)
    own = own_variance(posterior.precision, runs)
    inherited = inherited_variance(posterior.gaps, rng)
    of_gap, along_gap = _volatility(posterior, runs)
    # Only what depth adds may vary along a gap, so that no cell is surer than the gap's edges.
    at_edges = _per_gap(np.minimum, own, runs)
    deviations: Floats = np.sqrt(of_gap * (at_edges + along_gap * (own - at_edges) + inherited))
    return deviations


def inherited_variance(
    gaps: Conditioning, rng: np.random.Generator, samples: int = _SAMPLES
) -> Floats:
    """Return the variance that other stations' gaps add at each missing cell, by Monte Carlo."""
    right_sides = gaps.pick(gaps.precision.sample(rng, samples))
    whole, own = (gaps.solve(right_sides, _SAMPLE_TOLERANCE, own=it) for it in (False, True))
    variances: Floats = np.mean((whole - own) ** 2, axis=0)
    return variances


def own_variance(precision: Precision, runs: Runs) -> Floats:
    """Return the variance of kriging each missing cell from the two edges of its gap."""
    steps = precision.bands.steps
    autocovariance = scipy.fft.irfft(1 / precision.own_spectrum.astype(float), 2 * steps)
    # The correlation must never rise with the lag, or a gap could be surer in its middle than
    # beside its edges.
    correlation = np.minimum.accumulate(autocovariance[:, : steps + 1] / autocovariance[:, :1], 1)
    rows, columns = runs.cells()
    behind = runs.offsets() + 1
    ahead = np.repeat(runs.lengths, runs.lengths) + 1 - behind
    has_behind, has_ahead = columns >= behind, columns + ahead < steps

    def at(lags: Integers) -> Floats:
        picked: Floats = correlation[rows, np.minimum(lags, steps)]
        return picked

    first, second = at(behind) * has_behind, at(ahead) * has_ahead
    left = krige_between(first, second, at(behind + ahead) * has_behind * has_ahead)[2]
    variances: Floats = autocovariance[rows, 0] * np.maximum(left, (1 - np.fmax(first, second)) / 2)
    return variances


def _per_gap(operation: np.ufunc, entries: Floats, runs: Runs) -> Floats:
    firsts = np.cumsum(runs.lengths) - runs.lengths
    return np.repeat(operation.reduceat(entries, firsts), runs.lengths)


def _volatility(posterior: Posterior, runs: Runs) -> tuple[Floats, Floats]:
    """Return the variance of the real residuals over the variance that the process expects.

    The first factor holds for a whole gap, and comes from the station's record, the gap's two
    edges and the neighbours. The second is how the neighbours' residuals vary along the gap.
    """
    precision, gaps, observed = posterior.precision, posterior.gaps, posterior.observed
    deviations = np.sqrt(precision.own_variances).astype(np.float32)
    sizes = abs(posterior.innovations) + abs(posterior.residuals) / deviations[:, None]
    sizes *= observed / np.float32(2 * _MEAN_SIZE)
    usual = (sizes.sum(1) + _VOLATILITY_STEPS) / (observed.sum(1) + _VOLATILITY_STEPS)
    middle_band = precision.by_band[len(precision.by_band) // 2]
    links = (middle_band / precision.own_by_band.mean()) ** 2
    np.fill_diagonal(links, 0)
    links *= _NEIGHBOURS_WEIGHT / (links.sum(1, keepdims=True) + 1e-20)
    np.fill_diagonal(links, 1)
    around = uniform_filter1d(
        np.stack([sizes / usual[:, None], observed], dtype=np.float32), _VOLATILITY_STEPS
    )
    total, count = gaps.pick(links @ around) + _USUAL_WEIGHT
    # The less of a station was seen, the less weight its own record gets.
    real = usual * deviations
    usual = usual * (np.median(real) / real) ** gaps.unknown.mean(1)
    of_gap = _per_gap(np.add, total, runs) / _per_gap(np.add, count, runs)
    return (np.repeat(usual[runs.rows], runs.lengths) * of_gap) ** 2, (total / count / of_gap) ** 2
