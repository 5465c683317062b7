"""Fit the Gaussian model to a tile: estimate Σ_b from the filled series, refill, and repeat."""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.conditioning import SpectralModel
from solver.refinement.gaussian.covariance import (
    BROAD,
    LOCAL,
    CovarianceEstimator,
    Shrinkage,
    sample_covariances,
)
from solver.refinement.gaussian.filled import Filled
from solver.refinement.gaussian.spectrum import Bands, Trend

_MOST_ROUNDS = 6  # guard
_SETTLED = 0.12  # fitted: a round's change, in standard deviations of a station given the others
_USUAL_SPREADS = (0.4, 2.5)  # fitted: relative to the other stations'
_ENOUGH_TO_JUDGE = 10  # guard: values behind a station's spread


class GaussianFit:
    """`start` holds the observed values and a first fill; `trust` is C², at most 1."""

    def __init__(
        self, start: Floats, trust: Floats, distances: Floats, trend: Trend, progress: Progress
    ) -> None:
        self._bands, means, missing = Bands.of(start.shape[1]), start.mean(1), trust == 0
        level, scale, start = _common_scale(start, ~missing)
        series = start = start.astype(np.float32)
        samples = sample_covariances(trend.remove(series), self._bands)
        self._estimator = CovarianceEstimator(samples, self._bands, distances, means)
        for done in range(_MOST_ROUNDS):
            progress.report(done / _MOST_ROUNDS)
            model = self._model(series, BROAD, trend)
            self.filled = Filled(model, trust, level, scale, start, series).conditioned()
            # The first fill fades slowly from the covariances of a station with long gaps.
            squares = np.sum((self.filled.series - series) ** 2 * missing, axis=1)
            series = self.filled.series
            if np.sum(squares / model.own_variances) <= _SETTLED**2 * missing.sum():
                break

    def cautious(self) -> Filled:
        """A second opinion that trusts the data less: near neighbours only, and no cycles."""
        series = self.filled.series
        model = self._model(series, LOCAL, Trend.of(series.shape[1], None, 0))
        return replace(self.filled, model=model).conditioned()

    def _model(self, series: Floats, shrinkage: Shrinkage, trend: Trend) -> SpectralModel:
        samples = sample_covariances(trend.remove(series), self._bands)
        return SpectralModel(self._estimator.estimate(samples, shrinkage), self._bands, trend)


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
