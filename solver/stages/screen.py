"""Decide which values the fit may use, and which cells are to be filled."""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import Suspect
from solver.data.options import Options
from solver.data.problem import Problem, station_ids
from solver.numerics.gaps import gap_lengths
from solver.screening import Faults, find_faults


@dataclass(frozen=True, eq=False)
class Screened:
    given: Problem
    usable: Problem  # NaN also where a value is suspect or has no confidence
    wanted: Mask
    too_long: Mask
    suspect: Mask
    suspects: list[Suspect]


def unknown_cells(problem: Problem) -> Mask:
    """Missing, or given with a confidence of zero."""
    missing: Mask = np.isnan(problem.values)
    return missing if problem.confidence is None else missing | (problem.confidence == 0)


def screen(problem: Problem, options: Options, too_long: Mask | None = None) -> Screened:
    """A window is told which of its gaps are `too_long`, since it sees only a part of them."""
    unknown = unknown_cells(problem)
    if too_long is None:
        too_long = overlong_gaps(unknown, options.max_gap)
    usable = replace(problem, values=np.where(unknown, np.nan, problem.values))
    detect = options.method == "auto" and options.detect_faults
    faults = find_faults(usable) if detect else Faults.none(problem.shape)
    suspect, suspects = faults.suspect, faults.listed(station_ids(problem))
    usable.values[suspect] = np.nan
    wanted = (unknown & ~too_long) | (suspect & options.replace_suspect)
    return Screened(problem, usable, wanted, too_long, suspect, suspects)


def overlong_gaps(unknown: Mask, max_gap: int | None) -> Mask:
    return np.zeros_like(unknown) if max_gap is None else gap_lengths(unknown) > max_gap
