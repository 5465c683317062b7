"""How far a sound reading may be from what is expected, and how fast it may get there.

    tolerance² = (usual residual × factor)² + (a share of the station's swing)²

The factor follows the expected level, as the errors of an amount do, and grows when neighbours are
absent or disagree. The second term allows for local weather that the record has not yet shown:
however well the neighbours have predicted a station, a shower or a cold pool can move it by a part
of its daily swing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.data.arrays import Floats, Mask
from solver.numerics.arithmetic import quantile, ratio
from solver.screening.expectation import LEVELS, Expected
from solver.screening.scale import changes_over, robust_size, steady_size

_OF_THE_SWING = 0.2  # This share is fitted, as the constants of stretches.py are.
_HOURLY_LAG = 12  # In a step of less than an hour, local weather moves a station by less.
# Where two neighbours depart by more than so many usual residuals, this share of it is allowed.
_SHARED_BEYOND, _OF_THE_SHARED = 2.0, 0.6
# One residual in 200 may be this many tolerances: at a station, and at the median station.
_RARE, _RARE_EVERYWHERE = 4.0, 3.5
_WIDEST = 2.5  # Rare readings may be faults after all, so they widen a tolerance by this at most.
_OFTEN = 2.5  # One normal change in fifty is this many times the usual one.
_MOSTLY = 0.5  # A station is mostly at rest if this share of its readings is at its lowest.
_LEAST_READINGS = 12
_PRIOR_READINGS = 50  # So many say that residuals are alike at all levels, but grow in a flood.


@dataclass(frozen=True, eq=False)
class Tolerance:
    """What is usual at each station, on the screening's scale.

    `lag` is the number of steps in a swing, and `by_level` has a factor for each expected level.
    The other fields are columns. A station with too few readings has an infinite `swing`.
    """

    lag: int
    by_level: Floats
    above: Floats  # The usual residual of a reading above the expectation.
    below: Floats  # The same for a reading below it.
    alone: Floats  # The usual residual from the cycles alone.
    jitter: Floats  # The usual change of the residual in a step.
    swing: Floats  # The usual change of the value in half a day.
    memory: Floats  # The steps for which a spell of local weather lasts.
    high: Floats  # One reading in a hundred is further than this above the station's median.

    @classmethod
    def fit(
        cls, values: Floats, expected: Expected, certain: Mask, lag: int, *, screened: bool
    ) -> Self:
        """Learn from the values that are not NaN, leaving out the `certain` ones of the night.

        If the values were `screened`, their extremes are weather, and widen the tolerance.
        """
        values = _without_rests(values)
        alone = robust_size(np.where(certain, np.nan, values - expected.cycles))
        residuals = (values - expected.values) / np.sqrt(_unrest(expected))
        residuals[~expected.witnessed & expected.witnessed.any(1, keepdims=True)] = np.nan
        residuals[certain] = np.nan
        by_level = _by_level(ratio(abs(residuals), robust_size(residuals)[:, None]), expected)
        residuals /= by_level.take(expected.levels)
        changes, swings = abs(changes_over(residuals, 1)), abs(changes_over(values, lag))
        usual, wander = steady_size(residuals, lag)
        above = below = usual = np.fmin(usual, alone)
        jitter, swing = np.fmin(robust_size(changes), 1.4 * usual), robust_size(swings)
        highs = quantile(values, 0.99)
        high = np.full_like(highs, quantile(highs, 0.5))
        # Where most stations often leap, as traffic does, leaps are natural.
        often = quantile(ratio(quantile(changes, 0.98), jitter), 0.5) / _OFTEN
        jitter *= np.clip(np.nan_to_num(often), 1, _WIDEST)
        if screened:
            high = np.fmax(high, highs)
            below, above = (
                usual * _widening(abs(end), usual) for end in quantile(residuals, [0.005, 0.995])
            )
            jitter = np.fmax(jitter, quantile(changes, 0.99) / _RARE)
            swing = np.fmax(swing, quantile(swings, 0.97) / 2.5)
        swing = np.fmax(np.where(np.isnan(swing), alone, swing), 1e-3)
        swing[np.sum(~np.isnan(values), axis=1) < _LEAST_READINGS] = np.inf
        # For a first-order autoregression, the mean square change is 2σ²(1 − ρ).
        fading = ratio(wander**2, 2 * usual**2)
        memory = 2 * lag / np.clip(np.nan_to_num(fading, nan=1), 0.02, 1)
        columns = np.array([above, below, alone, jitter, swing, memory, high], np.float32)
        return cls(lag, by_level, *np.fmax(columns, 1e-6)[..., None])

    @property
    def typical(self) -> Floats:
        """Each station's tolerance at an ordinary step."""
        typical: Floats = np.hypot(np.maximum(self.above, self.below), _OF_THE_SWING * self.swing)
        return typical[:, 0]

    def at(self, expected: Expected, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each cell's usual residual, its tolerance, and that of its change in a step."""
        factors = (self.by_level**2).take(expected.levels) * _unrest(expected)
        usual = np.where(residuals > 0, self.above**2, self.below**2)
        unexplained = np.maximum(self.alone**2 - usual, 0) * np.square(np.square(expected.unseen))
        usual = usual * factors + unexplained
        local, usual = (_OF_THE_SWING * self.swing) ** 2, np.sqrt(usual)
        in_a_step = self.jitter**2 * factors + local * min(_HOURLY_LAG / self.lag, 1)
        shared = self._shared(expected, residuals > 0, usual)
        return usual, np.sqrt(usual**2 + local + shared**2), np.sqrt(in_a_step)

    def _shared(self, expected: Expected, is_above: Mask, usual: Floats) -> Floats:
        """Allow for what two neighbours show at about that time. It is weather, such as a front."""
        width = 2 * round(self.lag / 6) + 1
        rise, fall = (maximum_filter1d(each, width) for each in (expected.rise, expected.fall))
        beyond = np.where(is_above, rise, fall) - _SHARED_BEYOND * usual
        shared: Floats = _OF_THE_SHARED * np.maximum(beyond, 0)
        return shared


def _widening(rare: Floats, usual: Floats) -> Floats:
    """Return how many times the usual residual a station's tolerance takes, for its `rare` ones.

    A long tail at most stations, as of floods, is natural. At one alone it may be a fault.
    """
    tails = ratio(rare, usual)
    shared = np.fmax(quantile(tails, 0.5) / _RARE_EVERYWHERE, 1)
    widening: Floats = np.clip(np.nan_to_num(tails) / _RARE, shared, _WIDEST * shared)
    return widening


def _without_rests(values: Floats) -> Floats:
    """Leave out the zeros of a station that is mostly calm or dry. They show no spread."""
    rests = values == np.fmin.reduce(values, axis=1, keepdims=True)
    mostly = rests.sum(1, keepdims=True) > _MOSTLY * np.sum(
        ~np.isnan(values), axis=1, keepdims=True
    )
    return np.where(rests & mostly, np.nan, values) if mostly.any() else values


def _unrest(expected: Expected) -> Floats:
    """Return how many times the usual variance a residual has, when the neighbours disagree."""
    return np.maximum(0.4 + 0.6 * expected.discord, 0.6)


def _by_level(sizes: Floats, expected: Expected) -> Floats:
    """Return how large residuals are at each expected level, as a factor on their mean size."""
    known = ~np.isnan(sizes)
    levels = expected.levels[known].astype(int)
    sizes = np.minimum(sizes[known], 4 * np.maximum(abs(LEVELS), 1)[levels])
    totals, counts = (np.bincount(levels, each, len(LEVELS)) for each in (sizes, None))
    mean = totals.sum() / counts.sum() if totals.any() else 1.0
    factors = (totals / mean + _PRIOR_READINGS * np.maximum(LEVELS / 2, 1)) / (
        counts + _PRIOR_READINGS
    )
    return np.array(np.maximum(factors, 0.2), np.float32)
