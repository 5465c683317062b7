"""What a method does: it is tuned on holdouts, then fitted, and then it predicts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.progress import Progress
from solver.validation.holdout import Holdout
from solver.validation.search import Axis, Parameters, search, starting_point


@dataclass(frozen=True, eq=False)
class Tuned:
    """The chosen parameters, as JSON values, and the estimate that they give on each holdout."""

    parameters: Parameters
    estimates: list[Estimate]


class Predictor(Protocol):
    """A fitted method."""

    def predict(self, problem: Any, progress: Progress) -> Estimate: ...


@dataclass(frozen=True, eq=False)
class Completion:
    """The fit of a method that completes one matrix, and can predict nothing else."""

    estimate: Estimate

    def predict(self, problem: Any, progress: Progress) -> Estimate:
        return self.estimate


class Strategy(Protocol):
    """A method, which is tuned and then fitted.

    Its problems arrive screened, and are sparse only if the method's traits allow it.
    """

    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        """Choose the parameters on the holdouts.

        `problem` has the hidden values in it, so it serves only if there are no holdouts.
        """

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Predictor: ...


class Fitter(Protocol):
    """An object that fits one problem at many parameters, and stores what those fits share."""

    def axes(self) -> dict[str, Axis]:
        """Return each parameter's candidates. One named as an option is reported as that option."""

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        """Return the estimate at these parameters. A rough fit serves only to compare them."""


@dataclass(frozen=True)
class Searched:
    """A strategy whose tuning is a search along its fitter's axes."""

    fitter: Callable[[Any, Options], Fitter]

    def tune(
        self, problem: Any, holdouts: list[Holdout[Any]], options: Options, progress: Progress
    ) -> Tuned:
        if not holdouts:
            return Tuned(starting_point(self.fitter(problem, options).axes()), [])
        fitters = [self.fitter(holdout.training, options) for holdout in holdouts]
        leaders: list[tuple[float, Parameters, list[Estimate]]] = []

        def loss(point: Parameters, done: Progress) -> float:
            fits = [fitter.fit(point, rough=True, progress=done) for fitter in fitters]
            pairs = zip(holdouts, fits, strict=True)
            total = sum(holdout.mean_square(fit.values, options.limits) for holdout, fit in pairs)
            # The search ends on one of the best points, whose fits need not be made again.
            leaders[:] = sorted([*leaders, (total, point, fits)], key=lambda each: each[0])[:3]
            return total

        best = search(fitters[0].axes(), loss, progress.part(0, 0.9))
        known = next((fits for _, point, fits in leaders if point == best), None)
        steps = (progress.part(0.9, 1).step(at, len(fitters)) for at in range(len(fitters)))
        return Tuned(
            best, known or [it.fit(best, rough=True, progress=next(steps)) for it in fitters]
        )

    def fit(
        self, problem: Any, parameters: Parameters, options: Options, progress: Progress
    ) -> Completion:
        fitter = self.fitter(problem, options)
        return Completion(fitter.fit(parameters, rough=False, progress=progress))
