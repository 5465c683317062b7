"""Ungauged stations, which have no values, estimated from their neighbours and altitude."""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Mask, SparseMatrix
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import ratio
from solver.numerics.ridge import ridge
from solver.screening.whole_stations import out_of_line

# Guard: the ridge on the lapse rate, in metres. A few metres between neighbours prove nothing of
# it.
_LEAST_RISE = 30.0
# The factor on the expected error, since nothing of the station's own can confirm the estimate.
_CAUTION = 1.5


def with_ungauged_stations(
    fit: Estimate, problem: Problem, ungauged: Mask, *, by_factors: bool
) -> Estimate:
    """Return the fit with values and expected errors at the ungauged stations.

    The fit has a value at every other cell, and its spreads are expected errors. A method that is
    its factors takes only the stations' levels from here, and shows them among the factors.
    """
    assert fit.spread is not None
    values, errors, missing = fit.values.copy(), fit.spread.copy(), np.isnan(problem.values)
    known = ~np.isnan(values).all(0)
    altitude = None if problem.stations is None else problem.stations.altitude
    sound = ~ungauged & ~out_of_line(problem) & ~np.isnan(values[:, known]).any(1)
    if not sound.any():
        return fit
    series, error = _estimate(values[:, known], sound, fit.row_graph, altitude)
    series, error = series[ungauged], error[ungauged]
    if (model := fit.factors) is not None and by_factors:
        swings = (model.column_effect + model.scale * model.u[ungauged] @ model.w)[:, known]
        levels = (series - swings).mean(1)
        error = np.hypot(error, (series - swings).std(1))
        series = levels[:, None] + swings
        model.row_effect[ungauged] = np.where(np.isnan(levels), model.row_effect[ungauged], levels)
    values[np.ix_(ungauged, known)] = series
    # Where the neighbours are themselves filled, their errors come on top.
    inherited = np.mean(np.where(missing, errors, 0)[sound] ** 2, axis=0)
    errors[ungauged] = np.sqrt(error[:, None] ** 2 + inherited)
    return replace(fit, values=values, spread=errors)


def _estimate(
    values: Floats, reporting: Mask, graph: SparseMatrix, altitude: Floats | None
) -> tuple[Floats, Floats]:
    """Return series and expected errors for the stations that are not `reporting`.

    The errors come from estimating each reporting station in the same way. A station that no
    path of edges links to a reporting one gets NaN.
    """
    height = _height_effect(values, reporting, graph, altitude)
    level = np.where(reporting[:, None], values - height[:, None], 0)
    usual_error = _leave_one_out_error(level, reporting, graph)
    errors = np.full(len(values), np.nan)
    known, hops = reporting.copy(), 1
    while (reached := ~known & (graph @ known > 0)).any():
        level[reached] = _neighbour_means(level, known, graph)[reached]
        errors[reached] = _CAUTION * usual_error * np.sqrt(hops)
        known, hops = known | reached, hops + 1
    level[~known] = np.nan
    return level + height[:, None], errors


def _neighbour_means(values: Floats, known: Mask, graph: SparseMatrix) -> Floats:
    return ratio(graph @ np.where(known[:, None], values, 0), (graph @ known)[:, None])


def _height_effect(
    values: Floats, reporting: Mask, graph: SparseMatrix, altitude: Floats | None
) -> Floats:
    """Return the altitude times a lapse rate fitted to the differences between neighbours."""
    if altitude is None or (measured := reporting & ~np.isnan(altitude)).sum() < 3:
        return np.zeros(len(values))
    columns = np.stack([altitude, values.mean(1)], axis=1)
    around = _neighbour_means(columns, measured, graph)
    linked = graph @ measured > 0
    rise, change = (columns - around)[measured & linked].T
    lapse_rate = ridge(rise[None], change, np.ones(len(rise)), _LEAST_RISE**2)
    presumed = np.where(linked, around[:, 0], altitude[measured].mean())
    effect: Floats = lapse_rate * np.where(np.isnan(altitude), presumed, altitude)
    return effect


def _leave_one_out_error(level: Floats, reporting: Mask, graph: SparseMatrix) -> float:
    checkable = reporting & (graph @ reporting > 0)
    if not checkable.any():
        return float(np.nanstd(level[reporting]))
    residuals = (level - _neighbour_means(level, reporting, graph))[checkable]
    return float(np.sqrt(np.nanmean(residuals**2)))
