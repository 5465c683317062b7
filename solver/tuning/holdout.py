"""Observed cells that are hidden for a purpose, and the one rule that scores a fill there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import AnyProblem

SHARE = 0.1  # of the observed cells, in one holdout
LEAST_OBSERVED = 40  # with fewer values, nothing is hidden


@dataclass(frozen=True, eq=False)
class Holdout(Generic[AnyProblem]):
    """`hidden` picks the cells out of an estimate; each later field has an entry for each."""

    training: AnyProblem
    hidden: Mask
    truth: Floats
    rows: Integers  # or whatever else tells cells with independent errors apart
    gap_lengths: Integers
    weights: Floats  # make the hidden cells stand for the real gaps; they sum to 1

    @cached_property
    def _guess(self) -> float:
        return float(np.nanmean(self.training.values))

    def fills(self, values: Floats, limits: tuple[float, float]) -> Floats:
        """As they are scored. A cell left empty counts as the mean of the training values would."""
        return np.clip(np.nan_to_num(values[self.hidden], nan=self._guess), *limits)

    def restricted(self, kept: Mask) -> "Holdout[AnyProblem]":
        """With only those hidden cells scored that are among the `kept`."""
        at = kept[self.hidden]
        scored = self.truth[at], self.rows[at], self.gap_lengths[at]
        weights = self.weights[at] / (self.weights[at].sum() or 1)
        return Holdout(self.training, self.hidden & kept, *scored, weights)

    def mean_square(self, values: Floats, limits: tuple[float, float]) -> float:
        return float(self.weights @ (self.fills(values, limits) - self.truth) ** 2)
