"""Hide observed cells in gaps shaped like the real ones.

Settings chosen on scattered cells are wrong for day-long outages. So the real pattern of gaps
is itself moved to other stations and times, which keeps their lengths and which of them
coincide.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.gaps import Runs, gap_lengths, octave
from solver.problem import Problem

_SHARE = 0.1  # of the observed cells, in one holdout
_LEAST_OBSERVED = 40
_ENOUGH_GAPS = 120  # errors within a gap move together, so gaps are what counts, not cells
_CELL_BUDGET = 300_000  # matrix cells, summed over the holdouts
_MOST_HOLDOUTS = 6
_MOST_MOVES = 2000


@dataclass(frozen=True, eq=False)
class Holdout:
    """A problem with more cells missing. The other fields hold one entry per hidden cell."""

    training: Problem
    hidden: Mask
    truth: Floats
    gap_lengths: Integers
    weights: Floats  # make the hidden cells stand for the real gaps; they sum to 1

    def mean_square(self, values: Floats) -> float:
        """The error of a fill. An empty cell counts as the mean of the truth would."""
        misses = values[self.hidden] - self.truth
        misses = np.where(np.isnan(misses), self.truth - self.truth.mean(), misses)
        return float(self.weights @ misses**2)


def make_holdouts(
    problem: Problem, wanted: Mask, rng: np.random.Generator, *, most: int = _MOST_HOLDOUTS
) -> list[Holdout]:
    """Holdouts whose gaps resemble the `wanted` cells; none if too little is observed."""
    observed = ~np.isnan(problem.values)
    gaps = Runs.of(wanted & observed.any(1, keepdims=True))
    if not len(gaps.lengths) or observed.sum() < _LEAST_OBSERVED:
        return []
    holdouts, gap_count = [], 0.0
    for _ in range(int(np.clip(_CELL_BUDGET // observed.size, 1, most))):
        hidden = _move_gaps(gaps, observed, rng)
        if not hidden.any():
            continue
        holdout = _holdout(problem, hidden, gaps)
        holdouts.append(holdout)
        gap_count += 1 / np.sum(holdout.weights**2 * holdout.gap_lengths)
        if gap_count >= _ENOUGH_GAPS:
            break
    return holdouts


def _move_gaps(gaps: Runs, observed: Mask, rng: np.random.Generator) -> Mask:
    stations, steps = observed.shape
    reporting = np.flatnonzero(observed.any(1))
    goal = _SHARE * observed.sum()
    # A station keeps a third of its values, or its hidden cells would stand for no real gap.
    allowance = 2 * observed.sum(1) // 3
    gaps = replace(gaps, lengths=np.minimum(gaps.lengths, max(1, steps // 2)))
    hidden = np.zeros_like(observed)
    for _ in range(_MOST_MOVES):
        moved_to = np.zeros(stations, int)
        moved_to[reporting] = rng.permutation(reporting)
        starts = np.minimum((gaps.starts + rng.integers(steps)) % steps, steps - gaps.lengths)
        moved = _earliest(Runs(moved_to[gaps.rows], starts, gaps.lengths), observed, hidden, goal)
        rows, columns = moved.cells()
        new = observed[rows, columns] & ~hidden[rows, columns]
        counts = np.bincount(rows[new], minlength=stations)
        new &= (counts <= allowance)[rows]
        hidden[rows[new], columns[new]] = True
        allowance -= np.where(counts <= allowance, counts, 0)
        if hidden.sum() >= 0.8 * goal:
            break
    return hidden


def _earliest(gaps: Runs, observed: Mask, hidden: Mask, goal: float) -> Runs:
    """As many gaps as the goal has room for, taken in a scattered order."""
    room = (goal - hidden.sum()) / observed.mean()
    # Gaps that start together stay together: the order depends on the start alone.
    order = np.argsort((gaps.starts * 0.6180339887) % 1, kind="stable")
    count = np.searchsorted(np.cumsum(gaps.lengths[order]), room) + 1
    return gaps.take(order[:count])


def _holdout(problem: Problem, hidden: Mask, real_gaps: Runs) -> Holdout:
    values = np.where(hidden, np.nan, problem.values)
    lengths = gap_lengths(np.isnan(values))[hidden]
    return Holdout(
        replace(problem, values=values),
        hidden,
        problem.values[hidden],
        lengths,
        _class_weights(octave(lengths), real_gaps),
    )


def _class_weights(classes: Integers, real_gaps: Runs) -> Floats:
    """Give each class of gap length its real share: hidden gaps merge with real ones, and grow."""
    present, members, counts = np.unique(classes, return_inverse=True, return_counts=True)
    nearest = abs(octave(real_gaps.lengths)[:, None] - present).argmin(1)
    real_share = np.bincount(nearest, real_gaps.lengths, len(present)) / real_gaps.lengths.sum()
    # The limits keep a handful of cells from deciding everything, and any from being ignored.
    weights: Floats = np.clip(real_share / (counts / counts.sum()), 0.02, 5)[members]
    return weights / float(weights.sum())
