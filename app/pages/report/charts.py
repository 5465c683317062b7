"""The numbers behind the small charts. Each is None where the job has nothing to draw."""

from typing import Any

import numpy as np

from app.pages.report.timeline import Timeline
from solver import Diagnostics, Result, SparseProblem
from solver.data.diagnostics import GapScore, MethodScore

_BINS = 30


def _gap_label(score: GapScore, timeline: Timeline) -> str:
    lengths = dict.fromkeys([score.shortest, score.longest])
    return " to ".join(map(timeline.duration, lengths))


def errors_by_gap(diagnostics: Diagnostics, timeline: Timeline) -> dict[str, Any] | None:
    scores = diagnostics.validation.by_gap_length if diagnostics.validation else []
    if not scores:
        return None
    baselines = dict.fromkeys(name for score in scores for name in score.baselines)
    baselines.pop(diagnostics.method, None)
    return {
        "labels": [_gap_label(score, timeline) for score in scores],
        "ticks": [timeline.rough_duration(score.longest) for score in scores],
        "own": [score.rmse for score in scores],
        "baselines": {
            name: [each.baselines[name].rmse if name in each.baselines else None for each in scores]
            for name in baselines
        },
    }


def convergence(diagnostics: Diagnostics) -> list[float | None] | None:
    """Gradient norms relative to the first. A logarithmic axis has no place for an exact zero."""
    norms = [iteration.gradient_norm for iteration in diagnostics.history]
    if len(norms) < 2 or not norms[0]:
        return None
    return [norm / norms[0] or None for norm in norms]


def ranked_methods(diagnostics: Diagnostics) -> list[MethodScore]:
    """An evaluation's methods, best first, and those that could not run last."""
    methods = diagnostics.evaluation.methods if diagnostics.evaluation else []
    return sorted(methods, key=lambda each: np.inf if each.rmse is None else each.rmse)


def error_distributions(diagnostics: Diagnostics) -> dict[str, list[float]] | None:
    methods = ranked_methods(diagnostics)
    return {
        each.method: each.error_percentiles for each in methods if each.error_percentiles
    } or None


def value_histogram(problem: SparseProblem, result: Result) -> dict[str, Any] | None:
    """How the predictions are spread, beside the values that they were made from."""
    predicted = result.values[~np.isnan(result.values)]
    if not len(predicted):
        return None
    lowest = min(problem.values.min(), predicted.min())
    highest = max(problem.values.max(), predicted.max())
    if highest - lowest <= 1e-9 * abs(highest):  # too narrow to divide
        return None
    edges = np.linspace(lowest, highest, _BINS + 1)
    shares = {
        name: (100 * np.histogram(values, edges)[0] / len(values)).tolist()
        for name, values in (("observed", problem.values), ("predicted", predicted))
    }
    return {"edges": edges.tolist(), **shares}
