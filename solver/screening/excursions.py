"""Excursions: runs of readings that stay on one side of what is expected, with no jump between."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.gaps import nearest_known
from solver.screening.readings import Readings
from solver.screening.stretches import LONGEST_SPIKE

_FADED = 1.0  # An excursion is over within so many usual residuals of the expectation.
_JUMP = 8.0  # A change of so many usual residuals, beyond the smaller departure, ends it too.
_LONGEST_LAG = 3  # So does a longer wait than this many steps for the next reading.


@dataclass(frozen=True, eq=False)
class Excursions:
    """The number of each reading's excursion. One that is as expected has one to itself."""

    numbers: Integers

    @classmethod
    def of(cls, readings: Readings, scores: Floats) -> Self:
        """Find the excursions in the `scores`, which are the residuals over the usual ones."""
        sides = np.sign(scores) * (abs(scores) > _FADED)
        nearer = np.minimum(abs(scores[1:]), abs(scores[:-1]))
        goes_on = (sides[1:] * sides[:-1] > 0) & (abs(np.diff(scores)) < _JUMP + nearer)
        goes_on &= readings.lags[1:-1] <= _LONGEST_LAG
        return cls(np.cumsum(np.r_[True, ~goes_on], dtype=np.int32))

    def holding(self, chosen: Mask) -> Mask:
        """Mark the readings of every excursion that holds a chosen one."""
        holds = np.zeros(self.numbers[-1] + 1, bool)
        holds[self.numbers[chosen]] = True
        return holds[self.numbers]

    def widened(self, faulty: Mask, at_a_gap: Mask) -> Mask:
        """Follow each fault along its excursion, by at most as much as its own length again.

        A sensor that slides away was wrong for some time before that could be told. A spike was
        not, unless it is at a gap, where it may be all that is seen of a slide.
        """
        at = np.flatnonzero(self.holding(faulty))
        numbers, places = self.numbers[at], np.arange(len(at))
        reach = np.bincount(numbers, faulty[at])[numbers]
        reach[(reach <= LONGEST_SPIKE) & ~self.holding(faulty & at_a_gap)[at]] = 0
        widened = faulty.copy()
        for nearest in nearest_known(faulty[at]):
            nearest = nearest.clip(0, len(at) - 1)
            joined = faulty[at[nearest]] & (numbers[nearest] == numbers)
            widened[at] |= joined & (abs(nearest - places) <= reach)
        return widened
