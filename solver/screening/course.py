"""Each station's own course, and how far such a course usually moves in a given time."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats, Integers
from solver.numerics.arithmetic import quantile
from solver.numerics.gaps import bridge, octave
from solver.screening.readings import Readings

LEAST_CHANGES = 20  # behind a quantile
LEAST_STATIONS = 5  # behind a statement about the network
_FOLLOWS = 1.25  # a station follows the network unless that makes its changes this much larger
_MOST_LEANING, _LEAST_SCALE = 1.5, 0.25  # how far the others may lower a station's scale
_SAMPLE = 5000  # readings, each compared with some before it


@dataclass(frozen=True, eq=False)
class Course:
    """`values` are the readings less the network's swings, over their station's `scale`.

    `variogram[lag]` is a brisk change of the values in so many steps.
    """

    readings: Readings
    values: Floats
    scale: Floats
    variogram: Floats

    @classmethod
    def of(cls, readings: Readings) -> "Course":
        rows = readings.rows
        anomalies = readings.values - _network_swings(readings)[readings.steps]
        alone, relative = (_brisk_changes(readings, each) for each in (readings.values, anomalies))
        follows = relative < _FOLLOWS * alone  # over long gaps the network helps more than here
        own = np.where(follows, relative, alone)
        # Lean toward the other stations, since a record may have been calm or wild by chance.
        # A station a hundred times as lively, such as a river among brooks, keeps its own scale.
        scale = np.fmax(np.sqrt(own * quantile(own, 0.5)), own / _MOST_LEANING)
        scale = np.fmax(scale, _LEAST_SCALE * alone)  # twins have no anomalies at all
        scale[np.isnan(scale)] = quantile(scale, 0.5)
        values = np.where(follows[rows], anomalies, readings.values) / scale[rows]
        return cls(readings, values, scale, _variogram(readings, values))

    def paces(self, earlier: Integers, later: Integers) -> Floats:
        """The change between two readings in brisk changes; NaN if their stations differ."""
        rows, steps = self.readings.rows, self.readings.steps
        variogram = self.variogram[abs(steps[later] - steps[earlier])]
        changes = abs(self.values[later] - self.values[earlier])
        return np.where(rows[earlier] == rows[later], changes / variogram, np.nan)


def _network_swings(readings: Readings) -> Floats:
    matrix = readings.matrix(readings.values)
    known = readings.observed.sum(0) >= LEAST_STATIONS
    if 2 * known.sum() < readings.observed.any(0).sum():
        return np.zeros(len(known))
    return bridge(quantile(matrix.T - quantile(matrix, 0.5), 0.5), known)


def _brisk(changes: Floats) -> Floats:
    """The ninth decile, unless spikes are so many that they reach it."""
    sixth, ninth = quantile(changes, [0.6, 0.9])
    brisk: Floats = np.minimum(ninth, 5 * sixth)
    return brisk


def _brisk_changes(readings: Readings, series: Floats) -> Floats:
    """Repeats are left out, or rounding and dry spells would bring the scale down to zero."""
    changes = np.where(readings.moved, abs(readings.changes(series)), np.nan)
    return _brisk(readings.matrix(changes))


def _variogram(readings: Readings, values: Floats) -> Floats:
    sample = np.arange(0, len(values), len(values) // _SAMPLE + 1)
    backs = 2 ** np.arange(8)
    later = np.tile(sample, len(backs))
    earlier = np.maximum(later - np.repeat(backs, len(sample)), 0)
    alike = readings.rows[earlier] == readings.rows[later]
    moved = alike & (readings.values[earlier] != readings.values[later])
    earlier, later = earlier[moved], later[moved]
    lags = readings.steps[later] - readings.steps[earlier]
    changes, classes = abs(values[later] - values[earlier]), octave(lags)
    filled = [classes == each for each in np.flatnonzero(np.bincount(classes) >= LEAST_CHANGES)]
    if not filled:
        return np.ones(readings.observed.shape[1])
    typical_lags = [np.median(lags[members]) for members in filled]
    sizes = [max(float(_brisk(changes[members])), 0.5) for members in filled]
    every_lag = np.maximum(np.arange(readings.observed.shape[1]), 1)
    return np.interp(np.log(every_lag), np.log(typical_lags), np.maximum.accumulate(sizes))
