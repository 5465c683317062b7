"""Spikes: up to three readings that leave the station's course abruptly, and return abruptly."""

import numpy as np
from scipy.ndimage import median_filter

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile, ratio
from solver.numerics.gaps import Runs
from solver.screening.course import LEAST_CHANGES, LEAST_STATIONS, Course
from solver.screening.readings import Readings

_LONGEST = 3  # readings in a row
_LEAST_READINGS = 12  # of a station
_ODD, _SPIKE = 2.03, 4.61  # in brisk changes; uneven, so that rounded values never tie with them
_SPIKE_BESIDE_A_GAP = 3.01  # there a missed spike does the most harm: the fill starts from it
_AROUND = 6  # readings on either side that show how restless the weather is
_HIGHEST, _LEAST_PEAKS = 0.99, 100  # a quantile of the readings above zero; how many it takes
_LEAST_SIZE = 0.2  # of the station's usual range


def high_level(levels: Floats) -> float:
    """That few readings exceed; infinite if there are too few to say."""
    positive = np.sort(levels[levels > 0])
    if len(positive) < _LEAST_PEAKS:
        return np.inf
    return float(positive[min(int(_HIGHEST * len(positive)), len(positive) - 2 * _LONGEST)])


def find_gross_peaks(levels: Floats, highest: float, gross: float, lowest: float) -> Mask:
    """Where peaks are natural: one that dwarfs the `highest` level, with no rise or recession.

    Also what lies as far below a limit of zero as ordinary peaks lie above it.
    """
    runs = Runs.of(levels > gross * highest)
    runs, padded = (
        runs.take(runs.lengths <= _LONGEST),
        np.pad(np.nan_to_num(levels), ((0, 0), (1, 1))),
    )
    ends = np.maximum(
        padded[runs.rows, runs.starts], padded[runs.rows, runs.starts + runs.lengths + 1]
    )
    impossible: Mask = (levels < -highest) & (lowest >= 0)
    return runs.take(ends < highest).mask(levels.shape) | impossible


def find_spikes(matrix: Floats, *, rests: bool) -> Mask:
    """A quantity that `rests` on a floor may rise from it by any amount."""
    enough = np.count_nonzero(~np.isnan(matrix), axis=1) >= _LEAST_READINGS
    readings = Readings.of(np.where(enough[:, None], matrix, np.nan))
    if readings.moved.sum() < LEAST_CHANGES:
        return np.zeros(matrix.shape, bool)
    course = Course.of(readings)
    departures = _departures(course)
    odd = abs(departures) > _ODD * course.variogram[1]
    restlessness = _restlessness(course, ~odd)
    doubted = odd & _is_large(matrix, readings, departures * course.scale[readings.rows])
    doubted &= ~(rests & (departures > 0))
    thresholds = np.where(_beside_a_gap(readings), _SPIKE_BESIDE_A_GAP, _SPIKE)
    # A reading that is cleared becomes its neighbour's witness, so that a real peak, which has
    # shoulders, is cleared from the outside in.
    for _ in range(_LONGEST):
        unrest = np.fmax(restlessness[doubted], _restlessness_around(course, doubted))
        doubted[doubted] = _prominence(course, doubted) > thresholds[doubted] * unrest
    return readings.mask(doubted)


def _beside_a_gap(readings: Readings) -> Mask:
    skips = np.diff(readings.steps) > 1
    beside: Mask = np.r_[False, skips] | np.r_[skips, False]
    return beside


def _departures(course: Course) -> Floats:
    """From the running median, whose window stops short at the ends of a station's record."""
    rows = course.readings.rows
    counts = np.bincount(rows)
    stops = np.cumsum(counts)
    centres = np.clip(
        np.arange(len(rows)), (stops - counts + _LONGEST)[rows], (stops - 1 - _LONGEST)[rows]
    )
    medians: Floats = median_filter(course.values, 2 * _LONGEST + 1)
    return course.values - medians[centres]


def _is_large(matrix: Floats, readings: Readings, departures: Floats) -> Mask:
    low, high = quantile(matrix, [0.1, 0.9])
    large: Mask = abs(departures) > _LEAST_SIZE * (high - low)[readings.rows]
    return large


def _restlessness(course: Course, sound: Mask) -> Floats:
    """How much livelier than usual each reading's step is across the network, or its station is
    at its wildest: traffic and pollution have far heavier tails than temperature."""
    readings = course.readings
    at = np.flatnonzero(sound)
    paces = np.full(len(sound), np.nan)
    paces[at[1:]] = course.paces(at[:-1], at[1:])
    table = readings.matrix(paces)
    crowded = np.count_nonzero(~np.isnan(table), axis=0) >= LEAST_STATIONS
    of_step = np.where(crowded, quantile(table.T, 0.75), np.nan)
    of_station = quantile(table, 0.99) / 2  # about 1 for temperature
    return np.fmax(np.fmax(of_step[readings.steps], of_station[readings.rows]), 1)


def _restlessness_around(course: Course, doubted: Mask) -> Floats:
    near, present = _witnesses(course.readings, doubted, _AROUND)
    paces = np.where(present[:, 1:], course.paces(near[:, :-1], near[:, 1:]), np.nan)
    brisk, wildest = quantile(paces, [0.8, 1])
    restlessness: Floats = np.fmax(brisk, wildest / 3)
    return restlessness


def _witnesses(readings: Readings, doubted: Mask, count: int) -> tuple[Integers, Mask]:
    """The `count` undoubted readings on either side of each doubted one, and which exist."""
    at, sound = np.flatnonzero(doubted), np.flatnonzero(~doubted)
    places = np.searchsorted(sound, at)[:, None] + np.arange(-count, count)
    near = sound.take(places, mode="clip")
    inside = (places >= 0) & (places < len(sound))
    return near, inside & (readings.rows[near] == readings.rows[at, None])


def _prominence(course: Course, doubted: Mask) -> Floats:
    """How far each doubted reading is from the line between its witnesses, in brisk changes."""
    readings = course.readings
    sides, present = _witnesses(readings, doubted, 1)
    lags = abs(readings.steps[sides] - readings.steps[doubted, None])
    variogram = course.variogram[lags]
    rises = course.values[doubted, None] - course.values[sides]
    # Slow changes have lighter tails than fast ones, so the allowance grows less than they do.
    weights = present / ((variogram + course.variogram[1]) / 2) ** 2
    height = ratio((weights * rises).sum(1), weights.sum(1))[:, None]
    # A front is far from one side only. A witness beyond a gap is allowed its drift.
    drift = 2 * (variogram - variogram.min(1, keepdims=True))
    returns = np.sign(height) * rises + drift > abs(height) / 2
    # A station that merely stays put while the network jumps has done nothing wrong.
    own_rises = readings.values[doubted, None] - readings.values[sides]
    own_rises /= course.scale[readings.rows[sides]]
    itself = (np.sign(height) * own_rises > abs(height) / 3) | (lags > _LONGEST)
    peaked = ((returns & itself) | ~present).all(1)
    prominence: Floats = peaked * abs(height[:, 0]) * np.sqrt(weights.sum(1) / 2)
    return prominence
