"""Fit the Gaussian model to a tile: estimate Σ_b from the filled series, refill, and repeat.

A value of trust c < 1 is the truth plus noise of variance (1 − c)/c times the station's own.
"""

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.covariance import (
    BROAD,
    LOCAL,
    CovarianceEstimator,
    Shrinkage,
    sample_covariances,
)
from solver.refinement.gaussian.spectrum import Bands, Trend, to_time

_MOST_ROUNDS = 6  # guard
_SETTLED = 0.12  # fitted: a round's change, in standard deviations of a station given the others
_USUAL_SPREADS = (0.4, 2.5)  # fitted: relative to the other stations'
_ENOUGH_TO_JUDGE = 10  # guard: values behind a station's spread


class GaussianFit:
    """`start` holds the observed values and a first fill; `trust` is C², at most 1."""

    def __init__(
        self, start: Floats, trust: Floats, distances: Floats, trend: Trend, progress: Progress
    ) -> None:
        self.observed = trust > 0
        self._trust, self._bands = trust, Bands.of(start.shape[1])
        means = start.mean(1)
        self.level, self.scale, start = _common_scale(start, self.observed)
        self.start = self.series = start.astype(np.float32)
        samples = sample_covariances(trend.remove(self.series), self._bands)
        self._estimator = CovarianceEstimator(samples, self._bands, distances, means)
        for done in range(_MOST_ROUNDS):
            progress.report(done / _MOST_ROUNDS)
            previous = self.series
            self.model, self.series = self._refill(BROAD, trend)
            if self._has_settled(previous):
                break
        self.gaps = Conditioned(self.model, ~self.observed)

    @property
    def values(self) -> Floats:
        """The filled series on the scale of `start`."""
        return self.level + self.scale * self.series

    def cautious_fill(self) -> Floats:
        """A second opinion that trusts the data less: near neighbours only, no daily cycle."""
        return self._refill(LOCAL, Trend.of(self.series.shape[1], None, 0))[1]

    def _has_settled(self, previous: Floats) -> bool:
        """The first fill fades slowly from the covariances of a station with long gaps."""
        missing = ~self.observed
        squares = np.sum((self.series - previous) ** 2 * missing, axis=1)
        return bool(np.sum(squares / self.model.own_variances) <= _SETTLED**2 * missing.sum())

    def _refill(self, shrinkage: Shrinkage, trend: Trend) -> tuple[SpectralModel, Floats]:
        samples = sample_covariances(trend.remove(self.series), self._bands)
        model = SpectralModel(self._estimator.estimate(samples, shrinkage), self._bands, trend)
        unknown = self._trust < 1
        trust, rows = self._trust[unknown], np.nonzero(unknown)[0]
        anchors = (trust / (1 - trust) / model.own_variances[rows]).astype(np.float32)
        return model, Conditioned(model, unknown, anchors).mean(self.series, self.start[unknown])

    def misses(self) -> Floats:
        """Each station less what the others predict for it."""
        return to_time(self.model.surprises(self.series))


def _common_scale(start: Floats, observed: Mask) -> tuple[Floats, Floats, Floats]:
    """Centre each station, and rescale any that varies far less or more than the others.

    The covariances are shrunk toward stations being alike, which would give a flat series its
    neighbours' weather.
    """
    counts = observed.sum(1, keepdims=True)
    level = ratio(np.where(observed, start, 0).sum(1, keepdims=True), counts)
    centred: Floats = start - level
    # variances[i, j]: of station j, over the steps at which station i is observed.
    shares = ratio(observed.astype(float), counts)
    variances = np.maximum(shares @ (centred**2).T - (shares @ centred.T) ** 2, 0)
    usual = np.median(variances, axis=1) + 1e-3 * variances.mean(1)
    relative = np.sqrt(ratio(np.diag(variances), usual))[:, None]
    relative[(counts < _ENOUGH_TO_JUDGE)] = 1
    unusual = relative / np.clip(relative, *_USUAL_SPREADS)
    limit = 2 * abs(centred * observed).max(1, keepdims=True)
    centred = ratio(np.where(unusual < 1, np.clip(centred, -limit, limit), centred), unusual)
    overall = float(centred.std()) or 1.0
    return level, unusual * overall, centred / overall
