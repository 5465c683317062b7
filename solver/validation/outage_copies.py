"""Copies of the outages of the whole network. Each is one sample, so it is tried in many places."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Integers, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import GOLDEN_RATIO
from solver.numerics.gaps import Runs
from solver.numerics.records import Records
from solver.validation.holdout import LEAST_OBSERVED, Holdout, hide

_SHARE = 0.15  # The share of the steps with values that one holdout hides.
_ENOUGH_COPIES = 200
# An open-ended outage is copied at this multiple of its length, so that the copy's two ends are
# independent.
_OPEN_END = 5


@dataclass(frozen=True, eq=False)
class Outages(Records):
    """The outages of the whole network, with an entry for each."""

    lengths: Integers
    is_open: Mask  # Whether it is at an end of the series, with values on one side only.

    @classmethod
    def of(cls, outage: Mask, wanted: Mask) -> "Outages":
        """Return those outages that include a step at which something is `wanted`."""
        runs = Runs.of(outage[None])
        runs = runs.take(runs.sums(wanted[None]) > 0)
        return cls(runs.lengths, (runs.starts == 0) | (runs.starts + runs.lengths == len(outage)))


def longest_copy(problem: Problem) -> int:
    """Return the most steps that a copy may take."""
    return max(int(np.any(~np.isnan(problem.values), axis=0).sum()) // 3, 1)


def outage_holdouts(
    problem: Problem, outages: Outages, rng: np.random.Generator, most: int
) -> list[Holdout[Problem]]:
    """Return at most `most` holdouts, each of which hides several copies of the outages."""
    observed = ~np.isnan(problem.values)
    seen, longest = np.flatnonzero(observed.any(0)), longest_copy(problem)
    if not len(outages.lengths) or observed.sum() < LEAST_OBSERVED or len(seen) < 8:
        return []
    holdouts: list[Holdout[Problem]] = []
    copies, place, order = 0, rng.random(), rng.permutation(len(outages.lengths))
    while len(holdouts) < most and copies < _ENOUGH_COPIES:
        out, scored = np.zeros((2, problem.shape[1]), bool)
        for _ in range(len(seen)):
            outage, place = order[copies % len(order)], (place + GOLDEN_RATIO) % 1
            length = min(int(outages.lengths[outage]), longest)
            span = min(_OPEN_END * length, longest) if outages.is_open[outage] else length
            first = int(place * (len(seen) - span))
            if out[seen[max(first - length, 0) : first + span + length]].any():
                continue
            steps, copies = seen[first : first + span], copies + 1
            out[steps] = scored[steps[:length]] = scored[steps[-length:]] = True
            if out.sum() >= _SHARE * len(seen):
                break
        # A station is scored only if some of its values remain.
        has_values = np.any(observed & ~out, axis=1, keepdims=True)
        if (hidden := observed & scored & has_values).any():
            groups = len(holdouts) * len(out) + np.cumsum(np.diff(out, prepend=False) & out)
            holdouts.append(hide(problem, out, scored=hidden, also_removed=out, groups=groups))
        elif not holdouts:
            break
    return holdouts
