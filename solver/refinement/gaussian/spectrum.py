"""Time as frequencies: the DCT in log-spaced bands, and the trend that is taken out before it."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
import scipy.fft

from solver.data.arrays import Floats, Integers, Times
from solver.numerics.clock import daily_count, harmonics, time_of_day, time_of_year, yearly_count

_SHORT = 100  # guard: up to so many steps, a matrix product is quicker than the fast transform
_BANDS, _FIRST_BAND = 16, 12  # fitted; the second counts frequencies
_DAILY, _YEARLY = 6, 3  # fitted: harmonics of the day, and on trentino_tmax of the year


def to_frequencies(series: Floats) -> Floats:
    if series.shape[-1] <= _SHORT:
        return series @ _cosines(series.shape[-1]).T
    transformed: Floats = scipy.fft.dct(series, norm="ortho")
    return transformed


def to_time(coefficients: Floats) -> Floats:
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
    """Each station's mean, and a share of its mean daily and yearly cycles."""

    basis: Floats
    shares: Floats
    counts: tuple[int, int] = (0, 0)  # of the harmonics of the day and the year

    @classmethod
    def of(cls, steps: int, times: Times | None, daily: float, yearly: float = 0.0) -> "Trend":
        counts = (
            daily_count(times, _DAILY) * (daily > 0),
            yearly_count(times, _YEARLY) * (yearly > 0),
        )
        shares = np.repeat([1, daily, yearly], [1, 2 * counts[0], 2 * counts[1]])
        basis = np.linalg.qr(trend_shapes(steps, times, counts).T).Q.T
        return cls(basis.astype(np.float32), shares.astype(np.float32), counts)

    @classmethod
    def none(cls, steps: int) -> "Trend":
        return cls(np.zeros((0, steps), np.float32), np.zeros(0, np.float32))

    def remove(self, series: Floats) -> Floats:
        if not len(self.shares):
            return series
        weights = series @ self.basis.T * self.shares
        # With one shape the product is an outer one, at which BLAS is slow.
        trend = weights * self.basis[0, 0] if len(self.shares) == 1 else weights @ self.basis
        return series - trend


def trend_shapes(steps: int, times: Times | None, counts: tuple[int, int]) -> Floats:
    if times is None:
        return np.ones((1, steps))
    day, year = harmonics(time_of_day(times), counts[0]), harmonics(time_of_year(times), counts[1])
    return np.vstack([np.ones(steps), day, year])
