"""Shrinkage estimates of the covariances between stations, for each band of frequency.

    Σ_b = s_b T_b + (1 − s_b) (common(S̄_b) + taper ⊙ (S̄_b − common(S̄_b)))

S̄_b pools the sample covariances of the bands around b. T_b is a simple model of distance, and
s_b is its share of the samples, counting it as `prior_samples`.
"""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.refinement.gaussian.spectrum import LONG_SERIES, Bands

# Fitted: the width of the pooling, in log frequency. In a very long series the bands have samples
# enough of their own, so it narrows, down to a quarter.
_POOLING_WIDTH = 1.4
# Fitted: a band's own weight in its pool, and the power that damps the weights of larger bands.
_OWN_BAND, _LARGER_BANDS = 1.5, 0.6
# Fitted: the size of a band at which the prior counts as `prior_samples`, and the power with which
# it grows with that size.
_PRIOR_BAND, _PRIOR_GROWTH = 30, 0.8
_LENGTHS = (1, 3, 10, 40)  # The lengths that are tried for the distance model, in station spacings.
# The shares of the local variance that are tried for its spatial part.
_SPATIAL_SHARES = np.array([0.02, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985])
# Guards: the least nugget, spectrum and common variance, which single precision needs.
_JITTER, _SPECTRUM_FLOOR, _LEAST_COMMON = 1e-5, 1e-7, 0.01


@dataclass(frozen=True)
class Shrinkage:
    """How strongly the sample covariances are shrunk toward the distance model, and tapered."""

    prior_samples: float  # The distance model counts as this many samples.
    taper_length: float  # This is in station spacings.
    semivariance_taper: float


# Fitted: the shrinkage of the main fit.
BROAD = Shrinkage(prior_samples=45, taper_length=150, semivariance_taper=0.1)
# Fitted: the stronger shrinkage of the ensemble's cautious member.
CAUTIOUS = Shrinkage(prior_samples=400, taper_length=10, semivariance_taper=0.15)


def sample_covariances(coefficients: Floats, bands: Bands) -> Floats:
    """Return the covariance between the stations' DCT coefficients in each band."""
    stations, coefficients = len(coefficients), coefficients.astype(float)
    blocks = (coefficients[:, band] for band in bands.slices)
    samples: Floats = np.stack([block @ block.T / block.shape[1] for block in blocks])
    floor = _SPECTRUM_FLOOR * float(np.einsum("bii->b", samples).max()) / stations + 1e-12
    return samples + floor * np.eye(stations)


class CovarianceEstimator:
    """An estimator of each band's covariance. Its distance model is fitted to the first samples."""

    def __init__(self, samples: Floats, bands: Bands, distances: Floats, levels: Floats) -> None:
        self._bands, self._distances = bands, distances
        self._targets, self._scales = _distance_model(samples, bands, distances)
        self._targets = self._targets + _level_pattern_covariance(samples - self._targets, levels)
        # Row b says how many of each band's samples count toward band b.
        sizes, position = bands.sizes, np.log(bands.centres)
        width = _POOLING_WIDTH * np.clip((2 * LONG_SERIES / bands.steps) ** 2, 1 / 4, 1)
        nearness = np.exp(-abs(position[:, None] - position) / width)
        self._borrowed = nearness * sizes * np.minimum(sizes[:, None] / sizes, 1) ** _LARGER_BANDS
        np.fill_diagonal(self._borrowed, _OWN_BAND * sizes)

    def estimate(self, samples: Floats, shrinkage: Shrinkage) -> Floats:
        """Return a positive definite covariance for each band."""
        scales, counts = self._scales[:, None, None], self._borrowed.sum(1)
        pooled = scales * np.tensordot(self._borrowed / counts[:, None], samples / scales, 1)
        # The mode that all stations share is well known, and is spared the taper.
        common = _common_mode(pooled)
        local = pooled - common
        common *= (samples.mean((1, 2)) / pooled.mean((1, 2)))[:, None, None]
        tapered = common + local * self._taper((samples / scales).sum(0), shrinkage)
        prior = shrinkage.prior_samples * (self._bands.sizes / _PRIOR_BAND) ** _PRIOR_GROWTH
        share = (prior / (prior + counts))[:, None, None]
        covariances: Floats = share * self._targets + (1 - share) * tapered
        variances = np.einsum("bii->bi", covariances)
        variances += _JITTER * variances.mean(1, keepdims=True)
        return covariances

    def _taper(self, overall: Floats, shrinkage: Shrinkage) -> Floats:
        local = overall - _common_mode(overall[None])[0]
        spread = np.sqrt(np.maximum(np.diag(local), 1e-9 * np.trace(overall)))
        semivariance = np.maximum(2 - 2 * local / np.outer(spread, spread), 0)
        np.fill_diagonal(semivariance, 0)
        taper: Floats = np.exp(
            -self._distances / shrinkage.taper_length - semivariance * shrinkage.semivariance_taper
        )
        return taper


def _common_mode(covariances: Floats) -> Floats:
    """Return the part that a regression on the stations' mean explains."""
    with_mean = covariances.mean(2)
    common: Floats = with_mean[:, :, None] * (with_mean / with_mean.mean(1, keepdims=True))[:, None]
    return common


def _level_pattern_covariance(unexplained: Floats, levels: Floats) -> Floats:
    """Return the covariance of the pattern of the stations' means, as it waxes and wanes.

    A station that is cooler than the rest on average is cooler still on a clear night. That
    holds even if it has never been seen on one.
    """
    pattern = levels - levels.mean()
    pattern /= np.linalg.norm(pattern) or 1.0
    variances = np.maximum(pattern @ unexplained @ pattern, 0)
    covariances: Floats = variances[:, None, None] * np.outer(pattern, pattern)
    return covariances


def _distance_model(samples: Floats, bands: Bands, distances: Floats) -> tuple[Floats, Floats]:
    """Fit common + exp(−distance/ℓ) + nugget to each band, by restricted maximum likelihood.

    Also return the variance left in a station when all the others are known.
    """
    count = len(distances)
    shared = samples.mean((1, 2))
    if count == 1:
        return samples, shared
    reliability = (bands.sizes / (bands.sizes + 2))[:, None]
    gains = reliability * samples.mean(2) / shared[:, None] + 1 - reliability
    without_common = np.eye(count) - gains[:, :, None] / count
    anomalies = without_common @ samples @ without_common.transpose(0, 2, 1)
    contrasts = np.linalg.qr(np.eye(count, count - 1) - 1 / count).Q
    kernels = np.stack([np.exp(-distances / length) for length in _LENGTHS])
    strengths, vectors = np.linalg.eigh(contrasts.T @ kernels @ contrasts)
    # In the kernel's eigenvectors every candidate is diagonal. The axes below are band, length,
    # share and mode.
    power = np.stack([((anomalies @ each) * each).sum(1) for each in contrasts @ vectors], axis=1)
    modes = _SPATIAL_SHARES[:, None] * (strengths[:, None] - 1) + 1
    variances = np.maximum((power[:, :, None] / modes).mean(3), _JITTER * shared[:, None, None])
    deviance = np.log(variances) + np.log(modes).mean(2)
    best = deviance.reshape(len(samples), -1).argmin(1)
    length, share = np.unravel_index(best, deviance.shape[1:])
    variance = variances[np.arange(len(samples)), length, share]
    spatial = _SPATIAL_SHARES[share][:, None, None]
    local = variance[:, None, None] * (spatial * kernels[length] + (1 - spatial) * np.eye(count))
    common = np.maximum(shared - local.mean((1, 2)), _LEAST_COMMON * shared)
    targets = local + common[:, None, None] * gains[:, :, None] * gains[:, None]
    return targets, variance / (1 / modes[length, share]).mean(1)
