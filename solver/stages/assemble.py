"""Assemble a result from a prediction: the cells, their flags and intervals, and diagnostics."""

from dataclasses import replace

import numpy as np

from solver.anomalies.sparse import counts
from solver.data.arrays import Floats
from solver.data.diagnostics import Diagnostics, Timings
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, station_ids
from solver.data.result import Cells, Flag, Result
from solver.graphs.adjacency import to_edges
from solver.quantities import Quantity
from solver.stages.screen import Screened
from solver.stages.station_reports import count_outcomes, station_reports
from solver.stages.warnings import about_empty_lines
from solver.variable.prediction import Prediction
from solver.variable.tuning import Tuning


def assemble(
    screened: Screened, fit: Prediction, quantity: Quantity, tuning: Tuning, options: Options
) -> Result:
    """Return the result, which lacks only the warnings on the whole job and its total time."""
    cells = _cells(screened, fit, quantity, options)
    problem, estimate, spelled = screened.usable, fit.estimate, options.to_dict()
    chosen, stations, warnings = tuning.parameters[0], [], []
    if not isinstance(problem, SparseProblem):
        stations = station_reports(
            station_ids(problem), count_outcomes(cells, fit.errors, quantity), quantity
        )
    else:
        warnings = list(about_empty_lines(problem, ~np.isnan(cells.lower), options))
        if problem.stations is not None:
            outcomes = count_outcomes(cells, fit.errors, Quantity(), problem)
            # Every observed value counts, whether or not its cell is wanted.
            outcomes[:, Flag.OBSERVED] = counts(problem)[0]
            stations = station_reports(problem.stations.ids, outcomes, Quantity())
    diagnostics = Diagnostics(
        method=options.method,
        quantity=quantity.name,
        statistic=quantity.statistic,
        parameters={name: chosen.get(name, given) for name, given in spelled.items()},
        choices={name: choice for name, choice in chosen.items() if name not in spelled},
        validation=tuning.validation,
        stations=stations,
        suspects=screened.suspects,
        shifts=[] if screened.levels is None else screened.levels.shifts,
        disturbed_periods=estimate.disturbed_periods,
        covariates=tuning.covariates,
        periods=tuning.periods,
        warnings=warnings,
        timings=Timings(solve_seconds=fit.seconds, total_seconds=fit.seconds),
    )
    if isinstance(problem, Problem) and (role := problem.role) is not None:
        used = [name for name in role.companions if name in problem.companions]
        diagnostics = replace(diagnostics, companions=used, relations=role.relations)
    if (solution := estimate.solution) is not None:
        diagnostics = replace(
            diagnostics,
            converged=solution.converged,
            iterations=len(solution.history) - 1,
            objective=solution.history[-1].objective,
            gradient_norm=solution.history[-1].gradient_norm,
            history=solution.history,
        )
    return Result(
        **vars(cells),
        diagnostics=diagnostics,
        factors=estimate.factors if options.return_factors else None,
        row_graph=None if estimate.row_graph is None else to_edges(estimate.row_graph),
    )


def _cells(screened: Screened, fit: Prediction, quantity: Quantity, options: Options) -> Cells:
    given, filled = screened.given, screened.wanted & np.isfinite(fit.values)
    flags = np.full(given.shape, Flag.OBSERVED, np.uint8)
    flags[screened.suspect] = Flag.SUSPECT
    flags[screened.unknown] = Flag.NOTHING_TO_GO_ON
    flags[screened.too_long] = Flag.GAP_TOO_LONG
    flags[filled] = np.where(np.isnan(given[filled]), Flag.FILLED, Flag.REPLACED)
    values, draws = np.where(screened.unknown, np.nan, given), fit.draws
    lower, upper = np.full((2, *given.shape), np.nan)
    fills = np.array([each[filled] for each in (fit.values, fit.lower, fit.upper)])
    if (levels := screened.levels) is not None:
        fills = levels.restored(fills, filled)
        draws = None if draws is None else levels.restored(draws, filled)
    if (leeway := screened.leeway) is not None:
        assert isinstance(screened.usable, Problem)
        lowest, highest = (
            np.broadcast_to(end, given.shape)[filled] for end in quantity.limits(screened.usable)
        )
        fills[1] = np.maximum(fills[1] - leeway.below[filled], np.minimum(lowest, fills[1]))
        fills[2] = np.minimum(fills[2] + leeway.above[filled], np.maximum(highest, fills[2]))
    values[filled], lower[filled], upper[filled] = rounded(fills, options)
    return Cells(values, flags, lower, upper, None if draws is None else rounded(draws, options))


def rounded(fills: Floats, options: Options) -> Floats:
    if options.decimals is None:
        return fills
    shortened: Floats = fills.round(options.decimals) + 0.0  # Adding zero turns -0 into 0.
    return shortened.clip(*options.limits)
