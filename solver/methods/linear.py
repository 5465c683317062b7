"""Straight lines in time, each station by itself."""

from solver.gaps import straight_lines
from solver.methods.base import Estimate
from solver.options import Options
from solver.problem import Problem
from solver.progress import Progress
from solver.validation.search import Axis, Parameters


class Linear:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._values = problem.values

    def axes(self) -> dict[str, Axis]:
        return {}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        return Estimate(straight_lines(self._values))
