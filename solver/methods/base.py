"""What a method is: something to tune on holdouts, and then to fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from solver.data.arrays import Floats, SparseMatrix
from solver.data.diagnostics import CovariateUse, DisturbedPeriod
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.data.result import Factors
from solver.rtrmc.trust_regions import Solution
from solver.tuning.moved_gaps import Holdout
from solver.tuning.search import Axis, Parameters, search, starting_point


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's value for every cell, NaN where it has nothing to go on."""

    values: Floats
    spread: Floats | None = None  # of the error, up to calibration; None if the method can't say
    row_graph: SparseMatrix | None = None  # if the method used one
    factors: Factors | None = None
    solution: Solution | None = None
    solve_seconds: float | None = None  # None: all of the fit
    disturbed_periods: list[DisturbedPeriod] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Tuned:
    """The chosen parameters, as JSON values, and the estimate that they give on each holdout."""

    parameters: Parameters
    estimates: list[Estimate]
    covariates: list[CovariateUse] = field(default_factory=list)


class Method(Protocol):
    """Problems arrive with NaN at every cell that must not be used."""

    def tune(
        self, problem: Problem, holdouts: list[Holdout], options: Options, progress: Progress
    ) -> Tuned: ...

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate: ...


class Fitter(Protocol):
    """Fits one problem under many parameters, keeping whatever those fits can share."""

    def axes(self) -> dict[str, Axis]:
        """An axis named as a request's option is reported among the options."""

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        """A rough fit serves to compare parameters, and may start from the one before."""


@dataclass(frozen=True)
class Searched:
    """A method whose tuning is a search along its fitter's axes."""

    fitter: Callable[[Problem, Options], Fitter]
    sweeps: int = 2
    least_gain: float = 0.002
    cells: int | None = None  # search on a part of the holdouts, of about so many matrix cells

    def tune(
        self, problem: Problem, holdouts: list[Holdout], options: Options, progress: Progress
    ) -> Tuned:
        if not holdouts:
            return Tuned(starting_point(self.fitter(problem, options).axes()), [])
        parameters = self._search(holdouts, options, progress.part(0, 0.9))
        # New fitters, so that these estimates are the same if the parameters are given instead.
        estimates = [
            self.fitter(holdout.training, options).fit(
                parameters, rough=True, progress=progress.part(0.9, 1).step(index, len(holdouts))
            )
            for index, holdout in enumerate(holdouts)
        ]
        return Tuned(parameters, estimates)

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        return self.fitter(problem, options).fit(parameters, rough=False, progress=progress)

    def _search(self, holdouts: list[Holdout], options: Options, progress: Progress) -> Parameters:
        if self.cells is not None:
            holdouts = holdouts[: max(1, self.cells // holdouts[0].hidden.size)]
            if holdouts[0].training.column_graph is None:  # any other is for these very columns
                holdouts = [holdout.shortened(self.cells) for holdout in holdouts]
        fitters = [self.fitter(holdout.training, options) for holdout in holdouts]

        def loss(parameters: Parameters, reached: Progress) -> float:
            fills = (fitter.fit(parameters, rough=True, progress=reached) for fitter in fitters)
            return sum(
                holdout.mean_square(np.clip(fill.values, *options.limits))
                for holdout, fill in zip(holdouts, fills, strict=True)
            )

        axes = fitters[0].axes()
        return search(axes, loss, sweeps=self.sweeps, least_gain=self.least_gain, progress=progress)
