"""Departures from the climatology, carried into an outage by kriging in time.

The network's mean departure and the stations' own ones fade at different rates, so each has an
autocovariance: the non-negative mixture of a few valid kernels that best fits its variogram.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import nnls

from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import steps_per_day
from solver.numerics.gaps import Runs, gap_depths, nearest_known, straight_lines
from solver.numerics.kriging import krige
from solver.refinement.outages.climatology import Climatology

_RANGES, _LAGS, _POINTS = 10, 22, 16  # Guards: how many, spaced evenly in their logarithm.
_MOST_CELLS = 20_000  # Guard: behind the stations' variogram.
_DAYS_REMEMBERED = 1  # Fitted: by the size of the daily cycle.
_SILL_WEIGHT = 0.3  # Fitted: beside each lag's 1. A record shorter than the range understates it.
_PRIOR_STEPS = 30  # Guard: a station with this many has a variance that is half its own.
# The weights of the method's own fill are fitted. It knows an outage's edges best, and the
# climatology knows what lies weeks within. Snow, floods and smog keep to their cycles less.
_INNER_WEIGHT, _INNER_WEIGHT_FOR_AMOUNTS, _INNER_DAYS = 0.1, 0.8, 20
_EDGE_STEPS = 2
_OPEN_END_WEIGHT = 0.1  # At an end of the series, the DCT expects every curve to level off.


@dataclass(frozen=True, eq=False)
class OutageModel:
    """How the network goes on while nothing reports."""

    climatology: Climatology
    day: float | None  # In steps, if there is a daily cycle.
    common_autocovariance: Floats
    own_autocovariance: Floats
    own_variances: Floats  # Of each station, relative to the pooled one.
    seasonal_variance: Floats

    @classmethod
    def fit(cls, problem: Problem, climatology: Climatology) -> Self:
        observed = ~np.isnan(problem.values)
        seen, departures = np.any(observed, axis=0), climatology.departures(problem, problem.values)
        common, own = _split(departures, seen)
        squares, counts = np.nansum(own**2, axis=1, keepdims=True), observed.sum(1, keepdims=True)
        pooled = np.array(squares.sum() / counts.sum())
        day = steps_per_day(problem.times) if climatology.harmonics.daily else None
        mean_squares = np.where(seen, known_mean(departures**2, 0), np.nan)
        return cls(
            climatology,
            day,
            _autocovariance(common[None], day),
            _autocovariance(own[:: max(1, own.size // _MOST_CELLS)], day),
            ratio((squares + _PRIOR_STEPS * pooled) / (counts + _PRIOR_STEPS), pooled),
            climatology.fit_seasonal_variance(problem, mean_squares),
        )

    def predict(self, problem: Problem, outage: Mask, filled: Floats) -> Estimate:
        """Return values and spreads at the steps of an `outage`, and NaN elsewhere.

        `filled` has the readings, and may have fills of the other gaps.
        """
        climatology, seen = self.climatology, np.any(~np.isnan(problem.values), axis=0)
        common, own = _split(climatology.departures(problem, filled), seen)
        own, known = np.nan_to_num(straight_lines(own)), np.flatnonzero(seen)
        (values, variances), offsets = np.full((2, *problem.shape), np.nan), self._offsets()
        runs = Runs.of(outage[None])
        for start, length in zip(runs.starts, runs.lengths, strict=True):
            places = np.searchsorted(known, start) + np.r_[-offsets, offsets - 1]
            points = known[places[(places >= 0) & (places < len(known))]]
            steps = np.arange(start, start + length)
            of_common, common_variance = _kriged(self.common_autocovariance, points, steps)
            of_own, own_variance = _kriged(self.own_autocovariance, points, steps)
            values[:, steps] = common[points] @ of_common + own[:, points] @ of_own
            variances[:, steps] = common_variance + self.own_variances * own_variance
        variances *= climatology.seasonal_variance(problem, self.seasonal_variance)
        return climatology.estimate(problem, values, variances)

    def mixed_into(self, estimate: Estimate, problem: Problem, outage: Mask) -> Estimate:
        """Return the estimate, with a weight that fades with the depth in an outage."""
        own, depths = self.predict(problem, outage, estimate.values), gap_depths(outage[None])
        days = depths / (steps_per_day(problem.times) or np.inf)
        inner = _INNER_WEIGHT_FOR_AMOUNTS if self.climatology.rooted else _INNER_WEIGHT
        weight = inner * np.exp(-days / _INNER_DAYS)
        weight += (1 - weight) * np.exp(-(depths - 1).clip(0) / _EDGE_STEPS)
        before, after = nearest_known(~outage)
        weight = np.where((before < 0) | (after == len(outage)), _OPEN_END_WEIGHT, weight)
        mixed = own.values + np.nan_to_num(weight * (estimate.values - own.values))
        assert estimate.spread is not None and own.spread is not None
        return replace(
            estimate,
            values=np.where(outage, mixed, estimate.values),
            spread=np.where(outage, own.spread, estimate.spread),
        )

    def _offsets(self) -> Integers:
        """Return how far the conditioning points lie from an edge. Some are about a day away."""
        day = self.day or 0
        offsets = np.r_[
            np.geomspace(1, max(1.5 * day, 40), _POINTS), day * np.array([0.5, 0.75, 0.9, 1, 1.1])
        ]
        return np.unique(offsets.round().clip(1).astype(int))


def _split(departures: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Return the network's mean departure, and each station's own."""
    common = np.where(seen, known_mean(departures, 0), np.nan)
    return common, departures - common


def _kriged(autocovariance: Floats, points: Integers, steps: Integers) -> tuple[Floats, Floats]:
    among, toward = (
        autocovariance.take(abs(points[:, None] - each), mode="clip") for each in (points, steps)
    )
    return krige(among, toward, autocovariance[0])


def _autocovariance(series: Floats, day: float | None) -> Floats:
    """Return, at every lag, the mixture of kernels that fits the variogram in relative terms."""
    steps, sill = series.shape[1], float(known_mean(series.reshape(1, -1) ** 2, 1)[0])
    if not sill > 1e-20:
        return np.zeros(steps)
    lags = np.geomspace(1, max(steps // 3, 1), _LAGS)
    if day:
        lags = np.r_[lags, day * np.arange(1, 9) / 4]
    lags = np.unique(lags[lags < steps - 0.5].round().clip(1).astype(int))
    changes = [(series[:, lag:] - series[:, :-lag]).reshape(1, -1) for lag in lags]
    semivariances = np.array([known_mean(each**2, 1)[0] / 2 for each in changes])
    lags, semivariances = lags[semivariances > 0], semivariances[semivariances > 0]
    kernels, weights = _kernels(np.arange(steps), day), np.r_[np.ones(len(lags)), _SILL_WEIGHT]
    design = np.c_[1 - kernels[:, lags], np.ones(len(kernels))] / np.r_[semivariances, sill]
    autocovariance: Floats = nnls((design * weights).T, weights, maxiter=1000)[0] @ kernels
    return autocovariance


def _kernels(lags: Integers, day: float | None) -> Floats:
    """Return a nugget, exponential and Matérn kernels, and a daily cycle whose size wanders."""
    ages = lags / np.geomspace(1, max(len(lags) / 3, 2), _RANGES)[:, None]
    kernels = [lags == 0, *np.exp(-ages), *((1 + 2 * ages) * np.exp(-2 * ages))]
    if day:
        fading = np.exp(-lags / (_DAYS_REMEMBERED * day))
        kernels += [fading * np.cos(2 * np.pi * order * lags / day) for order in (1, 2)]
    return np.array(kernels, float)
