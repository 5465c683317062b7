"""What there is to go on at each cell.

It is worked out from the readings and from the covariates that are really used. This one value
picks the holdouts, the model that fills a cell, its calibration and the warning about it.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from solver.data.arrays import Mask
from solver.data.problem import Problem, SparseProblem


class GapKind(StrEnum):
    """A kind of gap, by what there is to go on. Each has its own holdouts and calibration."""

    SUPPORTED = "supported"  # Another station or a covariate reports at the same step.
    OUTAGE = "outage"  # Nothing does, so there are only the cycles and the steps on either side.


@dataclass(frozen=True, eq=False)
class Support:
    """The readings and covariates that a fill can draw on.

    The first two fields have an entry for each step, and the last has one for each station.
    """

    readings: Mask  # Whether any station has a value.
    covariates: Mask  # Whether any covariate or companion has one.
    gauged: Mask  # Whether the model has seen any value of the station.

    @classmethod
    def of(cls, problem: Problem | SparseProblem, gauged: Mask | None = None) -> Self:
        """Return the problem's support. By default, the `gauged` stations are those with values."""
        if isinstance(problem, SparseProblem):  # Each wanted cell stands in for a step.
            wanted = np.ones(len(problem.predict_rows), bool)
            return cls(wanted, ~wanted, np.ones(1, bool))
        known, covariates = ~problem.unknown, np.zeros(problem.shape[1], bool)
        for values in problem.predictors:
            covariates |= ~np.isnan(values).all(0)
        gauged = np.any(known, axis=1) if gauged is None else gauged
        return cls(np.any(known, axis=0), covariates, gauged)

    @property
    def outage(self) -> Mask:
        """The steps at which the whole network is out, covariates and all."""
        return ~(self.readings | self.covariates)

    def steps_of(self, kind: GapKind) -> Mask:
        return self.outage if kind == GapKind.OUTAGE else ~self.outage
