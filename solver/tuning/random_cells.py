"""Hide observed cells at random."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from solver.anomalies.sparse import take
from solver.data.arrays import Floats
from solver.data.problem import SparseProblem

_SHARE = 0.1
_LEAST_OBSERVED = 40
_ENOUGH_CELLS = 1000
_MOST_HOLDOUTS = 4
_THINNED_CELLS, _THINNED_CELLS_A_NODE = 250_000, 25


@dataclass(frozen=True, eq=False)
class SparseHoldout:
    """The training problem wants the hidden cells."""

    training: SparseProblem
    truth: Floats

    def errors(self, values: Floats, limits: tuple[float, float]) -> Floats:
        """A cell left empty counts as the mean of the training values would."""
        guesses = np.where(np.isnan(values), self.training.values.mean(), values)
        errors: Floats = np.clip(guesses, *limits) - self.truth
        return errors

    def thinned(self, rng: np.random.Generator) -> "SparseHoldout":
        """With no more training cells than a coarse choice needs."""
        enough = max(_THINNED_CELLS, _THINNED_CELLS_A_NODE * sum(self.training.shape))
        kept = rng.random(len(self.training.values)) < enough / len(self.training.values)
        return replace(self, training=take(self.training, kept))


def random_folds(
    problem: SparseProblem, share: float, rng: np.random.Generator
) -> Iterator[SparseHoldout]:
    """Without end. No cell is hidden twice until nearly all have been hidden once."""
    cells = len(problem.values)
    size = max(1, int(share * cells))
    while cells > 1:
        order = rng.permutation(cells)
        for first in range(0, cells - size + 1, size):
            hidden = np.zeros(cells, bool)
            hidden[order[first : first + size]] = True
            training = replace(
                take(problem, ~hidden),
                predict_rows=problem.rows[hidden],
                predict_columns=problem.columns[hidden],
            )
            yield SparseHoldout(training, problem.values[hidden])


def make_holdouts(problem: SparseProblem, rng: np.random.Generator) -> list[SparseHoldout]:
    """None if too little is observed."""
    if (cells := len(problem.values)) < _LEAST_OBSERVED:
        return []
    count = min(math.ceil(_ENOUGH_CELLS / (_SHARE * cells)), _MOST_HOLDOUTS)
    return list(islice(random_folds(problem, _SHARE, rng), count))
