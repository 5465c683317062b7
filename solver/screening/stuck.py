"""Stuck runs: one value repeated for far longer than a working sensor would by chance.

A sensor that changes its reading at a share q of the steps repeats it k times with probability
(1 − q)^k. The run's surprise, −k log(1 − q), thus allows for the rounding and for the step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile
from solver.numerics.gaps import gap_lengths
from solver.screening.course import LEAST_STATIONS
from solver.screening.readings import Readings

_STUCK = 40.0  # far beyond chance, because repeats come together in slow weather
_HIGHEST_RATE = 0.9  # finely resolved values still need 18 repeats
_CODE = 10.1  # ordinary changes from all other values: a few repeats then prove an error code
_NEAR_A_LIMIT = 3.51  # ordinary changes: a natural limit is reached in no more
_FLICKER, _SHARED_END = 0.025, 0.15  # how near the end of a station's range, or the network's
_STILL = 0.97  # share of the stations, in a frozen feed
_BESIDE, _SLOWEST = 4, 0.4  # runs on either side; the lowest rate that they can vouch for
_LEAST_REPEATS = 3
_MOST_WITNESSES = 25  # stations share their weather, so more of them prove no more
_LEAST_RUNS = 5  # of a station


@dataclass(frozen=True, eq=False)
class _Record:
    """A station's readings as runs of equal values. A gap does not end a run."""

    levels: Floats
    lengths: Integers

    @property
    def jumps(self) -> Floats:
        return np.diff(self.levels)

    def remoteness(self, level: float) -> float:
        """The distance to the nearest other level, in ordinary changes."""
        nearest = abs(self.levels[self.levels != level] - level).min()
        return float(nearest / quantile(abs(self.jumps), 0.75))


def find_stuck(matrix: Floats, patience: float) -> Mask:
    readings = Readings.of(matrix)
    changes = readings.changes(readings.values)
    firsts = np.flatnonzero(changes != 0)
    rows, levels = readings.rows[firsts], readings.values[firsts]
    lengths = np.diff(firsts, append=len(changes))
    runs, counts = np.bincount(rows, minlength=len(matrix)), readings.observed.sum(1)
    judged = runs >= _LEAST_RUNS
    if not judged.any():
        return np.zeros(matrix.shape, bool)
    network_rate = float(np.median((runs - 1)[judged] / (counts - 1)[judged]))
    network_range = quantile(levels, [0.02, 0.98])
    together = _frozen_together(readings, changes)
    repeats: Floats = np.maximum(lengths - 1.0, np.add.reduceat(together, firsts)) / patience

    long, at_limit = np.zeros((2, len(firsts)), bool)
    stops = np.cumsum(runs)
    outlying = (lengths > _LEAST_REPEATS) & (levels != levels.clip(*network_range))
    doubted = outlying | (_surprise(repeats, _HIGHEST_RATE) > _STUCK)
    for row in np.unique(rows[doubted & judged[rows]]):
        own = slice(stops[row] - runs[row], stops[row])
        record = _Record(levels[own], lengths[own])
        rate = _rate_of_change(record, network_rate)
        candidates = np.unique(record.levels[outlying[own]])
        remote = [each for each in candidates if record.remoteness(each) > _CODE]
        coded = np.isin(record.levels, remote)
        rates = _rates_around(record, rate)
        long[own] = _surprise(repeats[own], rates) > np.where(coded, _STUCK / 20, _STUCK)
        for level in np.unique(record.levels[long[own]]):
            extent = quantile(record.levels[~coded], [0.005, 0.995])
            if _is_limit(level, record, rate, extent, network_range):
                at_limit[own] |= record.levels == level
    # A feed may freeze on the coldest night, but unlike fog or drought it leaves most stations
    # short of their extremes.
    lowest, highest = quantile(matrix, [0.001, 0.999])
    inside = long & (lowest[rows] < levels) & (levels < highest[rows])
    outage = 2 * readings.mask(np.repeat(inside, lengths)).sum(0) > readings.observed.sum(0)
    in_outage = np.add.reduceat(outage[readings.steps] * together, firsts) > 0
    return readings.mask(np.repeat(long & (in_outage | ~at_limit), lengths))


def _surprise(repeats: Floats | Integers, rate: Floats | float) -> Floats:
    return np.asarray(-np.log1p(-np.minimum(rate, _HIGHEST_RATE)) * repeats, float)


def _frozen_together(readings: Readings, changes: Floats) -> Floats:
    """How many repeats each reading counts for when the whole network stands still; else zero."""
    steps, length = readings.steps, readings.observed.shape[1]
    compared = np.bincount(steps, ~np.isnan(changes), length)
    repeating = np.bincount(steps, changes == 0, length)
    still = (compared >= LEAST_STATIONS) & (repeating > _STILL * compared)
    lasting = gap_lengths(still[None])[0] >= _LEAST_REPEATS
    worth: Floats = lasting * np.sqrt(np.minimum(repeating, _MOST_WITNESSES))
    return np.where(changes == 0, worth[steps], 0)


def _rate_of_change(record: _Record, network_rate: float) -> float:
    """The share of steps at which the reading would change if the sensor worked.

    The longest runs are left out, since they are on trial. A sensor that often sticks still
    shows the distance that it should have covered in small changes, by catching up in jumps.
    """
    on_trial = min(3, len(record.lengths) // _LEAST_RUNS)
    steps = np.sort(record.lengths)[:-on_trial].sum()
    jumps = abs(record.jumps)
    small_changes = jumps.sum() / jumps.min()
    own_rate = (len(record.lengths) - on_trial) / steps
    return float(max(own_rate, min(small_changes / steps, network_rate)))


def _rates_around(record: _Record, rate: float) -> Floats:
    """For each run. One that ends with no catching up may be as slow as those beside it."""
    beside = np.r_[np.ones(_BESIDE), 0, np.ones(_BESIDE)]
    runs, steps = (
        convolve1d(each, beside, mode="constant")
        for each in (record.lengths * 0.0 + 1, record.lengths * 1.0)
    )
    jumps = abs(record.jumps)
    eases_off = np.r_[jumps <= 2.01 * quantile(jumps, 0.5), False]
    return np.where(eases_off, np.minimum(np.maximum(runs / steps, _SLOWEST), rate), rate)


def _is_limit(
    level: float, record: _Record, rate: float, extent: Floats, network_range: Floats
) -> bool:
    """Whether the quantity or the sensor can go no further: no rain, no wind, saturated air."""
    distances, jumps = abs(record.levels - level), abs(record.jumps)
    # An error code lies at an end of the range too, but no ordinary change leads to it.
    if record.remoteness(level) > _NEAR_A_LIMIT:
        return False
    flicker = max(_FLICKER * float(np.ptp(extent)), 1.5 * jumps.min())
    inset = _inset(level, extent)
    shared = _inset(level, network_range) < _SHARED_END * np.ptp(network_range)
    # A sensor that comes unstuck has to catch up; one that leaves its own ceiling does not.
    longest = np.argmax(record.lengths * (distances == 0))
    eases_off = longest < len(jumps) and jumps[longest] < flicker
    if inset < flicker and (shared or eases_off):
        return True
    # A ceiling that drifts shows in the sensor's holding near it again and again.
    holds = _surprise(record.lengths[distances < flicker] - 1, rate) > _STUCK / 4
    return bool(inset < 3 * flicker and holds.sum() >= 3)


def _inset(level: float, extent: Floats) -> float:
    low, high = extent
    return float(min(level - low, high - level))
