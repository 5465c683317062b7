"""Hide observed cells in gaps shaped like the real ones.

Settings chosen on scattered cells are wrong for day-long outages. So the real pattern of gaps
is itself moved to other stations and times, which keeps their lengths and which of them
coincide.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import Problem
from solver.numerics.gaps import Runs, gap_lengths, octave

_SHARE = 0.1  # of the observed cells, in one holdout
_LEAST_OBSERVED = 40
_ENOUGH_GAPS = 120  # errors within a gap move together, so gaps are what counts, not cells
_CELL_BUDGET = 300_000  # matrix cells, summed over the holdouts
_MOST_HOLDOUTS = 6
_SHORTEST_STRETCH = 600  # steps
_MOST_MOVES = 2000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Holdout:
    """A problem with more cells missing. The other fields hold one entry per hidden cell."""

    training: Problem
    hidden: Mask
    truth: Floats
    gap_lengths: Integers
    weights: Floats  # make the hidden cells stand for the real gaps; they sum to 1

    def shortened(self, cells: int) -> "Holdout":
        """The stretch of about so many matrix cells that has the most hidden ones."""
        rows, steps = self.hidden.shape
        length = max(cells // rows, _SHORTEST_STRETCH)
        if steps < 2 * length:
            return self
        supported = self.hidden & ~np.isnan(self.training.values).all(0)
        counts = np.convolve(supported.sum(0), np.ones(length), "valid")
        if not counts.any():
            return self
        start = int(counts.argmax())
        columns = np.nonzero(self.hidden)[1]
        kept = (columns >= start) & (columns < start + length)
        return Holdout(
            self.training.columns(start, start + length),
            self.hidden[:, start : start + length],
            self.truth[kept],
            self.gap_lengths[kept],
            self.weights[kept] / self.weights[kept].sum(),
        )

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
        origins = _move_gaps(gaps, observed, rng)
        if (origins < 0).all():
            continue
        holdout = _holdout(problem, origins, gaps)
        holdouts.append(holdout)
        gap_count += 1 / np.sum(holdout.weights**2 * holdout.gap_lengths)
        if gap_count >= _ENOUGH_GAPS:
            break
    return holdouts


def _move_gaps(gaps: Runs, observed: Mask, rng: np.random.Generator) -> Integers:
    """For each hidden cell, the flat index of the real gap cell that it copies; elsewhere -1."""
    stations, steps = observed.shape
    reporting = np.flatnonzero(observed.any(1))
    goal, density = _SHARE * observed.sum(), observed[reporting].mean()
    # A station keeps a third of its values, or its hidden cells would stand for no real gap.
    allowance = 2 * observed.sum(1) // 3
    gaps = replace(gaps, lengths=np.minimum(gaps.lengths, max(1, steps // 2)))
    origins, hidden_count = np.full(observed.shape, -1), 0
    for _ in range(_MOST_MOVES):
        moved_to = np.zeros(stations, int)
        moved_to[reporting] = rng.permutation(reporting)
        starts = np.minimum((gaps.starts + rng.integers(steps)) % steps, steps - gaps.lengths)
        chosen = _some(starts, gaps.lengths, (goal - hidden_count) / density)
        rows, columns = Runs(moved_to[gaps.rows], starts, gaps.lengths).take(chosen).cells()
        new = observed[rows, columns] & (origins[rows, columns] < 0)
        counts = np.bincount(rows[new], minlength=stations)
        new &= (counts <= allowance)[rows]
        sources = np.ravel_multi_index(gaps.take(chosen).cells(), observed.shape)
        origins[rows[new], columns[new]] = sources[new]
        hidden_count += int(new.sum())
        allowance -= np.where(counts <= allowance, counts, 0)
        if hidden_count >= 0.8 * goal:
            break
    return origins


def _some(starts: Integers, lengths: Integers, room: float) -> Integers:
    """As many gaps as there is room for, from all over. Gaps that start together stay together."""
    order = np.argsort((starts * _GOLDEN_RATIO) % 1, kind="stable")
    return order[: np.searchsorted(np.cumsum(lengths[order]), room) + 1]


def _holdout(problem: Problem, origins: Integers, real_gaps: Runs) -> Holdout:
    hidden = origins >= 0
    # A covariate that failed along with the values must not be there to help in their copies.
    covariates = {
        name: np.where(hidden & np.isnan(covariate).take(origins), np.nan, covariate)
        for name, covariate in problem.covariates.items()
    }
    values = np.where(hidden, np.nan, problem.values)
    lengths = gap_lengths(np.isnan(values))[hidden]
    return Holdout(
        replace(problem, values=values, covariates=covariates),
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
