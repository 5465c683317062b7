"""The paper's scenarios: Block hides outages of 1-3 days, and Spread gaps of 1-2 hours."""

from collections.abc import Iterator

import numpy as np

from solver.data.arrays import Mask
from solver.data.options import Scenario
from solver.data.problem import Problem
from solver.numerics.clock import steps_per_day
from solver.numerics.gaps import Runs
from solver.validation.holdout import Holdout, hide

# The fewest steps of a block. Fewer would be no outage in daily or monthly data.
_SHORTEST_BLOCK = 4


def gap_range(problem: Problem, scenario: Scenario) -> tuple[int, int, bool]:
    """Return the shortest and longest gap in steps, and whether they are as the scenario says.

    Without times the steps count as hours. No gap takes more than half of the series.
    """
    per_day = steps_per_day(problem.times)
    least, ratio, per_unit = (_SHORTEST_BLOCK, 3, 1) if scenario == "block" else (1, 2, 24)
    named = round((per_day or 24) / per_unit)
    longest = min(ratio * max(named, least), max(1, problem.shape[1] // 2))
    shortest = max(1, longest // ratio)
    return shortest, longest, per_day is not None and longest == ratio * named


def gap_folds(
    problem: Problem, shortest: int, longest: int, share: float, rng: np.random.Generator
) -> Iterator[Holdout[Problem]]:
    """Yield folds without end, if anything can be hidden. They share no cell until all are used."""
    known = ~problem.unknown
    fruitless = 0
    while fruitless < 20:
        fruitless += 1
        for gaps in _dealt(_stretches(problem.shape, shortest, longest, share, rng), known, share):
            hidden = gaps.mask(problem.shape) & known
            hidden[(hidden == known).all(1)] = False  # Every station keeps some of its values.
            if hidden.any():
                fruitless = 0
                yield hide(problem, hidden)


def _stretches(
    shape: tuple[int, int], shortest: int, longest: int, share: float, rng: np.random.Generator
) -> Runs:
    """Cut every row into stretches, in an order in which neighbours lie a share or more apart."""
    rows, steps = shape
    lengths = rng.integers(shortest, longest + 1, (rows, steps // shortest + 1))
    stops = lengths.cumsum(1) + rng.integers(shortest, size=(rows, 1))
    strides = rng.uniform(min(1.5 * share, 0.5), max(1 - 1.5 * share, 0.5), lengths.shape)
    phases = (rng.random((rows, 1)) + strides.cumsum(1)) % 1
    inside = stops <= steps
    cut = Runs(np.nonzero(inside)[0], (stops - lengths)[inside], lengths[inside])
    return cut.take(np.argsort(phases[inside]))


def _dealt(stretches: Runs, known: Mask, share: float) -> Iterator[Runs]:
    """Yield consecutive lots of stretches, each with the share of the known cells."""
    so_far = np.pad(known.cumsum(1), ((0, 0), (1, 0)))
    stops = stretches.starts + stretches.lengths
    sizes = so_far[stretches.rows, stops] - so_far[stretches.rows, stretches.starts]
    goal = max(share * known.sum(), 1)
    lots = (sizes.cumsum() - sizes) // goal
    for lot in np.unique(lots[lots < max(1, sizes.sum() // goal)]):
        yield stretches.take(lots == lot)
