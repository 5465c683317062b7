"""What a window cannot learn by itself, found once from the whole series."""

import numpy as np

from solver.data.problem import Problem
from solver.quantities import Quantity
from solver.refinement.long_gaps import fit_regressions
from solver.refinement.outages.cycles import Cycles, cycles_of
from solver.stages.fit import Surroundings
from solver.windows.layout import Window

_MOST_CELLS = 3_000_000  # behind the cycles


def surroundings_of(
    problem: Problem, windows: list[Window], quantity: Quantity
) -> list[Surroundings]:
    spans = [slice(window.start, window.stop) for window in windows]
    parts = quantity.parts(problem)
    return [
        Surroundings(fit_regressions(part, spans), _yearly_cycles(part, quantity)) for part in parts
    ]


def _yearly_cycles(part: Problem, quantity: Quantity) -> Cycles | None:
    """None if no outage needs them. A window sees enough days by itself, but not enough years."""
    seen = np.flatnonzero(~part.unknown.all(0))
    if len(seen) in (0, part.shape[1]):
        return None
    some = np.random.default_rng(0).permutation(seen)[: _MOST_CELLS // part.shape[0] + 1000]
    cycles = cycles_of(part, rooted=quantity.is_amount, steps=np.sort(some))
    return cycles if cycles.yearly else None
