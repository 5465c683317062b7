"""The methods that suit sparse input, and how each is tuned and fitted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.progress import Progress
from solver.methods.base import Estimate, Fitter, Tuned
from solver.methods.baselines.grals import Grals
from solver.methods.baselines.knn import NearestRows
from solver.methods.baselines.lmafit import LMaFit
from solver.methods.baselines.softimpute import SoftImpute
from solver.methods.sparse.gr_rtrmc import SparseGrRtrmc
from solver.methods.sparse.graph_choice import Graphs
from solver.methods.sparse.variational import refine
from solver.tuning.random_cells import SparseHoldout
from solver.tuning.search import Axis, Parameters, search, starting_point

_REFINED_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class SparseMethod:
    """Problems arrive with `usable` cells only."""

    fitter: Callable[[SparseAnomalies, Options], Fitter]
    uses_graphs: bool = False
    refined: bool = False

    def tune(
        self,
        problem: SparseProblem,
        holdouts: list[SparseHoldout],
        options: Options,
        progress: Progress,
    ) -> Tuned:
        trainings = [holdout.training for holdout in holdouts] or [problem]
        views = [SparseAnomalies.of(each, standardize=options.standardize) for each in trainings]
        chosen: Parameters = {}
        if self.uses_graphs:
            chosen = _choose_graphs(problem, holdouts, options, progress.part(0, 0.3))
            views = [
                view.linked(*Graphs(each).under(chosen, progress.part(0.3, 0.3)))
                for view, each in zip(views, trainings, strict=True)
            ]
        fitters = [self.fitter(view, options) for view in views]
        if not holdouts:
            untuned = {"refined_share": 0.5} if self.refined else {}
            return Tuned(chosen | starting_point(fitters[0].axes()) | untuned, [])

        def loss(parameters: Parameters, reached: Progress) -> float:
            fits = (fitter.fit(parameters, rough=True, progress=reached) for fitter in fitters)
            return _loss(holdouts, fits, options)

        searching = progress.part(0.3 if self.uses_graphs else 0, 0.85)
        chosen |= search(fitters[0].axes(), loss, progress=searching)
        # New fitters, so that these estimates are the same if the parameters are given instead.
        estimates = [
            self.fitter(view, options).fit(chosen, rough=True, progress=progress.part(0.85, 0.85))
            for view in views
        ]
        tuned = Tuned(chosen, estimates)
        if not self.refined:
            return tuned
        return _with_refinement(tuned, holdouts, options, progress.part(0.85, 1))

    def fit(
        self, problem: SparseProblem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        view = SparseAnomalies.of(problem, standardize=options.standardize)
        if self.uses_graphs:
            view = view.linked(*Graphs(problem).under(parameters, progress.part(0, 0.2)))
        share = parameters.get("refined_share", 0)
        solving = progress.part(0.2, 0.7 if share else 1)
        estimate = self.fitter(view, options).fit(parameters, rough=False, progress=solving)
        if not share:
            return estimate
        return _blend(estimate, _refined(problem, estimate, progress.part(0.7, 1)), share)


SPARSE_METHODS = {
    "auto": SparseMethod(SparseGrRtrmc, uses_graphs=True, refined=True),
    "gr-rtrmc": SparseMethod(SparseGrRtrmc, uses_graphs=True),
    "rtrmc": SparseMethod(SparseGrRtrmc),
    "softimpute": SparseMethod(SoftImpute),
    "lmafit": SparseMethod(LMaFit),
    "grals": SparseMethod(Grals, uses_graphs=True),
    "knn": SparseMethod(NearestRows),
}


def _loss(holdouts: list[SparseHoldout], estimates: Iterable[Estimate], options: Options) -> float:
    return sum(
        float(np.mean(holdout.errors(estimate.values, options.limits) ** 2))
        for holdout, estimate in zip(holdouts, estimates, strict=True)
    )


def _choose_graphs(
    problem: SparseProblem, holdouts: list[SparseHoldout], options: Options, progress: Progress
) -> Parameters:
    """The metric and k with which GR-RTRMC does best at its starting parameters.

    The user's parameters play no part, so a run that is given the tuned ones chooses the same.
    """
    axes = Graphs(problem).axes()
    best = starting_point(axes)
    if not holdouts or not axes:
        return best
    holdouts = [holdout.thinned(np.random.default_rng(options.seed)) for holdout in holdouts]
    views = [SparseAnomalies.of(holdout.training) for holdout in holdouts]
    graphs = [Graphs(holdout.training) for holdout in holdouts]
    known: dict[tuple[object, ...], float] = {}

    def fit(view: SparseAnomalies, reached: Progress) -> Estimate:
        fitter = SparseGrRtrmc(view, Options())
        return fitter.fit(starting_point(fitter.axes()), rough=True, progress=reached)

    def loss(choice: Parameters, reached: Progress) -> float:
        if (key := tuple(choice.values())) not in known:
            pairs = zip(views, graphs, strict=True)
            linked = (view.linked(*each.under(choice, reached.part(0, 0))) for view, each in pairs)
            known[key] = _loss(
                holdouts, (fit(view, reached.part(0, 0)) for view in linked), options
            )
        return known[key]

    if "metric" in axes:  # metrics have no order to walk along
        choices = [best | {"metric": metric} for metric in axes["metric"].values]
        trying = progress.part(0, 0.8)
        losses = [loss(each, trying.step(at, len(choices))) for at, each in enumerate(choices)]
        best = choices[int(np.argmin(losses))]
        axes["metric"] = Axis([best["metric"]], best["metric"])
    return search(axes, loss, sweeps=1, progress=progress.part(0.8, 1))


def _with_refinement(
    first: Tuned, holdouts: list[SparseHoldout], options: Options, progress: Progress
) -> Tuned:
    stages = [
        (estimate, _refined(holdout.training, estimate, progress.step(index, len(holdouts))))
        for index, (holdout, estimate) in enumerate(zip(holdouts, first.estimates, strict=True))
    ]
    blends = {share: [_blend(*pair, share) for pair in stages] for share in _REFINED_SHARES}
    best = min(blends, key=lambda share: _loss(holdouts, blends[share], options))
    return Tuned(first.parameters | {"refined_share": best}, blends[best])


def _refined(problem: SparseProblem, first: Estimate, progress: Progress) -> Floats:
    """A row or column with no values keeps what the biases and the graphs gave it."""
    assert first.solution is not None
    view = SparseAnomalies.of(problem)
    return np.where(view.cold, first.values, refine(view, first.solution.basis, progress))


def _blend(first: Estimate, refined: Floats, share: float) -> Estimate:
    return replace(first, values=first.values + share * (refined - first.values))
