"""The autocovariance of the departures: a mixture of kernels, fitted by Whittle's likelihood.

The kernels are a nugget, exponential and Matérn decays, and for each period, cycles of several
sharpnesses that drift at several rates. The periodogram of a series with gaps is compared with what
each kernel would give with the same gaps, which debiases it. The weights then follow by
multiplicative updates, which keep them positive.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import i0e

from solver.data.arrays import Floats

# Guard: the number of the kernels' ranges, which are log-spaced up to half of the series.
_RANGES = 9
_MEMORIES = np.array([0.7, 3, 12, 50])  # Fitted: the times over which a cycle drifts, in periods.
# Fitted: the concentrations of a cycle's profile. One that is as sharp as the steps is added.
_CONCENTRATIONS = (1.0, 8.0)
_UPDATES = 60  # Guard: the number of multiplicative updates.
# Guard: the most frequencies in a periodogram. More are averaged in blocks.
_MOST_FREQUENCIES = 1500


@dataclass(frozen=True, eq=False)
class Autocovariance:
    """A fitted autocovariance, with a weight for each kernel. The `periods` are in steps."""

    fitted_steps: int
    periods: list[float]
    weights: Floats

    @classmethod
    def fit(cls, series: Floats, periods: list[float]) -> Self:
        """Fit one autocovariance to all rows of the series, which are NaN in their gaps.

        The levels show the slow kernels best, and the changes from step to step the fast ones, so
        the two likelihoods are added.
        """
        steps, unit = series.shape[1], float(np.nanmax(abs(series), initial=0))
        kernels = _kernels(steps + 1, steps, periods)
        if steps < 4 or not unit > 1e-10:
            return cls(steps, periods, np.zeros(len(kernels)))
        of_changes = 2 * kernels[:, :-1] - kernels[:, 1:] - np.c_[kernels[:, 1], kernels[:, :-2]]
        pairs = (
            _periodograms(series / unit, kernels),
            _periodograms(np.diff(series) / unit, of_changes),
        )
        found, expected = (np.concatenate(each, -1) for each in zip(*pairs, strict=True))
        weights = 1 / (len(kernels) * expected.mean(1))
        for _ in range(_UPDATES):
            inverse = 1 / np.maximum(weights @ expected, 1e-30)
            weights *= (expected @ (found * inverse * inverse)) / (expected @ inverse)
        return cls(steps, periods, weights * unit**2)

    def at_lags(self, count: int) -> Floats:
        """Return the autocovariance at the lags from zero to `count` − 1."""
        covariances: Floats = self.weights @ _kernels(count, self.fitted_steps, self.periods)
        return covariances


def _periodograms(series: Floats, kernels: Floats) -> tuple[Floats, Floats]:
    """Return the periodogram, and what each kernel leads one to expect, in one unit."""
    steps, known = series.shape[1], ~np.isnan(series)
    length, padded = next_fast_len(steps, real=True), next_fast_len(2 * steps, real=True)
    found = np.sum(abs(rfft(np.nan_to_num(series), length)) ** 2, axis=0)[1:]
    if not found.any():
        return np.zeros(0), np.zeros((len(kernels), 0))
    pairs = irfft(np.sum(abs(rfft(known.astype(float), padded)) ** 2, axis=0), padded)[:steps]
    products = kernels[:, :steps] * pairs
    expected = np.maximum(2 * rfft(products, length).real - products[:, :1], 1e-12 * pairs[0])[
        :, 1:
    ]
    starts = np.arange(0, len(found), -(-len(found) // _MOST_FREQUENCIES))
    found, expected = (np.add.reduceat(each, starts, axis=-1) for each in (found, expected))
    return found / found.mean(), expected / found.mean()


def _kernels(count: int, fitted_steps: int, periods: list[float]) -> Floats:
    """Return a row for each kernel, and a column for each lag."""
    lags = np.arange(count, dtype=float)
    ages = lags / np.geomspace(1, max(fitted_steps / 2, 2), _RANGES)[:, None]
    decays = np.exp(-np.minimum(ages, 100))
    kernels = [(lags == 0)[None], decays, (1 + 2 * ages) * decays**2]
    for period in periods:
        cosine = np.cos(2 * np.pi * lags / period)
        fading = np.exp(-np.minimum(lags / (period * _MEMORIES[:, None]), 100))
        kernels.append(cosine * fading)
        for concentration in (*_CONCENTRATIONS, (period / 4) ** 2):
            # This is MacKay's periodic kernel, less its mean, which the decays provide.
            profile = np.exp(np.maximum(concentration * (cosine - 1), -100)) - i0e(concentration)
            kernels.append(profile / profile[0] * fading)
    return np.vstack(kernels)
