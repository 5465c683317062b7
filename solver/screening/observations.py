"""What every pass of the screening needs to know of a problem's readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.numerics.clock import steps_per_day
from solver.quantities import Quantity
from solver.screening.readings import Readings
from solver.screening.stuck import EqualRuns


@dataclass(frozen=True, eq=False)
class Observations:
    """A problem's readings, with what the quantity alone says of them.

    A `certain` cell needs no reading, as in the night of a sunshine sensor. `possible` holds the
    values, with NaN in place of the `impossible` ones.
    """

    problem: Problem
    quantity: Quantity
    readings: Readings
    runs: EqualRuns
    certain: Mask
    impossible: Mask
    possible: Floats

    @classmethod
    def of(cls, problem: Problem, quantity: Quantity) -> Self:
        observed, certain = ~np.isnan(problem.values), quantity.certain(problem)
        excused = certain
        if len(observed) > 2:  # When every station is out, the fault is not any one sensor's.
            excused = excused | ~observed.any(0)
        readings, impossible = Readings.of(observed, excused), quantity.impossible(problem)
        runs = EqualRuns.of(readings, problem.values)
        possible = problem.values
        if impossible.any():
            possible = np.where(impossible, np.nan, possible)
        return cls(problem, quantity, readings, runs, certain, impossible, possible)

    @property
    def lag(self) -> int:
        """The steps in which weather makes a full swing: half a day, and at least three."""
        return max(round((steps_per_day(self.problem.times) or 24) / 2), 3)
