"""How fast a slow station's readings may change, as those of a well or a deep soil.

Such a station leaves its neighbours for months, and its record holds too few of these spells to
show how far they can go. Its own readings say more: a departure that it reaches and leaves at its
usual pace is no fault and no shift, even if it begins or ends in a gap.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile
from solver.numerics.gaps import nearest_known, straight_lines
from solver.screening.scale import changes_over
from solver.screening.tolerance import Tolerance

_SLOW_MEMORY = 8  # At a slow station, a residual lasts for more than so many swings,
_SLOW_SWING = 1.2  # and the median station's large swings are less than so many usual residuals.
_SPANS = (1, 4, 16, 64)  # Changes are taken over so many steps.
_LARGE, _HASTY = 0.95, 2.5  # A change is hasty beyond so many times this quantile of its like.
_LEAST_HASTE = 2.0  # It must also be so many tolerances,
_RARE = 0.999  # and beyond this quantile of the sound changes.
_BEYOND_THE_RANGE = (
    0.5  # A reading is hasty too if it is this share of the station's range outside it.
)


@dataclass(frozen=True, eq=False)
class Pace:
    """The slow `rows`, and columns of their largest change in each span and of their two ends."""

    rows: Integers
    largest_changes: Floats
    ends: Floats

    @classmethod
    def fit(cls, values: Floats, tolerance: Tolerance) -> Self:
        """Learn from the values that are not NaN."""
        is_slow = tolerance.memory > _SLOW_MEMORY * tolerance.lag
        if is_slow.any():  # Among quick stations, a slow departure is a failing sensor's.
            swings = quantile(abs(changes_over(values, tolerance.lag)), _LARGE)
            is_slow &= quantile(swings / tolerance.above[:, 0], 0.5) < _SLOW_SWING
        rows = np.flatnonzero(is_slow)
        slow, least = values[rows], _LEAST_HASTE * tolerance.typical[rows, None]
        largest = np.maximum(_HASTY * _changes(slow, _LARGE), least)
        low, high = quantile(slow, [1 - _LARGE, _LARGE])[..., None]
        margin = _BEYOND_THE_RANGE * (high - low)
        return cls(rows, largest, np.array([low - margin, high + margin]))

    def widened(self, screened: Floats) -> Self:
        """Also allow what a station did while it was sound, such as a rise after heavy rain."""
        rare = _changes(screened[self.rows], _RARE)
        return replace(self, largest_changes=np.fmax(self.largest_changes, rare))

    def hasty(self, values: Floats) -> Mask:
        """Mark the readings that their station's pace does not explain: all, unless it is slow."""
        hasty = np.ones(values.shape, bool)
        if not len(self.rows):
            return hasty
        lines = straight_lines(values[self.rows])
        found = (lines < self.ends[0]) | (lines > self.ends[1])
        for limits, span in zip(self.largest_changes, _SPANS, strict=True):
            too_fast = abs(lines[:, span:] - lines[:, :-span]) > limits
            found[:, span:] |= too_fast
            found[:, :-span] |= too_fast
        # What happens within a gap is laid to the readings at its edges.
        rows = np.nonzero(found)[0]
        hasty[self.rows] = False
        for edges in nearest_known(~np.isnan(values[self.rows])):
            hasty[self.rows[rows], edges[found].clip(0, values.shape[1] - 1)] = True
        return hasty


def _changes(values: Floats, share: float) -> Floats:
    """Return a column for each span, of that quantile of the changes; NaN if there are none."""
    found = np.full((len(_SPANS), len(values), 1), np.nan, np.float32)
    for column, span in zip(found, _SPANS, strict=True):
        if span < values.shape[1]:
            column[:, 0] = quantile(abs(values[:, span:] - values[:, :-span]), share)
    return found
