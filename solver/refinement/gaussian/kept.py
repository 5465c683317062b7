"""A fitted Gaussian model, kept to fill other steps of any number.

The bands are ranges of frequency. A DCT coefficient of a short stretch gathers power from several
of them, so its covariance is Σ_b w_kb Σ_b, where w_kb is the share of the k-th cosine's own
spectrum that lies in band b. The trend is no longer fitted, but known.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import scipy.fft

from solver.data.arrays import Floats, Integers, Times
from solver.numerics.gaps import straight_lines
from solver.refinement.gaussian.conditioning import SpectralModel
from solver.refinement.gaussian.filled import Filled
from solver.refinement.gaussian.spectrum import Bands, Trend, trend_shapes

_BANDS = 11  # guard: a batch is short
_DRIFT = (
    2.0  # fitted on own live gaps: a later stretch's mean strays further than the history's did
)
_LENGTHS_AT_HAND = 3


@dataclass(frozen=True, eq=False)
class KeptGaussian:
    level: Floats
    scale: Floats
    covariances: Floats
    edges: Integers
    counts: tuple[int, int]  # of the trend's harmonics
    trend: Floats  # a weight for each station and shape

    @classmethod
    def of(cls, fit: Filled, times: Times | None) -> "KeptGaussian":
        model, series = fit.model, fit.series
        shapes = trend_shapes(series.shape[1], times, model.trend.counts)
        trend = np.linalg.lstsq(shapes.T, (series - model.trend.remove(series)).T, rcond=None)[0].T
        covariances = model.covariances.astype(np.float32)
        return cls(
            fit.level, fit.scale, covariances, model.bands.edges, model.trend.counts, trend.copy()
        )

    def filled(self, values: Floats, trust: Floats, times: Times | None) -> Filled:
        """`values` are NaN where `trust` is zero."""
        trend = (self.trend @ trend_shapes(values.shape[1], times, self.counts)).astype(np.float32)
        anomalies = (values - self.level) / np.where(self.scale > 0, self.scale, np.inf) - trend
        start = trend + np.nan_to_num(straight_lines(anomalies)).clip(-1e6, 1e6).astype(np.float32)
        model = self.model_of(values.shape[1])
        return Filled(model, trust, self.level, self.scale, start, start, trend).conditioned()

    @cached_property
    def model_of(self) -> Any:
        """A feed sends batches of one length, again and again."""
        return lru_cache(_LENGTHS_AT_HAND)(partial(_model, self.covariances, self.edges))


def _model(covariances: Floats, edges: Integers, steps: int) -> SpectralModel:
    bands = Bands(np.unique(np.r_[0, np.geomspace(1, steps, _BANDS).round()].astype(int)))
    weights = np.stack([_shares(band, steps, edges) for band in bands.slices])
    weights[0, 0] *= _DRIFT
    mixed = np.tensordot(weights, covariances.astype(float), 1)
    return SpectralModel(mixed, bands, Trend.none(steps))


def _shares(band: slice, steps: int, edges: Integers) -> Floats:
    """w_kb, averaged over a few of the band's cosines."""
    frequencies = np.unique(np.linspace(band.start, band.stop - 1, 5).round())[:, None]
    cosines = np.cos(np.pi * frequencies * (np.arange(steps) + 0.5) / steps)
    finer = -(-steps // int(edges[-1]))
    power = abs(scipy.fft.rfft(cosines, 2 * finer * int(edges[-1]))[:, :-1]) ** 2
    power[:, 0] /= 2
    shares: Floats = np.add.reduceat(
        (power / power.sum(1, keepdims=True)).mean(0), finer * edges[:-1]
    )
    return shares
