"""Rain and snow depth: amounts that are exactly zero for much of the time."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from solver.data.diagnostics import Statistic
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean
from solver.quantities.positive import Positive
from solver.quantities.sample import Sample

_MOSTLY_DRY, _OFTEN_DRY, _SHOWERY = 0.4, 0.15, 2  # shares of zeros; a skewness
_SLOW_CHANGE = 0.15  # of the value, in a step: snow on the ground changes by less, and rain by more


@dataclass(frozen=True, eq=False)
class Precipitation(Positive):
    name = "precipitation"
    effect = "fills are exactly zero as often as readings are, and their totals are unbiased"
    units = r"mm/(h|hr|d|day)"
    statistic: ClassVar[Statistic] = "sum"
    gross = 50.0
    is_patchy = True

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        zeros = sample.share(-math.inf, 0)
        if not sample.is_never_negative or len(sample.values) < 30 or zeros == 1:
            return None
        if zeros > _MOSTLY_DRY or (zeros > _OFTEN_DRY and sample.skewness > _SHOWERY):
            return f"{zeros:.0%} of them are zero, and the rest are above"
        return None

    @classmethod
    def variety(cls, sample: Sample) -> type["Precipitation"]:
        """Tell what lies from what falls: by its name, or else by its being there a step later."""
        named = {variable.name for variable in sample.variables}
        if named & {"rain", "snowfall", "snow depth"}:
            return Precipitation if named & {"rain", "snowfall"} else SnowDepth
        values = sample.problem.values
        changes = abs(np.diff(values))
        total = np.sum(values[:, 1:], where=~np.isnan(changes))
        return SnowDepth if np.nansum(changes) < _SLOW_CHANGE * total else Precipitation

    def fitted_to(self, problem: Problem) -> Self:
        """Gauges share one size: over a short record their totals differ mostly by chance."""
        if (self.sizes != 1).any():
            return self
        mean = known_mean(np.where(problem.unknown, np.nan, problem.values).reshape(1, -1), 1)
        return self._sized(problem, np.where(mean > 0, mean, 1)[:, None])


@dataclass(frozen=True, eq=False)
class SnowDepth(Precipitation):
    """Snow on the ground is filled as rain is and goes by its name, but it has no total."""

    statistic = "mean"
