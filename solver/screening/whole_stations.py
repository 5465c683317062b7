"""What may be wrong with a whole station, or the whole matrix: never sure enough for a flag."""

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, quantile
from solver.quantities import Quantity

_MOST_STEPS = 2000
# A station is far off beyond so many of the usual decile ranges, plus so many of the scatter.
_FAR, _SCATTERS = 1.1, 5
_HIGH_UP, _BEYOND_HEIGHT = 300, 14  # So many metres of height explain up to so many ranges.
_OTHER_SCALE, _LEAST_WET = 7, 30  # Another unit differs by this factor, over so many wet readings.
_LEAST_REPEATS = 100
_SMOOTH = 0.8  # Successive steps of time correlate by more than this.


def out_of_line(problem: Problem) -> Mask:
    """Mark the stations whose level is far from the others', as kelvin is among Celsius."""
    low, middle, high = quantile(_sampled(problem), [0.1, 0.5, 0.9])
    offsets, usual_range = abs(middle - quantile(middle, 0.5)), quantile(high - low, 0.5)
    scatter = quantile(offsets, 0.5)
    if np.count_nonzero(~np.isnan(middle)) < 3 or not scatter < usual_range / 2:
        return np.zeros(len(middle), bool)
    far: Mask = offsets > _FAR * usual_range + _SCATTERS * scatter
    if problem.stations is not None:
        high_up = (
            abs(problem.stations.altitude - quantile(problem.stations.altitude, 0.5)) > _HIGH_UP
        )
        far &= ~high_up | (offsets > _BEYOND_HEIGHT * usual_range)
    return far


def out_of_scale(problem: Problem, quantity: Quantity) -> Mask:
    """Mark the stations whose amounts are many times the others', as tenths are among units."""
    values = _sampled(problem)
    sizes = np.log(quantile(np.where(values > 0, values, np.nan), 0.8))
    sizes[(values > 0).sum(1) < _LEAST_WET] = np.nan
    offsets = abs(sizes - quantile(sizes, 0.5))
    alike = quantile(offsets, 0.75) < np.log(1.5) and np.count_nonzero(~np.isnan(sizes)) >= 3
    far: Mask = (offsets > np.log(_OTHER_SCALE)) & alike & quantity.is_amount
    return far


def never_changing(problem: Problem) -> Mask:
    """Mark the stations that have one value throughout, if they are a minority."""
    values = _sampled(problem)
    lowest, highest = quantile(values, [0, 1])
    still: Mask = (lowest == highest) & (np.sum(~np.isnan(values), axis=1) >= _LEAST_REPEATS)
    still &= still.sum() < np.sum(lowest < highest)
    return still


def looks_transposed(problem: Problem) -> bool:
    """Return whether the rows are many, and each is like the one before, as steps of time are."""
    rows, columns = problem.shape
    placed = problem.stations is not None and not np.isnan(problem.stations.latitude).all()
    if (
        problem.times is not None
        or placed
        or problem.row_graph is not None
        or rows < max(columns, 20)
    ):
        return False
    values = _sampled(problem)
    centred = values - known_mean(values, 0)
    centred /= np.nanmax(abs(centred), initial=0) or 1
    variance, changes = (
        known_mean(centred**2, 0).sum(),
        known_mean(np.diff(centred, axis=0) ** 2, 0).sum(),
    )
    return bool(0 < changes < 2 * (1 - _SMOOTH) * variance)


def _sampled(problem: Problem) -> Floats:
    every = slice(None, None, 1 + 6 * (problem.shape[1] // (6 * _MOST_STEPS)))
    return np.where(problem.unknown[:, every], np.nan, problem.values[:, every])
