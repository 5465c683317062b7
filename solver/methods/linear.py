"""Straight lines in time, each station by itself."""

import numpy as np

from solver.arrays import Floats
from solver.centring import bridge
from solver.methods.base import Estimate
from solver.options import Options
from solver.problem import Problem
from solver.progress import Progress
from solver.validation.search import Axis, Parameters


def straight_lines(values: Floats) -> Floats:
    """A station with no values stays empty."""
    filled = values.copy()
    for series in filled:
        known = ~np.isnan(series)
        if known.any():
            series[:] = bridge(series, known)
    return filled


class Linear:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._values = problem.values

    def axes(self) -> dict[str, Axis]:
        return {}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        return Estimate(straight_lines(self._values))
