"""Compare methods on cells hidden in the job's own data, as the paper's tables do."""

import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any, get_args

import numpy as np

from solver.anomalies.sparse import usable
from solver.data.arrays import Floats
from solver.data.diagnostics import Comparison, Diagnostics, MethodScore
from solver.data.errors import FillError
from solver.data.options import Evaluation, Method, Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods import METHODS
from solver.methods.sparse.method import SPARSE_METHODS
from solver.stages.check import unsuitable
from solver.stages.screen import screen, unknown_cells
from solver.tuning import random_cells as sparse_holdouts
from solver.tuning.moved_gaps import make_holdouts
from solver.tuning.random_cells import SparseHoldout
from solver.tuning.scenarios import Fold, gap_folds, gap_range
from solver.windows.layout import split

_TOO_LITTLE = "Too few values could be hidden to compare methods, so there is no evaluation."


@dataclass(frozen=True)
class Evaluated:
    """The table, and what its reader should know. A long job carries it as JSON."""

    comparison: Comparison | None
    warnings: list[str]
    seconds: float

    def added_to(self, diagnostics: Diagnostics) -> Diagnostics:
        total = diagnostics.timings.total_seconds + self.seconds
        return replace(
            diagnostics,
            evaluation=self.comparison,
            warnings=[*diagnostics.warnings, *self.warnings],
            timings=replace(diagnostics.timings, total_seconds=total),
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Evaluated":
        if (table := stored["comparison"]) is not None:
            table = Comparison(**table | {"methods": [MethodScore(**m) for m in table["methods"]]})
        return cls(**stored | {"comparison": table})


def evaluate(problem: Problem | SparseProblem, options: Options, progress: Progress) -> Evaluated:
    """Run `options.evaluation`. Of a series split into windows, the fullest window is used."""
    started = time.perf_counter()
    plan = options.evaluation or Evaluation()
    folds, warnings = _folds(problem, plan, options)
    rows = [_Row(method, unsuitable(method, problem)) for method in _methods(problem, plan)]
    sizes = []
    for index, fold in enumerate(islice(folds, plan.folds)):
        sizes.append(len(fold.truth))
        for place, row in enumerate(rows):
            row.run(fold, options, progress.step(index, plan.folds).step(place, len(rows)))
    if not sizes:
        return Evaluated(None, [_TOO_LITTLE], time.perf_counter() - started)
    scenario = "random" if isinstance(problem, SparseProblem) else plan.scenario
    comparison = Comparison(
        scenario=scenario, folds=len(sizes), cells=sum(sizes), methods=[r.score() for r in rows]
    )
    warnings += [
        f"In the evaluation {row.method} left {row.empty:,} of the hidden cells empty; "
        "they are scored as the mean of all values would be."
        for row in rows
        if row.empty and row.note is None
    ]
    return Evaluated(comparison, warnings, time.perf_counter() - started)


def _folds(
    problem: Problem | SparseProblem, plan: Evaluation, options: Options
) -> tuple[Iterator[Fold | SparseHoldout], list[str]]:
    # Not the stream that tuning draws from, so that its gaps have nothing to do with these.
    rng = np.random.default_rng([options.seed, 1])
    if isinstance(problem, SparseProblem):
        return sparse_holdouts.random_folds(usable(problem), plan.share, rng), []
    stretch, warnings = _fullest_window(problem, options)
    stretch = screen(stretch, options).usable  # a suspect value is no truth to score against
    shortest, longest, as_named = gap_range(stretch, plan.scenario)
    if not as_named:
        warnings.append(f"The evaluation hid gaps of {shortest} to {longest} steps.")
    return gap_folds(stretch, shortest, longest, plan.share, rng), warnings


def _methods(problem: Problem | SparseProblem, plan: Evaluation) -> list[Method]:
    if plan.methods is not None:
        return list(dict.fromkeys(plan.methods))
    suitable = [method for method in get_args(Method) if not unsuitable(method, problem)]
    return [method for method in suitable if method != "missforest"]


def _fullest_window(problem: Problem, options: Options) -> tuple[Problem, list[str]]:
    windows = split(problem, replace(options, return_factors=False))
    if len(windows) == 1:
        return problem, []
    parts = {window: problem.columns(window.start, window.stop) for window in windows}
    fullest = max(windows, key=lambda window: int(np.sum(~unknown_cells(parts[window]))))
    return parts[fullest], [
        f"The evaluation covers steps {fullest.start:,} to {fullest.stop - 1:,}, the window with "
        "the most values. Raise the option window to cover more."
    ]


@dataclass
class _Row:
    """A method's results so far."""

    method: Method
    note: str | None
    errors: list[Floats] = field(default_factory=list)
    seconds: float = 0.0
    empty: int = 0

    def run(self, fold: Fold | SparseHoldout, options: Options, progress: Progress) -> None:
        if self.note is not None:
            return
        if self.method != options.method:  # a rank or a λ means something else to each method
            options = replace(options, rank=None, lambda_=None, lambda_u=None, lambda_w=None)
        options = replace(options, method=self.method, evaluation=None, max_gap=None)
        progress.report(0)
        started = time.perf_counter()
        try:
            fills = _tune_and_fill(fold, options, progress)
        except FillError as error:
            progress.report(1)  # if it came from the monitor, it is raised again
            self.note = str(error)
            return
        self.seconds += time.perf_counter() - started
        empty = np.isnan(fills)
        self.empty += int(empty.sum())
        fills[empty] = np.nanmean(fold.training.values)
        self.errors.append(np.clip(fills, *options.limits) - fold.truth)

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


def _tune_and_fill(fold: Fold | SparseHoldout, options: Options, progress: Progress) -> Floats:
    """The method's values at the hidden cells. It hides cells of its own to tune on."""
    rng = np.random.default_rng(options.seed)
    tuning, fitting = progress.part(0, 0.8), progress.part(0.8, 1)
    if isinstance(fold, SparseHoldout):
        sparse, cells = SPARSE_METHODS[options.method], fold.training
        tuned = sparse.tune(cells, sparse_holdouts.make_holdouts(cells, rng), options, tuning)
        return sparse.fit(cells, tuned.parameters, options, fitting).values
    method, problem = METHODS[options.method], fold.training
    tuned = method.tune(problem, make_holdouts(problem, fold.hidden, rng), options, tuning)
    return method.fit(problem, tuned.parameters, options, fitting).values[fold.hidden]
