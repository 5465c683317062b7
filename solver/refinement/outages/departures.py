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
from solver.numerics.gaps import Runs, gap_depths, straight_lines
from solver.refinement.outages.cycles import Cycles

_MEMORIES, _LAGS, _WITNESSES = 8, 22, 16  # guards: how many, spaced evenly in their logarithm
_MOST_CELLS = 20_000  # guard: behind the stations' variogram
_DAYS_REMEMBERED = 2  # fitted: by the size of the daily cycle
# Fitted on own outages: the fit knows their edges best, and the cycles what lies weeks within.
_FIT_SAY, _FIT_STEPS, _FIT_DAYS = 0.5, 8, 20
_PRIOR_STEPS = 30  # guard: a station with this many has a variance half its own


def with_fallback(fit: Estimate, problem: Problem, blind: Mask, cycles: Cycles) -> Estimate:
    """The fit has a value at every cell. Its say fades with the depth in an outage."""
    fallback = estimate_outages(problem, blind, cycles, np.where(blind, np.nan, fit.values))
    assert fit.spread is not None and fallback.spread is not None
    depths = gap_depths(blind[None])
    days = depths / (steps_per_day(problem.times) or np.inf)
    say = _FIT_SAY * np.exp(-days / _FIT_DAYS) + (1 - _FIT_SAY) * np.exp(-depths / _FIT_STEPS)
    mixed = (
        np.where(np.isnan(fit.values), 0, say * (fit.values - fallback.values)) + fallback.values
    )
    return replace(
        fit,
        values=np.where(blind, mixed, fit.values),
        spread=np.where(blind, fallback.spread, fit.spread),
    )


def estimate_outages(
    problem: Problem, blind: Mask, cycles: Cycles, filled: Floats | None = None
) -> Estimate:
    """Values and spreads at the `blind` steps, and NaN elsewhere. `filled` has the other steps."""
    observed = ~np.isnan(problem.values)
    seen, departures = observed.any(0), cycles.departures(problem, problem.values)
    common = np.where(seen, known_mean(departures, 0), np.nan)
    own, counts = departures - common, observed.sum(1, keepdims=True)
    day = steps_per_day(problem.times) if cycles.daily else None
    sample = own[:: max(1, own.size // _MOST_CELLS)]
    squares = np.nansum(own**2, axis=1, keepdims=True)
    pooled = squares.sum() / counts.sum()
    sizes = ratio((squares + _PRIOR_STEPS * pooled) / (counts + _PRIOR_STEPS), np.array(pooled))
    if filled is not None:  # better witnesses, where few stations report beside an outage
        own = cycles.departures(problem, filled)
        common = np.where(seen, known_mean(own, 0), np.nan)
        own -= common
    shared, alone = (_Process.of(each, day) for each in (common[None], sample))
    own, known = np.nan_to_num(straight_lines(own)), np.flatnonzero(seen)
    offsets = np.unique(np.geomspace(1, max(1.5 * (day or 0), 40), _WITNESSES).round().astype(int))
    if day:  # the same hours of the day before
        offsets = np.union1d(
            offsets, (day * np.array([0.5, 0.75, 0.9, 1, 1.1])).round().astype(int)
        )
    values, variances = np.full((2, *problem.shape), np.nan)
    runs = Runs.of(blind[None])
    for start, length in zip(runs.starts, runs.lengths, strict=True):
        places = np.searchsorted(known, start) + np.r_[-offsets, offsets - 1]
        witnesses = known[places[(places >= 0) & (places < len(known))]]
        steps = np.arange(start, start + length)
        (of_all, doubt), (of_one, own_doubt) = (
            each.kriging(witnesses, steps) for each in (shared, alone)
        )
        values[:, steps] = common[witnesses] @ of_all + own[:, witnesses] @ of_one
        variances[:, steps] = doubt + sizes * own_doubt
    variances *= cycles.variances(problem, np.where(seen, known_mean(departures**2, 0), np.nan))
    return cycles.estimate(problem, values, variances)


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
        # In relative terms; the long lags, which a record holds few times, count for less.
        trust = np.r_[1 / np.sqrt(1 + 30 * lags / steps), 1]
        design = np.c_[1 - kernels[:, lags], np.ones(len(kernels))] / np.r_[halves, sill]
        return cls(nnls((design * trust).T, trust, maxiter=1000)[0] @ kernels)

    def kriging(self, witnesses: Integers, steps: Integers) -> tuple[Floats, Floats]:
        """The witnesses' weights, a column for each step, and the variance that is left."""
        variance = self.autocovariance[0]
        among = self.autocovariance[abs(witnesses[:, None] - witnesses)]
        toward = self.autocovariance[abs(witnesses[:, None] - steps)]
        weights = np.linalg.solve(among + (1e-6 * variance or 1) * np.eye(len(among)), toward)
        return weights, np.maximum(variance - np.sum(weights * toward, axis=0), 1e-6 * variance)


def _kernels(lags: Integers, day: float | None) -> Floats:
    """Noise; rough and smooth memories; and a daily cycle whose size wanders."""
    ages = lags / np.geomspace(1, max(len(lags) / 8, 2), _MEMORIES)[:, None]
    kernels = [lags == 0, *np.exp(-ages), *((1 + 2 * ages) * np.exp(-2 * ages))]
    if day:
        fading = np.exp(-lags / (_DAYS_REMEMBERED * day))
        kernels += [fading * np.cos(2 * np.pi * order * lags / day) for order in (1, 2)]
    return np.array(kernels, float)
