"""Time as frequencies: the DCT in log-spaced bands, and the trend that is taken out before it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.fft

from solver.data.arrays import Floats, Integers, Times
from solver.numerics.clock import daily_harmonics

_BANDS, _FIRST_BAND = 16, 12  # fitted; the second counts frequencies
_HARMONICS = 6  # fitted: of the day


def to_frequencies(series: Floats) -> Floats:
    transformed: Floats = scipy.fft.dct(series, norm="ortho")
    return transformed


def to_time(coefficients: Floats) -> Floats:
    transformed: Floats = scipy.fft.idct(coefficients, norm="ortho", overwrite_x=True)
    return transformed


@dataclass(frozen=True, eq=False)
class Bands:
    """Slow weather is shared widely and fast weather is not, so each band has its own model."""

    edges: Integers

    @classmethod
    def of(cls, steps: int) -> "Bands":
        first = min(_FIRST_BAND, max(1, steps // 8))
        count = int(np.clip(steps // 4, 2, _BANDS))
        return cls(np.unique(np.r_[0, np.geomspace(first, steps, count).round()].astype(int)))

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def spread_out(self, by_band: Floats) -> Floats:
        """From a column a band to a column a frequency."""
        return np.repeat(by_band, self.sizes, axis=-1)


@dataclass(frozen=True, eq=False)
class Trend:
    """Each station's mean, and a share of its mean daily cycle."""

    basis: Floats
    shares: Floats

    @classmethod
    def of(cls, steps: int, times: Times | None, daily_share: float) -> "Trend":
        shapes: Floats = np.ones((1, steps))
        if daily_share and (harmonics := daily_harmonics(times, _HARMONICS)) is not None:
            shapes = np.vstack([shapes, harmonics])
        shares = np.r_[1, np.full(len(shapes) - 1, daily_share)]
        return cls(np.linalg.qr(shapes.T).Q.T.astype(np.float32), shares.astype(np.float32))

    def remove(self, series: Floats) -> Floats:
        return series - (series @ self.basis.T * self.shares) @ self.basis
