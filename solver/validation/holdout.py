"""Observed cells that are hidden for a purpose, and the one rule that scores a fill there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import AnyProblem, Problem
from solver.numerics.gaps import gap_lengths

SHARE = 0.1  # The share of the observed cells that one holdout hides.
LEAST_OBSERVED = 40  # With fewer values, nothing is hidden.
# Guard: a fit costs as if it had at least this many stations, since a smaller one is hardly
# quicker.
_FEWEST_STATIONS = 18


@dataclass(frozen=True, eq=False)
class Holdout(Generic[AnyProblem]):
    """A training problem that lacks some observed cells, and the truth at those cells.

    `hidden` picks the scored cells out of an estimate, and the later fields describe them.
    """

    training: AnyProblem
    hidden: Mask
    truth: Floats
    groups: Integers  # Errors in different groups, such as stations or outages, are independent.
    gap_lengths: Integers
    weights: Floats  # They sum to 1, and make the hidden cells stand for the real gaps.

    @cached_property
    def _guess(self) -> float:
        return float(np.nanmean(self.training.values))

    def fills(self, values: Floats, limits: tuple[float, float]) -> Floats:
        """Return the fills as they are scored. An empty cell counts as the training mean."""
        return np.clip(np.nan_to_num(values[self.hidden], nan=self._guess), *limits)

    def restricted(self, chosen: Mask) -> "Holdout[AnyProblem]":
        """Return the holdout with only those hidden cells scored that are among the `chosen`."""
        hidden = self.hidden & chosen
        at = hidden[self.hidden]
        scored = self.truth[at], self.groups[at], self.gap_lengths[at]
        weights = self.weights[at] / (self.weights[at].sum() or 1)
        return Holdout(self.training, hidden, *scored, weights)

    def mean_square(self, values: Floats, limits: tuple[float, float]) -> float:
        return float(self.weights @ (self.fills(values, limits) - self.truth) ** 2)


def cost_in_cells(problem: Problem) -> int:
    """Return what one fit costs, for the budgets that decide how many holdouts are made."""
    stations, steps = problem.shape
    return max(stations, _FEWEST_STATIONS) * steps


def hide(
    problem: Problem,
    removed: Mask,
    *,
    scored: Mask | None = None,
    also_removed: Mask | Callable[[Floats], Mask] | None = None,
    groups: Integers | None = None,
) -> Holdout[Problem]:
    """Make a holdout in which every scored cell counts alike. All patterns of gaps end here.

    Parameters
    ----------
    problem
        The problem with all of its values.
    removed
        The cells that the training problem lacks.
    scored
        Those of them that are scored, all of which must be observed. By default, all.
    also_removed
        The cells that the covariates and companions lack too, or a function that finds them from
        the values of each.
    groups
        The group of each step. By default, each station is a group.
    """

    def thinned(predictor: Floats) -> Floats:
        cells = also_removed(predictor) if callable(also_removed) else also_removed
        return predictor if cells is None else np.where(cells, np.nan, predictor)

    scored = removed if scored is None else scored
    covariates = {name: thinned(each) for name, each in problem.covariates.items()}
    companions = {name: Problem(thinned(it.values)) for name, it in problem.companions.items()}
    values = np.where(removed, np.nan, problem.values)
    rows, steps = np.nonzero(scored)
    return Holdout(
        replace(problem, values=values, covariates=covariates, companions=companions),
        scored,
        problem.values[scored],
        rows if groups is None else groups[steps],
        gap_lengths(np.isnan(values))[scored],
        np.full(len(rows), 1 / len(rows)),
    )
