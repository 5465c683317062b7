"""Straight lines in time, each station by itself."""

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.methods.strategy import Searched
from solver.numerics.gaps import straight_lines
from solver.validation.search import Axis, Parameters


class Linear:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._values = problem.values

    def axes(self) -> dict[str, Axis]:
        return {}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        return Estimate(straight_lines(self._values))


LINEAR = Searched(Linear)
