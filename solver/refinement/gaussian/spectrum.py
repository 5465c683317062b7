"""The orthonormal DCT along time, and the log-spaced bands into which frequencies are cut."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
import scipy.fft

from solver.data.arrays import Floats, Integers

_SHORT = 100  # Guard: up to so many steps, a matrix product is quicker than the fast transform.
# Fitted: how many bands there are, and how many frequencies the first one has. A long series has
# seasons, which must not be pooled with the weather.
_BANDS, _LONG_SERIES_BANDS, LONG_SERIES = (14, 20), (16, 9), 2304
_BANDS_OF_A_BATCH = 11  # Guard: the number of bands that a batch is predicted with.


def to_frequencies(series: Floats) -> Floats:
    """Return the DCT along the last axis."""
    if series.shape[-1] <= _SHORT:
        return series @ _cosines(series.shape[-1]).T
    transformed: Floats = scipy.fft.dct(series, norm="ortho")
    return transformed


def to_time(coefficients: Floats) -> Floats:
    """Return the inverse of `to_frequencies`. The coefficients may be overwritten."""
    if coefficients.shape[-1] <= _SHORT:
        return coefficients @ _cosines(coefficients.shape[-1])
    transformed: Floats = scipy.fft.idct(coefficients, norm="ortho", overwrite_x=True)
    return transformed


@cache
def _cosines(steps: int) -> Floats:
    cosines: Floats = scipy.fft.dct(np.eye(steps), norm="ortho", axis=0)
    return cosines.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Bands:
    """Consecutive bands of frequency, each of which has a covariance of its own.

    Slow weather is shared widely between stations, and fast weather is not.
    """

    edges: Integers

    @classmethod
    def for_fitting(cls, steps: int) -> Self:
        """Return bands that each have enough frequencies to estimate a covariance from."""
        count, first = _LONG_SERIES_BANDS if steps >= LONG_SERIES else _BANDS
        return cls.spaced(min(first, max(1, steps // 8)), steps, int(np.clip(steps // 4, 2, count)))

    @classmethod
    def for_predicting(cls, steps: int) -> Self:
        """Return bands for a series whose covariances are known. Its mean is a band by itself."""
        return cls.spaced(1, steps, _BANDS_OF_A_BATCH)

    @classmethod
    def spaced(cls, first: int, steps: int, count: int) -> Self:
        """Return a band of the `first` frequencies, and log-spaced ones after it."""
        return cls(np.unique(np.r_[0, np.geomspace(first, steps, count).round()].astype(int)))

    @property
    def steps(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def means(self, by_frequency: Floats) -> Floats:
        """Return the mean over each band."""
        means: Floats = np.add.reduceat(by_frequency, self.edges[:-1]) / self.sizes
        return means

    def spread_out(self, by_band: Floats) -> Floats:
        """Repeat each band's column for each of its frequencies."""
        return np.repeat(by_band, self.sizes, axis=-1)

    def leakage_into(self, other: "Bands") -> Floats:
        """Return, for each band of a series of another length, its share in each of these bands.

        A cosine of finite length has a spectrum of its own, so its coefficient gathers power from
        several bands. The shares are averaged over a few cosines of each band, and sum to 1.
        """
        return _leakage(tuple(self.edges.tolist()), tuple(other.edges.tolist()))


@lru_cache(32)
def _leakage(edges: tuple[int, ...], other_edges: tuple[int, ...]) -> Floats:
    steps, shares = other_edges[-1], []
    finer = -(-steps // edges[-1])
    for start, stop in pairwise(other_edges):
        frequencies = np.unique(np.linspace(start, stop - 1, 5).round())[:, None]
        cosines = np.cos(np.pi * frequencies * (np.arange(steps) + 0.5) / steps)
        power = abs(scipy.fft.rfft(cosines, 2 * finer * edges[-1])[:, :-1]) ** 2
        power[:, 0] /= 2
        power /= power.sum(1, keepdims=True)
        shares.append(np.add.reduceat(power.mean(0), finer * np.array(edges[:-1])))
    return np.stack(shares)
