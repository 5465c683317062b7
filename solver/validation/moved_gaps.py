"""Hide observed cells in gaps shaped like the real ones.

Settings chosen on scattered cells are wrong for day-long outages. So the real pattern of gaps
is itself moved to other stations and times, which keeps their lengths and which of them
coincide. A gap that its neighbours share stays at its station, and moves in time with theirs. A
gap that takes most of a station's record stays where it is in time, and moves to another station.
"""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.data.problem import Problem
from solver.graphs.dense import link_rows
from solver.numerics.arithmetic import GOLDEN_RATIO, ratio
from solver.numerics.gaps import Runs, nearest_known, octave
from solver.validation.holdout import LEAST_OBSERVED, SHARE, Holdout, cost_in_cells, hide
from solver.validation.support import Support

# The effective number of gaps that is enough. Errors within a gap move together, so gaps are what
# counts, not cells.
_ENOUGH_GAPS = 120
_CELL_BUDGET = 300_000  # The number of matrix cells that all holdouts together may have.
_MOST_HOLDOUTS = 4
_MOST_MOVES = 2000
# A gap is regional when this share of a station's neighbours, by weight, is out too.
_ISOLATED = 0.75
# A record is short if it has under this share of the values that a full one has.
_SHORT_RECORD = 0.4


def gap_holdouts(
    problem: Problem, wanted: Mask, rng: np.random.Generator, samples: int = 1
) -> list[Holdout[Problem]]:
    """Return holdouts whose gaps resemble the `wanted` cells, or none if too little is observed.

    The problem is one of so many `samples`, which share the budget.
    """
    observed, support = ~np.isnan(problem.values), Support.of(problem)
    wanted = wanted & support.gauged[:, None]
    gaps = Runs.of(wanted)
    gaps = gaps.take(gaps.sums(wanted & ~support.outage) > 0)  # Outages are copied separately.
    if not len(gaps) or observed.sum() < LEAST_OBSERVED:
        return []
    short = (observed.sum(1) < _SHORT_RECORD * np.quantile(observed.sum(1), 0.75))[gaps.rows]
    short &= gaps.lengths > problem.shape[1] / 4
    ordinary = gaps.take(~short)
    events = _events(ordinary, observed, link_rows(problem))
    holdouts, gap_count = [], 0.0
    for _ in range(
        int(np.clip(_CELL_BUDGET // cost_in_cells(problem) // samples, 1, _MOST_HOLDOUTS))
    ):
        origins = _shorten_records(gaps.take(short), observed, rng)
        if len(ordinary.lengths):
            origins = np.maximum(
                origins, _move_gaps(ordinary, events, observed & (origins < 0), rng)
            )
        origins[:, ~(np.any(observed & (origins < 0), axis=0) | support.covariates)] = -1
        if (origins < 0).all():
            continue
        holdout = _holdout(problem, origins, gaps)
        holdouts.append(holdout)
        gap_count += 1 / np.sum(holdout.weights**2 * holdout.gap_lengths)
        if gap_count >= _ENOUGH_GAPS:
            break
    return holdouts


def isolation(observed: Mask, graph: SparseMatrix) -> Floats:
    """Return, for each cell, the share of its station's neighbours that do not report."""
    reporting = np.any(observed, axis=1)
    return ratio(graph @ (~observed & reporting[:, None]), (graph @ reporting)[:, None])


def _events(gaps: Runs, observed: Mask, graph: SparseMatrix) -> Integers:
    """Return, for each gap, the first step of the regional outage that it is part of, or -1."""
    isolated = ~observed & (isolation(observed, graph) >= _ISOLATED) & observed.any(0)
    isolated &= observed.any(1, keepdims=True)
    regional = gaps.sums(isolated | (graph @ isolated > 0)) > gaps.lengths / 2
    during = np.any(gaps.take(regional).mask(observed.shape), axis=0)
    return np.where(regional, nearest_known(~during)[0][gaps.starts] + 1, -1)


def _shorten_records(gaps: Runs, observed: Mask, rng: np.random.Generator) -> Integers:
    """Copy short records to stations with full ones, and return origins as `_move_gaps` does."""
    origins, short = np.full(observed.shape, -1), np.unique(gaps.rows)
    lacking, counts = gaps.mask(observed.shape), observed.sum(1)
    free = counts >= 0.8 * np.quantile(counts, 0.75)
    free[short] = False
    for row in rng.permutation(
        np.resize(short, min(len(short) and 12, -(-free.sum() // 6), free.sum() // 2))
    ):
        able = free & ((observed & ~lacking[row]).sum(1) >= max(counts[row] / 2, 1))
        if able.any():
            taker = rng.choice(np.flatnonzero(able))
            steps = np.flatnonzero(lacking[row] & observed[taker])
            origins[taker, steps], free[taker] = row * observed.shape[1] + steps, False
    return origins


def _move_gaps(gaps: Runs, events: Integers, observed: Mask, rng: np.random.Generator) -> Integers:
    """Return the flat index of the real gap cell that each hidden cell copies, and elsewhere -1."""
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
        shift = rng.integers(steps)
        starts = np.minimum((gaps.starts + shift) % steps, steps - gaps.lengths)
        keys = np.where(events < 0, starts, (events + shift) % steps + 0.5)
        chosen = _some(keys, gaps.lengths, (goal - hidden_count) / density)
        takers = np.where(events < 0, moved_to[gaps.rows], gaps.rows)
        rows, columns = Runs(takers, starts, gaps.lengths).take(chosen).cells()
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


def _some(keys: Floats, lengths: Integers, room: float) -> Integers:
    """Pick as many gaps as there is room for, from all over. Gaps with one key stay together."""
    ranks = (keys * GOLDEN_RATIO) % 1
    order = np.argsort(ranks, kind="stable")
    last = order[min(int(np.searchsorted(np.cumsum(lengths[order]), room)), len(order) - 1)]
    return order[: np.count_nonzero(ranks <= ranks[last])]


def _holdout(problem: Problem, origins: Integers, real_gaps: Runs) -> Holdout[Problem]:
    hidden = origins >= 0
    # A covariate that failed along with the values must not be there to help in their copies.
    holdout = hide(problem, hidden, also_removed=lambda it: hidden & np.isnan(it).take(origins))
    return replace(holdout, weights=_class_weights(octave(holdout.gap_lengths), real_gaps))


def _class_weights(classes: Integers, real_gaps: Runs) -> Floats:
    """Return cell weights that give each class of gap length its share of the real gaps.

    They are needed because hidden gaps merge with real ones, and grow.
    """
    present, members, counts = np.unique(classes, return_inverse=True, return_counts=True)
    nearest = abs(octave(real_gaps.lengths)[:, None] - present).argmin(1)
    real_share = np.bincount(nearest, real_gaps.lengths, len(present)) / real_gaps.lengths.sum()
    # The limits keep a handful of cells from deciding everything, and any from being ignored.
    weights: Floats = np.clip(real_share / (counts / counts.sum()), 0.02, 5)[members]
    return weights / float(weights.sum())
