"""Flow, pollution, wind speed: never negative, and with errors that grow with the level.

Each station is filled in units of its own usual size, so that a brook counts as a river does.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options, QuantityName
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.quantities.continuous import SENSOR_ERROR, Limit, Quantity
from solver.quantities.sample import Sample

_ALIKE = 1.5  # fitted: stations within this factor of the median size are left as they are
_LEAST_SIZE = 1e-6  # guard: of the median size
_LEAST_PEAKS, _FAULTY_PEAKS = 100, 6  # readings: that show a high level; that may be wrong above it
_MOST_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Positive(Quantity):
    name: ClassVar[QuantityName] = "positive"
    effect = "fills are never negative, and their totals are unbiased"
    units = r"m/s|ms-1|km/h|kmh|kn|kts?|knots|mph|m[3³]/s|m3s-1|l/s|cfs|[µμunm]g/(m[3³]|l)|pp[bm]"
    natural = (0.0, math.inf)
    is_amount = True
    has_fronts = False
    headroom = 1.5
    gross: ClassVar[float | None] = 5.0

    high_level: float = math.inf  # in station sizes: one in a hundred readings above zero passes it

    @classmethod
    def admits(cls, sample: Sample) -> bool:
        return sample.keeps_within(0, math.inf) or sample.is_never_negative

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        """A mild month's temperatures are positive too, but neither so skewed nor cut off at 0."""
        if not sample.is_never_negative or len(sample.values) < 100 or sample.variation < 0.3:
            return None
        if sample.skewness > 1.2:
            return "they are never negative, and have a long tail upward"
        near_zero = sample.share(-math.inf, 0.25 * sample.variation * sample.at(0.5))
        rough = sample.persistence < 0.93 and sample.skewness > 0.35
        if near_zero > 0.007 and (rough or sample.pile(0) == 0):
            return "they come close to zero often, and never pass it"
        return None

    def fitted_to(self, problem: Problem) -> Self:
        """A station's size allows for how high the network was while it reported."""
        values = np.where(problem.unknown, np.nan, np.maximum(problem.values, 0))
        observed, means = ~np.isnan(values), known_mean(values, 1)
        if not means.any():
            return self
        network = known_mean(ratio(values[means > 0], means[means > 0, None]), 0)
        sizes = ratio(means * observed.sum(1), observed @ network)
        usual = np.median(sizes[sizes > 0])
        sizes = np.where(sizes > 0, np.maximum(sizes, _LEAST_SIZE * usual), usual)
        if (self.sizes != 1).any():  # fitted before: a level must keep its meaning in any season
            sizes *= np.median(self.sizes) / np.median(sizes)
        return self._sized(problem, sizes[:, None])

    def _sized(self, problem: Problem, sizes: Floats) -> Self:
        every = slice(None, None, 1 + 6 * (problem.values.size // (6 * _MOST_CELLS)))
        levels = problem.values[:, every] / sizes
        levels = np.sort(levels[(levels > 0) & ~problem.unknown[:, every]])
        if len(levels) < _LEAST_PEAKS:
            return replace(self, sizes=sizes)
        rank = min(int(0.99 * len(levels)), len(levels) - _FAULTY_PEAKS)
        return replace(self, sizes=sizes, high_level=float(levels[rank]))

    @property
    def error(self) -> Limit:
        return SENSOR_ERROR * self.high_level * self.sizes

    @property
    def highest_peak(self) -> Limit:
        return (self.gross or math.inf) * self.high_level * self.sizes

    @property
    def _units(self) -> Floats:
        relative = self.sizes / np.median(self.sizes)
        units: Floats = relative / np.clip(relative, 1 / _ALIKE, _ALIKE)
        return units

    def part_options(self, options: Options) -> Options:
        told = super().part_options(options)
        return told if (self._units == 1).all() else replace(told, bounds=(0.0, None))

    def parts(self, problem: Problem) -> list[Problem]:
        return [replace(problem, values=problem.values / self._units)]

    def joined(self, problem: Problem, estimates: list[Estimate]) -> Estimate:
        (estimate,), units = estimates, self._units
        assert estimate.spread is not None
        factors = estimate.factors
        if factors is not None and (units != 1).any():  # the column effect becomes a factor
            factors = replace(
                factors,
                u=units * np.c_[factors.u, np.ones(len(units))],
                w=np.vstack([factors.w, factors.column_effect / factors.scale]),
                row_effect=units[:, 0] * factors.row_effect,
                column_effect=np.zeros_like(factors.column_effect),
            )
        values, spread = units * estimate.values, units * estimate.spread
        return replace(estimate, values=values, spread=spread, factors=factors)

    def levels(self, problem: Problem, fills: Floats) -> Floats:
        return fills / self.sizes

    def faded(self, earlier: Floats, later: Floats, both: Mask) -> Floats:
        """Between dry and wet there is no drizzle: the nearer window decides."""
        nearer = np.where(self._fading(later) > 0.5, earlier, later)
        return np.where(earlier * later == 0, nearer, super().faded(earlier, later, both))
