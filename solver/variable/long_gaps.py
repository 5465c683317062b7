"""Gaps that outlast a window. Such a window cannot learn how the station relates to the others.

The whole series can: the survey regresses the station on its neighbours and the time of day,
and a window that has little of the station leans on that.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from solver.anomalies.centring import fit_centring
from solver.data.arrays import Floats, Integers, Times
from solver.data.estimate import Estimate
from solver.data.problem import Neighbours, Problem
from solver.graphs.dense import link_rows
from solver.graphs.neighbours import Nearest
from solver.numerics.clock import Harmonics, steps_per_day
from solver.numerics.gaps import following_the_network, gap_depths
from solver.numerics.ridge import solve_ridge

_NEIGHBOURS = 16
_ENOUGH = 0.4  # A station with values at this share of a window's steps needs no regression.
_SAMPLED_STEPS = 20_000
_FOLDS = 5
_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1)


@dataclass(frozen=True, eq=False)
class Regressions:
    """The regressions on their neighbours of the stations that some window has too little of.

    Each field has a row for each such station.
    """

    rows: Integers
    neighbours: Integers  # Each row is padded with -1.
    slopes: Floats
    intercepts: Floats
    errors: Floats


def fit_regressions(problem: Problem, windows: list[slice]) -> Regressions:
    unknown = problem.unknown
    seen = np.stack([1 - unknown[:, each].mean(1) for each in windows], axis=1)
    needy = np.flatnonzero((seen.min(1) < _ENOUGH) & (seen.max(1) > 0))
    every = slice(None, None, 1 + 2 * (problem.shape[1] // (2 * _SAMPLED_STEPS)))
    values = np.where(unknown[:, every], np.nan, problem.values[:, every])
    clock = _clock(problem.times, problem.shape[1], every)
    found = []
    if len(needy):
        rule = problem.row_graph or Neighbours(knn=_NEIGHBOURS)
        graph = link_rows(Problem(values, stations=problem.stations, row_graph=rule))
    for row in needy:
        known = ~np.isnan(values[row])
        links = graph[[row]].toarray()[0] * (np.isnan(values[:, known]).mean(1) < 0.5)
        distances = np.where(links > 0, -links, np.inf)[None]
        near = Nearest.among(distances, _NEIGHBOURS, np.array([row])).links()[1]
        if len(near) and known.sum() >= 10 * _FOLDS:
            design = _design(_completed(values[near]), clock)[:, known]
            padded = np.r_[near, np.full(_NEIGHBOURS - len(near), -1)]
            found.append((row, padded, *_cross_validated(design, values[row, known])))
    columns = zip(*found, strict=True) if found else [()] * len(fields(Regressions))
    return Regressions(*(np.array(column) for column in columns))


def with_regressions(fit: Estimate, problem: Problem, regressions: Regressions) -> Estimate:
    """Return the fit moved toward the regressions, deep in the gaps of stations with few values.

    The fit has a value at every cell, and its spreads are expected errors.
    """
    assert fit.spread is not None
    missing = np.isnan(problem.values)
    values, errors = fit.values.copy(), fit.spread.copy()
    clock = _clock(problem.times, problem.shape[1])
    for row, near, slopes, intercept, error in zip(*vars(regressions).values(), strict=True):
        lack = min(2 * (1 - (~missing[row]).mean() / _ENOUGH), 1)
        near = near[near >= 0]
        if lack <= 0 or missing[near].all() or np.isnan(fit.values[near]).any():
            continue
        predicted = slopes @ _design(fit.values[near], clock) + intercept
        depths = gap_depths(missing[row, None])[0]
        weight = lack * (1 - np.exp(-depths / (problem.shape[1] / 40)))
        weight[np.isnan(values[row]) | missing[row].all()] = 1
        values[row] = weight * predicted + (1 - weight) * np.nan_to_num(values[row])
        errors[row] = weight * error + (1 - weight) * np.nan_to_num(errors[row])
    return replace(fit, values=values, spread=errors)


def _clock(times: Times | None, steps: int, every: slice = slice(None)) -> Floats:
    count = len(range(steps)[every])
    if times is None or (steps_per_day(times) or 0) < 3:
        return np.zeros((6, count))
    return Harmonics(daily=3, yearly=0).at(times[every], count)[1:]


def _completed(neighbours: Floats) -> Floats:
    """Return the neighbours' series, with gaps that follow the other neighbours."""
    levels = fit_centring(neighbours, (~np.isnan(neighbours)).astype(float)).row_effect[:, None]
    return levels + following_the_network(neighbours - levels)


def _design(neighbours: Floats, clock: Floats) -> Floats:
    """Return the neighbours' mean, their departures from it, and the time of day."""
    mean = neighbours.mean(0)
    padding = np.zeros((_NEIGHBOURS - len(neighbours), len(mean)))
    return np.vstack([mean, neighbours - mean, padding, clock])


def _cross_validated(design: Floats, target: Floats) -> tuple[Floats, float, float]:
    """Return slopes, intercept and error, with the ridge chosen on stretches left out in turn."""
    centre, level = design.mean(1), float(target.mean())
    scale = design.std(1) + 1e-9 * (design[0].std() or 1)
    design, target = (design - centre[:, None]) / scale[:, None], target - level
    penalty = len(target) * np.r_[1e-6, np.ones(len(design) - 1)]
    gram, right_side = design @ design.T, design @ target
    squares = np.zeros(len(_RIDGES))
    for part, truth in zip(
        np.array_split(design, _FOLDS, 1), np.array_split(target, _FOLDS), strict=True
    ):
        for index, ridge in enumerate(_RIDGES):
            slopes = solve_ridge(gram - part @ part.T, right_side - part @ truth, ridge * penalty)
            squares[index] += np.sum((slopes @ part - truth) ** 2)
    slopes = solve_ridge(gram, right_side, _RIDGES[squares.argmin()] * penalty) / scale
    return slopes, level - float(slopes @ centre), float(np.sqrt(squares.min() / len(target)))
