"""Compare methods on cells hidden in the job's own data, as the paper's tables do."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from solver.anomalies.sparse import usable
from solver.data.arrays import Floats
from solver.data.diagnostics import Comparison, MethodScore
from solver.data.errors import FillError
from solver.data.methods import METHODS, Method
from solver.data.options import Evaluation, Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.quantities import Quantity
from solver.stages.check import unsuitable
from solver.stages.recognise import recognise
from solver.stages.screen import screen
from solver.validation.holdout import Holdout
from solver.validation.random_cells import random_folds
from solver.validation.scenarios import gap_folds, gap_range
from solver.variable.fitted import FittedVariable
from solver.variable.tuner import Sample, tune
from solver.variable.tuning import with_used_covariates
from solver.windows.layout import split


def evaluate(
    problem: Problem | SparseProblem, options: Options, progress: Progress
) -> tuple[Comparison | None, list[str]]:
    """Return the table that the options ask for, if any, and the notes on it."""
    if (plan := options.evaluation) is None:
        return None, []
    # Errors are those of the quantity, such as angles, even for a method that is not told of it.
    quantity, _ = recognise(problem, replace(options, method="auto"))
    folds, notes = _folds(problem, quantity, plan, options)
    rows = [_Row(method, unsuitable(method, problem)) for method in _methods(problem, plan)]
    sizes = []
    for index, fold in enumerate(islice(folds, plan.folds)):
        sizes.append(len(fold.truth))
        for place, row in enumerate(rows):
            row.run(
                fold, quantity, options, progress.step(index, plan.folds).step(place, len(rows))
            )
    if not sizes:
        return None, []
    scenario = "random" if isinstance(problem, SparseProblem) else plan.scenario
    comparison = Comparison(
        scenario=scenario, folds=len(sizes), cells=sum(sizes), methods=[r.score() for r in rows]
    )
    notes += [
        f"In the evaluation {row.method} left {row.empty:,} of the hidden cells empty; "
        "they are scored as the mean of all values would be."
        for row in rows
        if row.empty and row.note is None
    ]
    return comparison, notes


def _folds(
    problem: Problem | SparseProblem, quantity: Quantity, plan: Evaluation, options: Options
) -> tuple[Iterator[Holdout[Any]], list[str]]:
    # This is another stream than tuning's, so that the two sets of gaps are independent.
    rng = np.random.default_rng([options.seed, 1])
    if isinstance(problem, SparseProblem):
        return random_folds(usable(problem), plan.share, rng), []
    stretch, notes = _fullest_window(problem, options)
    # A suspect value is no truth to score against.
    sound = screen(stretch, quantity, options).usable.values
    stretch = replace(stretch, values=sound)
    shortest, longest, as_named = gap_range(stretch, plan.scenario)
    if not as_named:
        notes.append(f"The evaluation hid gaps of {shortest} to {longest} steps.")
    return gap_folds(stretch, shortest, longest, plan.share, rng), notes


def _methods(problem: Problem | SparseProblem, plan: Evaluation) -> list[Method]:
    if plan.methods is not None:
        return list(dict.fromkeys(plan.methods))
    return [name for name, its in METHODS.items() if not (its.slow or unsuitable(name, problem))]


def _fullest_window(problem: Problem, options: Options) -> tuple[Problem, list[str]]:
    windows = split(problem, replace(options, return_factors=False))
    if len(windows) == 1:
        return problem, []
    parts = {window: problem.columns(window.start, window.stop) for window in windows}
    fullest = max(windows, key=lambda window: int(np.sum(~parts[window].unknown)))
    return parts[fullest], [
        f"The evaluation covers steps {fullest.start:,} to {fullest.stop - 1:,}, the window with "
        "the most values. Raise the option window to cover more."
    ]


@dataclass
class _Row:
    """One method's results in the folds so far."""

    method: Method
    note: str | None
    errors: list[Floats] = field(default_factory=list)
    seconds: float = 0.0
    empty: int = 0

    def run(
        self, fold: Holdout[Any], quantity: Quantity, options: Options, progress: Progress
    ) -> None:
        if self.note is not None:
            return
        if self.method != options.method:  # A rank or a λ means something else to each method.
            options = replace(options, rank=None, lambda_=None, lambda_u=None, lambda_w=None)
        options = replace(
            options, method=self.method, evaluation=None, max_gap=None, limit_area=None, draws=0
        )
        progress.report(0)
        started = time.perf_counter()
        try:
            fills = _tune_and_fill(fold, options, progress)
        except FillError as error:
            progress.report(1)  # If the error came from the monitor, this raises it again.
            self.note = str(error)
            return
        self.seconds += time.perf_counter() - started
        self.empty += int(np.isnan(fills[fold.hidden]).sum())
        self.errors.append(quantity.difference(fold.fills(fills, options.limits), fold.truth))

    def score(self) -> MethodScore:
        if self.note is not None:
            return MethodScore(
                method=self.method, rmse=None, mae=None, seconds=None, note=self.note
            )
        errors = np.concatenate(self.errors)
        return MethodScore(
            method=self.method,
            rmse=math.sqrt(np.mean(errors**2)),
            mae=float(np.mean(abs(errors))),
            seconds=self.seconds / len(self.errors),
            fold_rmse=[math.sqrt(np.mean(each**2)) for each in self.errors],
            error_percentiles=np.percentile(errors, np.arange(1, 100)).tolist(),
        )


def _tune_and_fill(fold: Holdout[Any], options: Options, progress: Progress) -> Floats:
    """Return a method's fills of a fold. It is tuned on gaps of its own, shaped like the fold's."""
    problem, (quantity, _) = fold.training, recognise(fold.training, options)
    if isinstance(problem, Problem):  # The methods are compared on the variable by itself.
        problem = replace(problem, companions={})
    usable = screen(problem, quantity, replace(options, detect_faults=False)).usable
    sample = Sample(usable, fold.hidden)
    tuning = tune(sample, [sample], quantity, options, progress.part(0, 0.7))
    usable = with_used_covariates(usable, tuning.covariates)
    variable = FittedVariable.fit(usable, quantity, tuning, options, progress.part(0.7, 0.9))
    return variable.predict(usable, fold.hidden, progress.part(0.9, 1)).values
