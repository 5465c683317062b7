"""Hide observed cells in gaps shaped like the real ones.

Settings chosen on scattered cells are wrong for day-long outages. So the real pattern of gaps
is itself moved to other stations and times, which keeps their lengths and which of them
coincide.
"""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import Problem
from solver.numerics.gaps import Runs, gap_lengths, octave
from solver.tuning.holdout import LEAST_OBSERVED, SHARE, Holdout

_ENOUGH_GAPS = 120  # errors within a gap move together, so gaps are what counts, not cells
_CELL_BUDGET = 300_000  # matrix cells, summed over the holdouts
_MOST_HOLDOUTS = 6
_SHORTEST_STRETCH = 600  # steps
_MOST_MOVES = 2000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def gap_holdouts(
    problem: Problem, wanted: Mask, rng: np.random.Generator, samples: int = 1
) -> list[Holdout[Problem]]:
    """Holdouts whose gaps resemble the `wanted` cells; none if too little is observed.

    The problem is one of so many `samples`, which share the budget.
    """
    observed = ~np.isnan(problem.values)
    gaps = Runs.of(wanted & observed.any(1, keepdims=True))
    if not len(gaps.lengths) or observed.sum() < LEAST_OBSERVED:
        return []
    holdouts, gap_count = [], 0.0
    for _ in range(int(np.clip(_CELL_BUDGET // observed.size // samples, 1, _MOST_HOLDOUTS))):
        origins = _move_gaps(gaps, observed, rng)
        if (origins < 0).all():
            continue
        holdout = _holdout(problem, origins, gaps)
        holdouts.append(holdout)
        gap_count += 1 / np.sum(holdout.weights**2 * holdout.gap_lengths)
        if gap_count >= _ENOUGH_GAPS:
            break
    return holdouts


def hide(problem: Problem, hidden: Mask) -> Holdout[Problem]:
    """With every hidden cell counting alike."""
    training = replace(problem, values=np.where(hidden, np.nan, problem.values))
    rows, lengths = np.nonzero(hidden)[0], gap_lengths(np.isnan(training.values))[hidden]
    weights = np.full(len(rows), 1 / len(rows))
    return Holdout(training, hidden, problem.values[hidden], rows, lengths, weights)


def shortened(holdout: Holdout[Problem], cells: int) -> Holdout[Problem]:
    """The stretch of about so many matrix cells that has the most hidden ones."""
    training, hidden = holdout.training, holdout.hidden
    length = max(cells // len(hidden), _SHORTEST_STRETCH)
    supported = hidden & ~np.isnan(training.values).all(0)
    # A column graph other than the default is for these very columns.
    if hidden.shape[1] < 2 * length or training.column_graph is not None or not supported.any():
        return holdout
    start = int(np.convolve(supported.sum(0), np.ones(length), "valid").argmax())
    columns = np.nonzero(hidden)[1]
    kept = (columns >= start) & (columns < start + length)
    return Holdout(
        training.columns(start, start + length),
        hidden[:, start : start + length],
        holdout.truth[kept],
        holdout.rows[kept],
        holdout.gap_lengths[kept],
        holdout.weights[kept] / holdout.weights[kept].sum(),
    )


def _move_gaps(gaps: Runs, observed: Mask, rng: np.random.Generator) -> Integers:
    """For each hidden cell, the flat index of the real gap cell that it copies; elsewhere -1."""
    stations, steps = observed.shape
    reporting = np.flatnonzero(observed.any(1))
    goal, density = SHARE * observed.sum(), observed[reporting].mean()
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


def _holdout(problem: Problem, origins: Integers, real_gaps: Runs) -> Holdout[Problem]:
    hidden = origins >= 0
    # A covariate that failed along with the values must not be there to help in their copies.
    covariates = {
        name: np.where(hidden & np.isnan(covariate).take(origins), np.nan, covariate)
        for name, covariate in problem.covariates.items()
    }
    holdout = hide(replace(problem, covariates=covariates), hidden)
    return replace(holdout, weights=_class_weights(octave(holdout.gap_lengths), real_gaps))


def _class_weights(classes: Integers, real_gaps: Runs) -> Floats:
    """Give each class of gap length its real share: hidden gaps merge with real ones, and grow."""
    present, members, counts = np.unique(classes, return_inverse=True, return_counts=True)
    nearest = abs(octave(real_gaps.lengths)[:, None] - present).argmin(1)
    real_share = np.bincount(nearest, real_gaps.lengths, len(present)) / real_gaps.lengths.sum()
    # The limits keep a handful of cells from deciding everything, and any from being ignored.
    weights: Floats = np.clip(real_share / (counts / counts.sum()), 0.02, 5)[members]
    return weights / float(weights.sum())
