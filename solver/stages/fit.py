"""The final fit: a value and an expected error for every cell."""

import time
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods import STRATEGIES
from solver.stages.silent_stations import estimate_silent
from solver.stages.spreads import cold_errors, spreads_and_depths
from solver.stages.tune import Tuning


@dataclass(frozen=True, eq=False)
class Fit:
    """Values and expected errors at every cell, and the estimate that they came from."""

    values: Floats
    errors: Floats
    estimate: Estimate
    seconds: float


def final_fit(
    problem: Problem | SparseProblem, tuning: Tuning, options: Options, progress: Progress
) -> Fit:
    missing = np.isnan(problem.values)
    if missing.all():  # a window within an outage of the whole network
        return Fit(problem.values.copy(), problem.values.copy(), Estimate(problem.values), 0.0)
    started = time.perf_counter()
    estimate = STRATEGIES[options.method].fit(problem, tuning.parameters, options, progress)
    seconds = estimate.solve_seconds or time.perf_counter() - started
    errors = tuning.calibration.expected_error(*spreads_and_depths(problem, estimate))
    if isinstance(problem, SparseProblem):
        return Fit(estimate.values, np.maximum(errors, cold_errors(problem)), estimate, seconds)
    fit = Fit(np.where(missing, estimate.values, problem.values), errors, estimate, seconds)
    if missing.all(1).any() and estimate.row_graph is not None and options.standardize:
        return _with_silent_stations(fit, problem, options)
    return fit


def _with_silent_stations(fit: Fit, problem: Problem, options: Options) -> Fit:
    """A method that is its factors takes only the stations' levels, and shows them there."""
    values, errors, estimate, missing = (
        fit.values,
        fit.errors,
        fit.estimate,
        np.isnan(problem.values),
    )
    silent, known = np.all(missing, axis=1), ~np.isnan(values).all(0)
    altitude = None if problem.stations is None else problem.stations.altitude
    series, error = estimate_silent(values[:, known], ~silent, estimate.row_graph, altitude)
    if (model := estimate.factors) is not None and not options.traits.assisted:
        swings = (model.column_effect + model.scale * model.u[silent] @ model.w)[:, known]
        levels = (series - swings).mean(1)
        error = np.hypot(error, (series - swings).std(1))
        series = levels[:, None] + swings
        model.row_effect[silent] = np.where(np.isnan(levels), model.row_effect[silent], levels)
    values[np.ix_(silent, known)] = series
    # Where the neighbours are themselves filled, their errors come on top.
    inherited = np.mean(np.where(missing, errors, 0)[~silent] ** 2, axis=0)
    errors[silent] = np.sqrt(error[:, None] ** 2 + inherited)
    return fit
