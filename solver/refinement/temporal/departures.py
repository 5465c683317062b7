"""Departures from the climatology, carried into an outage by kriging in time.

The network's mean departure and the stations' own ones fade at different rates, so each has an
autocovariance. The mean is kriged from the whole series, so it sees the same hour of other days
and weeks. A station's own is kriged from a few steps on either side, as are the variances.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import steps_per_day
from solver.numerics.gaps import Runs, gap_depths, nearest_known, straight_lines
from solver.numerics.kriging import krige, krige_series
from solver.refinement.temporal.autocovariance import Autocovariance
from solver.refinement.temporal.climatology import Climatology

# Guard: the number of conditioning points on either side of an outage, which are log-spaced.
_POINTS = 16
_MOST_CELLS = 20_000  # Guard: the most cells to which the stations' own autocovariance is fitted.
_MOST_PERIODS = 3  # Guard: the most periods that get kernels.
_PRIOR_STEPS = 30  # Guard: a station with this many has a variance that is half its own.
# Fitted: the weight of the method's own fill within an outage, in general and for amounts, and the
# days over which it fades. The method is best at an outage's edges, and the climatology is best
# weeks within. Snow, floods and smog follow their cycles less.
_INNER_WEIGHT, _INNER_WEIGHT_FOR_AMOUNTS, _INNER_DAYS = 0.1, 0.8, 20
_EDGE_STEPS = 2
# The method's weight at an end of the series, where the DCT expects every curve to level off.
_OPEN_END_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class OutageModel:
    """The model of how the network's values go on while nothing reports."""

    climatology: Climatology
    day: float | None  # The length of a day in steps, if there is a daily cycle.
    common: Autocovariance
    own: Autocovariance
    own_variances: Floats  # Each station's own variance, relative to the pooled one.
    seasonal_variance: Floats

    @classmethod
    def fit(cls, problem: Problem, climatology: Climatology) -> Self:
        observed = ~np.isnan(problem.values)
        seen, departures = np.any(observed, axis=0), climatology.departures(problem, problem.values)
        common, own = _split(departures, seen)
        squares, counts = np.nansum(own**2, axis=1, keepdims=True), observed.sum(1, keepdims=True)
        pooled = np.array(squares.sum() / counts.sum())
        day = steps_per_day(problem.times) if climatology.cycles.harmonics.daily else None
        days = [day] if day else []
        found = [it.steps for it in climatology.cycles.periods if 3 * it.steps <= len(seen)]
        mean_squares = np.where(seen, known_mean(departures**2, 0), np.nan)
        return cls(
            climatology,
            day,
            Autocovariance.fit(common[None], [*dict.fromkeys(days + found)][:_MOST_PERIODS]),
            Autocovariance.fit(own[:: max(1, own.size // _MOST_CELLS)], days),
            ratio((squares + _PRIOR_STEPS * pooled) / (counts + _PRIOR_STEPS), pooled),
            climatology.fit_seasonal_variance(problem, mean_squares),
        )

    def predict(self, problem: Problem, outage: Mask, filled: Floats) -> Estimate:
        """Return values and spreads at the steps of an `outage`, and NaN elsewhere.

        `filled` has the readings, and may have fills of the other gaps.
        """
        climatology, seen = self.climatology, np.any(~np.isnan(problem.values), axis=0)
        departures = climatology.departures(problem, filled)
        # At a station that never changes, the rounding of a fill would pass for a huge departure.
        largest = np.nanmax(abs(departures), where=~np.isnan(problem.values), initial=1)
        common, own = _split(departures.clip(-largest, largest), seen)
        own, known = np.nan_to_num(straight_lines(own)), np.flatnonzero(seen)
        (values, variances), offsets = np.full((2, *problem.shape), np.nan), self._offsets()
        runs, reach = Runs.of(outage[None]), problem.shape[1]
        of_common, of_own = self.common.at_lags(reach), self.own.at_lags(reach)
        values[:, outage] = krige_series(common, of_common)[outage]
        for start, length in zip(runs.starts, runs.lengths, strict=True):
            places = np.searchsorted(known, start) + np.r_[-offsets, offsets - 1]
            points = known[places[(places >= 0) & (places < len(known))]]
            steps = np.arange(start, start + length)
            variances[:, steps] = _kriged(of_common, points, steps)[1]
            if of_own[0] > 0:
                weights, own_variance = _kriged(of_own, points, steps)
                values[:, steps] += own[:, points] @ weights
                variances[:, steps] += self.own_variances * own_variance
        variances *= climatology.seasonal_variance(problem, self.seasonal_variance)
        return climatology.estimate(problem, values, variances)

    def mixed_into(self, estimate: Estimate, problem: Problem, outage: Mask) -> Estimate:
        """Return the estimate mixed with this model's, which takes over deep in an outage."""
        own, depths = self.predict(problem, outage, estimate.values), gap_depths(outage[None])
        days = depths / (steps_per_day(problem.times) or np.inf)
        inner = _INNER_WEIGHT_FOR_AMOUNTS if self.climatology.power != 1 else _INNER_WEIGHT
        weight = inner * np.exp(-days / _INNER_DAYS)
        weight += (1 - weight) * np.exp(-(depths - 1).clip(0) / _EDGE_STEPS)
        before, after = nearest_known(~outage)
        weight = np.where((before < 0) | (after == len(outage)), _OPEN_END_WEIGHT, weight)
        if len(estimate.values) == 1:  # Hidden cells weigh the two, as they stand for every gap.
            weight = np.zeros(weight.shape)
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
