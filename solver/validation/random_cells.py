"""Hide cells of a sparse problem at random. The training problem wants the hidden cells."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from solver.data.problem import SparseProblem
from solver.validation.holdout import LEAST_OBSERVED, SHARE, Holdout

_ENOUGH_CELLS = 1000
_MOST_HOLDOUTS = 4


def random_folds(
    problem: SparseProblem, share: float, rng: np.random.Generator
) -> Iterator[Holdout[SparseProblem]]:
    """Yield folds without end. No cell is hidden twice until nearly all have been hidden once."""
    cells = len(problem.values)
    size = max(1, int(share * cells))
    ones = np.ones(size, int)
    while cells > 1:
        order = rng.permutation(cells)
        for first in range(0, cells - size + 1, size):
            hidden = np.zeros(cells, bool)
            hidden[order[first : first + size]] = True
            rows, columns = problem.rows[hidden], problem.columns[hidden]
            training = replace(problem.take(~hidden), predict_rows=rows, predict_columns=columns)
            yield Holdout(training, ones > 0, problem.values[hidden], rows, ones, ones / size)


def random_holdouts(
    problem: SparseProblem, rng: np.random.Generator
) -> list[Holdout[SparseProblem]]:
    """Return enough folds to tune on, or none if too little is observed."""
    if (cells := len(problem.values)) < LEAST_OBSERVED:
        return []
    count = min(math.ceil(_ENOUGH_CELLS / (SHARE * cells)), _MOST_HOLDOUTS)
    return list(islice(random_folds(problem, SHARE, rng), count))
