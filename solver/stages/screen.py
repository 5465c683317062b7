"""Decide which values the fit may use, and which cells are to be filled."""

from dataclasses import dataclass, replace

import numpy as np

from solver.anomalies.sparse import usable
from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import Suspect
from solver.data.durations import max_gap_steps
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, columns_are_time, station_ids
from solver.data.spacing import step_of
from solver.numerics.gaps import gap_lengths
from solver.quantities import Quantity
from solver.screening import Leeway, Levels, Screening
from solver.screening.islands import odd_islands


@dataclass(frozen=True, eq=False)
class Screened:
    """The arrays are laid out as the result is.

    `usable` lacks what is suspect or has no confidence, and has each station at its latest level.
    `levels` puts fills back at the level of their time, and `leeway` widens their intervals.
    """

    usable: Problem | SparseProblem
    given: Floats
    unknown: Mask
    wanted: Mask
    too_long: Mask
    suspect: Mask
    suspects: list[Suspect]
    screening: Screening | None = None
    levels: Levels | None = None
    leeway: Leeway | None = None


def screen(
    problem: Problem | SparseProblem,
    quantity: Quantity,
    options: Options,
    too_long: Mask | None = None,
    screening: Screening | None = None,
) -> Screened:
    """Judge the readings, and say what is to be filled.

    A window is told which of its gaps are `too_long`, since it sees only a part of them. A batch
    is given the `screening` of its model's history; without one, it is fitted on the problem.
    """
    if isinstance(problem, SparseProblem):
        return _screen_sparse(problem)
    unknown = problem.unknown
    if too_long is None:
        too_long = left_empty(problem, quantity, options)
    known = replace(problem, values=np.where(unknown, np.nan, problem.values))
    wanted = unknown & ~too_long
    if problem.role is not None:
        wanted[np.isin(station_ids(problem), problem.role.without_instrument)] = False
    detect = options.traits.is_auto and options.detect_faults and columns_are_time(problem)
    if not detect or unknown.all():
        return Screened(
            known, problem.values, unknown, wanted, too_long, np.zeros_like(unknown), []
        )
    if screening is None:
        screening, findings = Screening.fit(known, quantity)
    else:
        findings = screening.apply(known, quantity)
    suspect, ids = findings.suspect, station_ids(problem)
    suspects = findings.listed(known.values, ids)
    known.values[suspect] = np.nan
    wanted |= suspect & options.replace_suspect
    levels = Levels.of(findings.shifts, known.values, ids, quantity)
    leeway = Leeway.of(findings, known.values, wanted)
    known.values[odd_islands(known.values, findings.excess)] = np.nan
    usable = known if levels is None else replace(known, values=levels.removed(known.values))
    return Screened(
        usable,
        problem.values,
        unknown,
        wanted,
        too_long,
        suspect,
        suspects,
        screening,
        levels,
        leeway,
    )


def left_empty(problem: Problem, quantity: Quantity, options: Options) -> Mask:
    """The gaps that are longer than `max_gap`, or outside the `limit_area`."""
    unknown, empty = problem.unknown, np.zeros(problem.shape, bool)
    longest = max_gap_steps(options.max_gap, step_of(problem.times))
    if longest is not None:  # a row at a time, for a long series' sake
        empty = np.vstack([gap_lengths(row[None]) > longest for row in unknown])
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
