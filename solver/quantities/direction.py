"""Directions in degrees, on the circle: their cosine and sine are filled, and give the angle back.

The filled vector is the expected one. The shorter it is, the less sure is its direction.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.quantities.continuous import Limit, Quantity
from solver.quantities.sample import Sample

_TURN = 360.0
_WIDEST = 179.5  # either side: ends that met would read as no width at all
_SHORTEST = 0.15  # fitted: added to the vector's length, so that the spread stays finite


@dataclass(frozen=True, eq=False)
class Direction(Quantity):
    name = "direction"
    effect = "fills lie on the circle, and an interval runs clockwise from lower to upper"
    units = r"°|deg|degrees?(true|t)?"
    natural = (0.0, _TURN)
    fills_sparse = False
    is_circular = True
    has_fronts = False
    gross = np.inf
    patience = 4.0  # a vane rests for as long as a calm lasts

    @classmethod
    def admits(cls, sample: Sample) -> bool:
        """A bare degree sign may be a temperature's."""
        return sample.at(0.001) >= 0 and 120 < sample.at(0.99) <= _TURN

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        if not cls.admits(sample) or sample.share(-np.inf, _TURN) < 0.998:
            return None
        jumps = abs(sample.changes)
        wraps = np.sum(jumps > 300) >= max(5, int(np.sum(abs(jumps - 180) < 30)))
        both_ends = min(sample.share(0, 30), sample.share(330, _TURN)) > 0.02
        even = sample.share(330, _TURN) > 0.3 * sample.share(300, 329.9) and len(jumps) > 200
        if wraps or (both_ends and even and sample.share(0, 0) < 0.3):
            return "they run from 0 to 360, and wrap around"
        return None

    def bounded(self, options: Options) -> Self:
        """Bounds a whole turn apart, such as ±180, say where the circle is cut."""
        lowest, highest = options.bounds
        if lowest is not None and highest is None:
            return replace(self, lowest=lowest, highest=_TURN + min(lowest, 0))
        return super().bounded(options)

    def impossible(self, problem: Problem) -> Mask:
        """The circle may be cut at south, and some vanes count on to 540 so as not to wrap."""
        beyond: Mask = abs(problem.values - _TURN / 2) > _TURN
        return beyond

    def part_options(self, options: Options) -> Options:
        return replace(options, quantity="continuous", bounds=(-1, 1), detect_storms=False)

    def parts(self, problem: Problem) -> list[Problem]:
        """The covariate named "reference" is a direction too. Each part gets the like of it."""
        parts = []
        for wave in (np.cos, np.sin):
            covariates = {
                name: wave(np.radians(values)) if name == "reference" else values
                for name, values in problem.covariates.items()
            }
            values = wave(np.radians(problem.values % _TURN))
            parts.append(replace(problem, values=values, covariates=covariates))
        return parts

    def joined(self, problem: Problem, estimates: list[Estimate]) -> Estimate:
        north, east = estimates
        assert north.spread is not None and east.spread is not None
        length = np.minimum(np.hypot(north.values, east.values), 1)
        spread = np.degrees(np.hypot(north.spread, east.spread) / (length + _SHORTEST))
        values = self.wrapped(np.degrees(np.arctan2(east.values, north.values)))
        return replace(north, values=values, spread=spread, levels=length)

    def limits(self, problem: Problem) -> tuple[Limit, Limit]:
        is_circle = self.highest - self.lowest >= _TURN
        return (-np.inf, np.inf) if is_circle else (self.lowest, self.highest)

    def difference(self, first: Floats, second: Floats) -> Floats:
        return (first - second + _TURN / 2) % _TURN - _TURN / 2

    def interval(self, fills: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        lower, upper = fills - np.minimum(below, _WIDEST), fills + np.minimum(above, _WIDEST)
        return self.wrapped(lower), self.wrapped(upper)

    def wrapped(self, values: Floats) -> Floats:
        cut = (self.lowest + self.highest - _TURN) / 2
        return np.clip(cut + (values - cut) % _TURN, self.lowest, self.highest)

    def faded(self, earlier: Floats, later: Floats, both: Mask) -> Floats:
        return self.wrapped(later + self._fading(later) * self.difference(earlier, later))
