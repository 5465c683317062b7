"""The Gaussian process of a tile: fitted to one series, and then conditioned on any.

The fit alternates, as expectation-maximisation does: it estimates the covariances from the filled
series, fills the gaps with their conditional mean, and repeats until the fill settles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from solver.data.arrays import Floats, Mask, Times
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.numerics.clock import Harmonics
from solver.numerics.gaps import straight_lines
from solver.numerics.ridge import solve_ridge
from solver.refinement.gaussian.conditioning import CLOSE, LOOSE
from solver.refinement.gaussian.covariance import (
    BROAD,
    CAUTIOUS,
    CovarianceEstimator,
    sample_covariances,
)
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.spectrum import Bands, to_frequencies

# Fitted: the share of each cycle that is put in the trend. The rest stays in the anomalies, where
# it teaches the covariances how the stations differ on a day with a strong cycle.
CYCLE_SHARE = 0.6
_DAILY_HARMONICS, _YEARLY_HARMONICS = 6, 3  # Fitted: the numbers of harmonics in the trend.
FULL_FIT, ROUGH_FIT = 6, 2  # Guards: the most rounds. A rough fit serves to compare or to start.
# Fitted: the change in a round at which the fit stops, in standard deviations of a station given
# the others.
_SETTLED = 0.1
# Fitted: the range of a station's spread, relative to the others', that needs no rescaling.
_USUAL_SPREADS = (0.4, 2.5)
_FLAT = 1e-6  # Guard: a station that varies by less, relative to the others, has only rounding.
_ENOUGH_TO_JUDGE = 10  # Guard: the fewest values from which a station's spread is judged.
_FREE_MEAN = 1e-4  # Guard: a gain so small that the fit, not the first fill, sets the mean.
# Fitted: the factor on the variance of a later series' mean, which strays further than the fit's
# did.
_DRIFT = 2.0
# Guard: the number of lengths whose precisions are cached. A feed sends batches of one length,
# again and again.
_LENGTHS_AT_HAND = 3
# Fitted: the share of the steps in a short record, and how many times the rounds such records get.
_SHORT_RECORD, _PATIENCE = 0.15, 3


@dataclass(frozen=True, eq=False)
class SpectralCovariance:
    """The covariance between the stations in each band of frequency."""

    bands: Bands
    matrices: Floats

    @cached_property
    def precision_for(self) -> Callable[[int], Precision]:
        """A cached function from a number of steps to the precision of a series of that length."""
        return lru_cache(_LENGTHS_AT_HAND)(partial(_precision_for, self.bands, self.matrices))


def _precision_for(fitted: Bands, matrices: Floats, steps: int) -> Precision:
    bands = Bands.for_predicting(steps)
    shares = fitted.leakage_into(bands).copy()
    shares[0, 0] *= _DRIFT
    return Precision(np.tensordot(shares, matrices.astype(float), 1), bands, np.ones((2, steps)))


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A fitted Gaussian process, which can be conditioned on any series of the same stations.

    The values are level + scale × (trend · harmonics + anomalies), as in a `Posterior`.
    """

    level: Floats
    scale: Floats
    harmonics: Harmonics
    trend: Floats
    covariance: SpectralCovariance

    def conditioned_on(self, values: Floats, weights: Floats, times: Times | None) -> Posterior:
        """Fill a series of any length, whose values are NaN where the weights are zero."""
        steps = values.shape[1]
        trend = (self.trend @ self.harmonics.at(times, steps)).astype(np.float32)
        anomalies = (values - self.level) / np.where(self.scale > 0, self.scale, np.inf) - trend
        start = np.nan_to_num(straight_lines(anomalies)).clip(-1e6, 1e6).astype(np.float32)
        precision = self.covariance.precision_for(steps)
        prior = Posterior(precision, weights, self.level, self.scale, trend, start, start)
        return prior.conditioned()


class TrendFilter:
    """A regression that finds each station's mean, and a share of its daily and yearly cycles."""

    def __init__(self, times: Times | None, steps: int, share: float = CYCLE_SHARE) -> None:
        self.harmonics = Harmonics.shown_by(times, _DAILY_HARMONICS, _YEARLY_HARMONICS)
        basis = self.harmonics.at(times, steps)
        self._basis = basis.astype(np.float32)
        self._inverse = solve_ridge(basis @ basis.T, np.eye(len(basis)), 1e-6 * steps)
        self._inverse[:, 1:] *= share

    def coefficients(self, series: Floats) -> Floats:
        return (series @ self._basis.T @ self._inverse).astype(np.float32)

    def trend(self, series: Floats) -> Floats:
        return self.coefficients(series) @ self._basis


class Estimation:
    """The fit of a process, which ends in the `posterior` of the series that it was fitted to.

    Parameters
    ----------
    start
        The readings, with a first fill in their gaps.
    weights
        The observation weights, which are at most 1, and zero in the gaps.
    trend_filter
        It separates the means and cycles from the anomalies.
    distances
        The distances between the stations, in units of their usual spacing.
    progress
        It is told of each round.
    rounds
        The most times that the covariances are estimated.
    bands
        The bands of frequency, each of which gets a covariance.
    """

    def __init__(
        self,
        start: Floats,
        weights: Floats,
        trend_filter: TrendFilter,
        distances: Floats,
        progress: Progress,
        rounds: int,
        bands: Bands,
    ) -> None:
        self._bands, self._trend_filter = bands, trend_filter
        gains = np.tile(np.r_[_FREE_MEAN, np.ones(start.shape[1] - 1)], (2, 1))
        level, scale, series = _common_scale(start, weights > 0)
        series = readings = series.astype(np.float32)
        tolerance, settled = LOOSE, _SETTLED
        if rounds > ROUGH_FIT and _is_mostly_short_records(weights):
            rounds, tolerance, settled = _PATIENCE * rounds, CLOSE, _SETTLED / _PATIENCE**2
        for done in range(rounds):
            progress.report(done / rounds)
            trend = trend_filter.trend(series)
            anomalies = series - trend
            coefficients, samples = self._sampled(anomalies)
            if done == 0:
                self._estimator = CovarianceEstimator(
                    samples, self._bands, distances, start.mean(1)
                )
            self._covariances = self._estimator.estimate(samples, BROAD)
            precision = Precision(self._covariances, self._bands, gains)
            precision = precision.whitening(coefficients)
            prior = Posterior(precision, weights, level, scale, trend, readings - trend, anomalies)
            self.posterior = prior.conditioned(tolerance)  # The next round starts from it.
            series = self.posterior.standardised
            # The first fill fades slowly from the covariances of a station with long gaps.
            squares = np.sum((self.posterior.anomalies - anomalies) ** 2 * (1 - weights), axis=1)
            if np.sum(squares / precision.own_variances) <= settled**2 * np.sum(1 - weights):
                break
        if rounds > ROUGH_FIT:  # A smooth series, such as soil temperature, converges late.
            self.posterior = self.posterior.conditioned()

    @property
    def process(self) -> GaussianProcess:
        return GaussianProcess(
            self.posterior.level,
            self.posterior.scale,
            self._trend_filter.harmonics,
            self._trend_filter.coefficients(self.posterior.standardised),
            SpectralCovariance(self._bands, self._covariances.astype(np.float32)),
        )

    def cautious_covariance(self) -> SpectralCovariance:
        """Estimate the covariances again, with more shrinkage and among near neighbours only."""
        matrices = self._estimator.estimate(self._sampled(self.posterior.anomalies)[1], CAUTIOUS)
        return SpectralCovariance(self._bands, matrices.astype(np.float32))

    def _sampled(self, anomalies: Floats) -> tuple[Floats, Floats]:
        """Return the DCT coefficients without the mean, and their covariance in each band."""
        coefficients = to_frequencies(anomalies)
        coefficients[:, 0] = 0
        return coefficients, sample_covariances(coefficients, self._bands)


def _is_mostly_short_records(weights: Floats) -> bool:
    """Return whether most gaps are at stations with few readings, where each round gains little."""
    missing = np.mean(weights == 0, axis=1)
    return bool(missing[missing > 1 - _SHORT_RECORD].sum() > missing.sum() / 2)


def _common_scale(start: Floats, observed: Mask) -> tuple[Floats, Floats, Floats]:
    """Centre each station, and rescale any that varies far less or more than the others.

    The covariances are shrunk toward stations being alike, which would give a flat series its
    neighbours' weather.
    """
    counts = observed.sum(1, keepdims=True)
    level = ratio(np.where(observed, start, 0).sum(1, keepdims=True), counts)
    centred: Floats = start - level
    # variances[i, j] is that of station j, over the steps at which station i is observed.
    shares = ratio(observed.astype(float), counts)
    variances = np.maximum(shares @ (centred**2).T - (shares @ centred.T) ** 2, 0)
    usual = np.median(variances, axis=1) + 1e-3 * variances.mean(1)
    relative = np.sqrt(ratio(np.diag(variances), usual))[:, None]
    relative[(counts < _ENOUGH_TO_JUDGE)] = 1
    relative[relative < _FLAT] = 0
    unusual = relative / np.clip(relative, *_USUAL_SPREADS)
    # The first fill gave such a station's gaps the others' weather, which its scale would magnify.
    limit = np.where(observed | (unusual >= 1), np.inf, 3 * np.sqrt(np.diag(variances))[:, None])
    centred = ratio(np.clip(centred, -limit, limit), unusual)
    overall = float(centred.std()) or 1.0
    return level, unusual * overall, centred / overall
