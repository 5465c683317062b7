"""What a method does: it is tuned on holdouts, and then fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from solver.data.diagnostics import CovariateUse
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.progress import Progress
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import shortened
from solver.tuning.search import Axis, Parameters, search, starting_point


@dataclass(frozen=True, eq=False)
class Tuned:
    """The chosen parameters, as JSON values, and the estimate that they give on each holdout."""

    parameters: Parameters
    estimates: list[Estimate]
    covariates: list[CovariateUse] = field(default_factory=list)


class Strategy(Protocol):
    """Problems arrive screened, and sparse only if the method's traits allow it."""

    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        """`problem` has the hidden values in it, and serves only if there are no holdouts."""

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate: ...


class Fitter(Protocol):
    """Fits one problem under many parameters, keeping whatever those fits can share."""

    def axes(self) -> dict[str, Axis]:
        """An axis named as a request's option is reported among the options."""

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        """A rough fit serves to compare parameters."""


@dataclass(frozen=True)
class Searched:
    """A strategy whose tuning is a search along its fitter's axes."""

    fitter: Callable[[Any, Options], Fitter]
    sweeps: int = 2
    least_gain: float = 0.002
    cells: int | None = None  # search on a part of the holdouts, of about so many matrix cells

    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        if not holdouts:
            return Tuned(starting_point(self.fitter(problem, options).axes()), [])
        fitters = {holdout: self.fitter(holdout.training, options) for holdout in holdouts}
        trials = holdouts
        if self.cells is not None:
            few = holdouts[: max(1, self.cells // holdouts[0].hidden.size)]
            trials = [shortened(holdout, self.cells) for holdout in few]
            fitters |= {it: self.fitter(it.training, options) for it in trials if it not in fitters}
        leaders: list[tuple[float, Parameters, dict[Holdout[Any], Estimate]]] = []

        def loss(point: Parameters, done: Progress) -> float:
            fits = {it: fitters[it].fit(point, rough=True, progress=done) for it in trials}
            total = sum(it.mean_square(fit.values, options.limits) for it, fit in fits.items())
            # The search ends on one of the best points, whose fits need not be made again.
            leaders[:] = sorted([*leaders, (total, point, fits)], key=lambda each: each[0])[:3]
            return total

        best = search(
            fitters[trials[0]].axes(), loss, progress.part(0, 0.9), self.sweeps, self.least_gain
        )
        known = next((fits for _, point, fits in leaders if point == best), {})
        finishing = progress.part(0.9, 1)
        estimates = [
            known.get(it)
            or fitters[it].fit(best, rough=True, progress=finishing.step(at, len(holdouts)))
            for at, it in enumerate(holdouts)
        ]
        return Tuned(best, estimates)

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        return self.fitter(problem, options).fit(parameters, rough=False, progress=progress)
