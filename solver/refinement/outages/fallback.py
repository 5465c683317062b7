"""Departures from the cycles, carried into an outage by kriging in time.

The network's mean departure and the stations' own ones fade at different rates, so each has an
autocovariance: the non-negative mixture of a few valid kernels that best fits its variogram.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import steps_per_day
from solver.numerics.gaps import Runs, gap_depths, nearest_known, straight_lines
from solver.refinement.outages.cycles import Cycles

_MEMORIES, _LAGS, _WITNESSES = 10, 22, 16  # guards: how many, spaced evenly in their logarithm
_MOST_CELLS = 20_000  # guard: behind the stations' variogram
_DAYS_REMEMBERED = 1  # fitted: by the size of the daily cycle
_SILL_SAY = 0.3  # fitted: beside each lag's 1. A record shorter than the memory understates it
# Fitted on own outages: the fit knows their edges best, and the cycles what lies weeks within.
_FIT_SAY, _FIT_DAYS, _EDGE_SAY, _EDGE_STEPS = 0.1, 20, 0.7, 3
_FIT_SAY_ON_AMOUNTS = 0.5  # likewise: snow, floods and smog keep to their cycles less
_OPEN_SAY = 0.1  # at an end of the series, where the fit's DCT expects every curve to level off
_PRIOR_STEPS = 30  # guard: a station with this many has a variance half its own


@dataclass(frozen=True, eq=False)
class _Process:
    autocovariance: Floats

    @classmethod
    def of(cls, series: Floats, day: float | None) -> "_Process":
        steps, sill = series.shape[1], float(known_mean(series.reshape(1, -1) ** 2, 1)[0])
        lags = np.geomspace(1, max(steps // 3, 1), _LAGS)
        if day:
            lags = np.r_[lags, day * np.arange(1, 9) / 4]
        lags = np.unique(lags[lags < steps - 0.5].round().clip(1).astype(int))
        changes = [(series[:, lag:] - series[:, :-lag]).reshape(1, -1) for lag in lags]
        halves = np.array([known_mean(each**2, 1)[0] / 2 for each in changes])
        lags, halves = lags[halves > 0], halves[halves > 0]
        if not sill > 1e-20:
            return cls(np.zeros(steps))
        kernels = _kernels(np.arange(steps), day)
        trust = np.r_[np.ones(len(lags)), _SILL_SAY]  # in relative terms
        design = np.c_[1 - kernels[:, lags], np.ones(len(kernels))] / np.r_[halves, sill]
        return cls(nnls((design * trust).T, trust, maxiter=1000)[0] @ kernels)

    def kriging(self, witnesses: Integers, steps: Integers) -> tuple[Floats, Floats]:
        """The witnesses' weights, a column for each step, and the variance that is left."""
        variance = self.autocovariance[0]
        among = self.autocovariance.take(abs(witnesses[:, None] - witnesses), mode="clip")
        toward = self.autocovariance.take(abs(witnesses[:, None] - steps), mode="clip")
        weights = np.linalg.solve(among + (1e-6 * variance or 1) * np.eye(len(among)), toward)
        return weights, np.maximum(variance - np.sum(weights * toward, axis=0), 1e-6 * variance)


@dataclass(frozen=True, eq=False)
class Fallback:
    cycles: Cycles
    day: float | None  # in steps, if there is a daily cycle
    shared: _Process
    alone: _Process
    sizes: Floats  # of each station's own variance, over the pooled one
    swelling: Floats

    @classmethod
    def of(cls, problem: Problem, cycles: Cycles, filled: Floats | None = None) -> "Fallback":
        """`filled` has the problem's gaps filled, which steadies a mean of few stations."""
        observed = ~np.isnan(problem.values)
        seen, departures = np.any(observed, axis=0), cycles.departures(problem, problem.values)
        common, own = _split(departures, seen)
        if filled is not None:
            common, _ = _split(cycles.departures(problem, filled), seen)
        squares, counts = np.nansum(own**2, axis=1, keepdims=True), observed.sum(1, keepdims=True)
        pooled = np.array(squares.sum() / counts.sum())
        day = steps_per_day(problem.times) if cycles.daily else None
        return cls(
            cycles,
            day,
            _Process.of(common[None], day),
            _Process.of(own[:: max(1, own.size // _MOST_CELLS)], day),
            ratio((squares + _PRIOR_STEPS * pooled) / (counts + _PRIOR_STEPS), pooled),
            cycles.fit_swelling(problem, np.where(seen, known_mean(departures**2, 0), np.nan)),
        )

    def estimate(self, problem: Problem, blind: Mask, filled: Floats | None = None) -> Estimate:
        """Values and spreads at the `blind` steps, and NaN elsewhere."""
        seen = np.any(~np.isnan(problem.values), axis=0)
        common, own = _split(
            self.cycles.departures(problem, problem.values if filled is None else filled), seen
        )
        own, known, offsets = (
            np.nan_to_num(straight_lines(own)),
            np.flatnonzero(seen),
            self._offsets(),
        )
        (values, variances), runs = np.full((2, *problem.shape), np.nan), Runs.of(blind[None])
        for start, length in zip(runs.starts, runs.lengths, strict=True):
            places = np.searchsorted(known, start) + np.r_[-offsets, offsets - 1]
            witnesses = known[places[(places >= 0) & (places < len(known))]]
            steps = np.arange(start, start + length)
            of_all, doubt = self.shared.kriging(witnesses, steps)
            of_one, own_doubt = self.alone.kriging(witnesses, steps)
            values[:, steps] = common[witnesses] @ of_all + own[:, witnesses] @ of_one
            variances[:, steps] = doubt + self.sizes * own_doubt
        return self.cycles.estimate(
            problem, values, variances * self.cycles.swelling(problem, self.swelling)
        )

    def mixed_into(self, fit: Estimate, problem: Problem, blind: Mask) -> Estimate:
        """The fit has a value at every cell. Its say fades with the depth in an outage."""
        own, depths = self.estimate(problem, blind, fit.values), gap_depths(blind[None])
        days = depths / (steps_per_day(problem.times) or np.inf)
        say = (_FIT_SAY_ON_AMOUNTS if self.cycles.rooted else _FIT_SAY) * np.exp(-days / _FIT_DAYS)
        say += (1 - say) * _EDGE_SAY * np.exp(-depths / _EDGE_STEPS)
        before, after = nearest_known(~blind)
        say = np.where((before < 0) | (after == len(blind)), _OPEN_SAY, say)
        mixed = own.values + np.nan_to_num(say * (fit.values - own.values))
        assert fit.spread is not None and own.spread is not None
        return replace(
            fit,
            values=np.where(blind, mixed, fit.values),
            spread=np.where(blind, own.spread, fit.spread),
        )

    def _offsets(self) -> Integers:
        """Of the witnesses from an outage's edge. They include the same hours of the day before."""
        day = self.day or 0
        offsets = np.r_[
            np.geomspace(1, max(1.5 * day, 40), _WITNESSES),
            day * np.array([0.5, 0.75, 0.9, 1, 1.1]),
        ]
        return np.unique(offsets.round().clip(1).astype(int))


def _split(departures: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """The network's mean departure, and each station's own."""
    common = np.where(seen, known_mean(departures, 0), np.nan)
    return common, departures - common


def _kernels(lags: Integers, day: float | None) -> Floats:
    """Noise; rough and smooth memories; and a daily cycle whose size wanders."""
    ages = lags / np.geomspace(1, max(len(lags) / 3, 2), _MEMORIES)[:, None]
    kernels = [lags == 0, *np.exp(-ages), *((1 + 2 * ages) * np.exp(-2 * ages))]
    if day:
        fading = np.exp(-lags / (_DAYS_REMEMBERED * day))
        kernels += [fading * np.cos(2 * np.pi * order * lags / day) for order in (1, 2)]
    return np.array(kernels, float)
