"""The final fit, and from it the cells: values, flags and intervals."""

import time
from dataclasses import dataclass

import numpy as np

from solver import graphs
from solver.data.arrays import Floats
from solver.data.diagnostics import Diagnostics, Timings
from solver.data.options import Options
from solver.data.problem import station_ids
from solver.data.progress import Progress
from solver.data.result import Cells, Flag, Result
from solver.methods import METHODS
from solver.methods.base import Estimate
from solver.numerics.gaps import gap_depths
from solver.stages.reports import convergence, split_parameters, station_reports
from solver.stages.screen import Screened, unknown_cells
from solver.stages.silent_stations import estimate_silent
from solver.stages.tune import Tuning, spread_of


@dataclass(frozen=True, eq=False)
class Fit:
    """Values and expected errors at every cell, and the estimate that they came from."""

    values: Floats
    errors: Floats
    estimate: Estimate
    seconds: float


def final_fit(screened: Screened, tuning: Tuning, options: Options, progress: Progress) -> Fit:
    problem = screened.usable
    missing = np.isnan(problem.values)
    if missing.all():  # a window within an outage of the whole network
        return Fit(problem.values.copy(), problem.values.copy(), Estimate(problem.values), 0.0)
    started = time.perf_counter()
    estimate = METHODS[options.method].fit(problem, tuning.parameters, options, progress)
    seconds = estimate.solve_seconds or time.perf_counter() - started
    values = np.where(missing, estimate.values, problem.values)
    errors = tuning.calibration.expected_error(spread_of(estimate, problem), gap_depths(missing))
    silent = (~missing).sum(1) == 0
    if silent.any() and estimate.row_graph is not None and options.standardize:
        altitude = None if problem.stations is None else problem.stations.altitude
        known = ~np.isnan(values).all(0)
        series, error = estimate_silent(values[:, known], ~silent, estimate.row_graph, altitude)
        values[np.ix_(silent, known)] = series
        # Where the neighbours are themselves filled, their errors come on top.
        inherited = np.mean(np.where(missing, errors, 0)[~silent] ** 2, axis=0)
        errors[silent] = np.sqrt(error[:, None] ** 2 + inherited)
    return Fit(values, errors, estimate, seconds)


def assemble(screened: Screened, fit: Fit, tuning: Tuning, options: Options) -> Result:
    """A result that lacks only its warnings and its total time."""
    cells = _cells(screened, fit, tuning.calibration.reach, options)
    estimate = fit.estimate
    parameters, choices = split_parameters(tuning.parameters, options)
    diagnostics = Diagnostics(
        method=options.method,
        parameters=parameters,
        choices=choices,
        **convergence(estimate.solution),
        validation=tuning.validation,
        stations=station_reports(station_ids(screened.given), cells.flags, fit.errors),
        suspects=screened.suspects,
        disturbed_periods=estimate.disturbed_periods,
        covariates=tuning.covariates,
        timings=Timings(solve_seconds=fit.seconds, total_seconds=fit.seconds),
    )
    return Result(
        **vars(cells),
        diagnostics=diagnostics,
        factors=estimate.factors if options.return_factors else None,
        row_graph=None if estimate.row_graph is None else graphs.to_edges(estimate.row_graph),
    )


def _cells(screened: Screened, fit: Fit, reach: float, options: Options) -> Cells:
    given = screened.given.values
    unknown = unknown_cells(screened.given)
    filled = screened.wanted & np.isfinite(fit.values)
    flags = np.full(given.shape, Flag.OBSERVED, np.uint8)
    flags[screened.suspect] = Flag.SUSPECT
    flags[unknown] = Flag.NOTHING_TO_GO_ON
    flags[screened.too_long] = Flag.GAP_TOO_LONG
    flags[filled] = np.where(np.isnan(given[filled]), Flag.FILLED, Flag.REPLACED)
    values = np.where(unknown, np.nan, given)
    lower, upper = np.full((2, *given.shape), np.nan)
    centre, width = np.clip(fit.values[filled], *options.limits), reach * fit.errors[filled]
    values[filled] = centre
    lower[filled] = np.clip(centre - width, *options.limits)
    upper[filled] = np.clip(centre + width, *options.limits)
    return Cells(values, flags, lower, upper)
