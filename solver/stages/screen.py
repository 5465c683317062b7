"""Decide which values the fit may use, and which cells are to be filled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.anomalies.sparse import usable
from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import Suspect
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, station_ids
from solver.numerics.gaps import gap_lengths
from solver.quantities import Quantity
from solver.screening import Faults, find_faults


@dataclass(frozen=True, eq=False)
class Screened:
    """The arrays are laid out as the result is."""

    usable: Problem | SparseProblem  # without what is suspect or has no confidence
    given: Floats
    unknown: Mask
    wanted: Mask
    too_long: Mask
    suspect: Mask
    suspects: list[Suspect]


def screen(
    problem: Problem | SparseProblem,
    quantity: Quantity,
    options: Options,
    too_long: Mask | None = None,
    find: Callable[[Problem, Quantity], Faults] = find_faults,
) -> Screened:
    """A window is told which of its gaps are `too_long`, since it sees only a part of them."""
    if isinstance(problem, SparseProblem):
        return _screen_sparse(problem)
    unknown = problem.unknown
    if too_long is None:
        too_long = left_empty(problem, quantity, options)
    known = replace(problem, values=np.where(unknown, np.nan, problem.values))
    detect = options.traits.assisted and options.detect_faults
    faults = find(known, quantity) if detect else Faults.none(problem.shape)
    suspect, suspects = faults.suspect, faults.listed(station_ids(problem))
    known.values[suspect] = np.nan
    wanted = (unknown & ~too_long) | (suspect & options.replace_suspect)
    return Screened(known, problem.values, unknown, wanted, too_long, suspect, suspects)


def left_empty(problem: Problem, quantity: Quantity, options: Options) -> Mask:
    """The gaps that are longer than `max_gap`, or outside the `limit_area`."""
    unknown, empty = problem.unknown, np.zeros(problem.shape, bool)
    if options.max_gap is not None:  # a row at a time, for a long series' sake
        empty = np.vstack([gap_lengths(row[None]) > options.max_gap for row in unknown])
        empty &= ~quantity.certain(problem)
    if options.limit_area is not None:
        empty |= np.logical_and.accumulate(unknown, axis=1)
        empty |= np.logical_and.accumulate(unknown[:, ::-1], axis=1)[:, ::-1]
    return empty


def _screen_sparse(problem: SparseProblem) -> Screened:
    """A wanted cell may be among the given ones, and is then returned as it came."""
    width = problem.shape[1]
    cells = problem.rows.astype(np.int64) * width + problem.columns
    asked = problem.predict_rows.astype(np.int64) * width + problem.predict_columns
    order = np.argsort(cells)
    source = order[np.minimum(np.searchsorted(cells[order], asked), len(cells) - 1)]
    unknown = cells[source] != asked
    given, none = np.where(unknown, np.nan, problem.values[source]), np.zeros_like(unknown)
    if problem.confidence is not None:
        unknown |= problem.confidence[source] == 0
    return Screened(usable(problem), given, unknown, unknown, none, none, [])
