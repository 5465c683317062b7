"""Which other variables inform a variable, and how their errors go together.

Both follow from the correlations between the variables' departures. No fill is tried.
"""

from collections.abc import Mapping

import numpy as np

from solver.data.arrays import Floats, Integers
from solver.numerics.arithmetic import ratio
from solver.several.samples import Sampled

# Guard: the most parts of one variable's companions, since each is screened again and held in
# memory. A direction has two.
_MOST_PARTS = 4
_LEAST_GAIN = 0.01  # Guard: the share of the remaining variance that a companion must explain.
# Guard: the number of pairs of readings at which a correlation is shrunk by half.
_PRIOR_PAIRS = 30
# Guard: the floor on the eigenvalues, since correlations from different cells need not fit
# together.
_LEAST_EIGENVALUE = 0.01
# Guard: the weight of the cells that are not gaps. The screening and later batches have a use for
# a companion even if it is out whenever the variable is.
_READINGS_WEIGHT = 0.1


class Correlations:
    """The correlations between all parts of all variables, each from the cells that have both."""

    def __init__(self, samples: Mapping[str, Sampled]) -> None:
        self._samples = {name: each for name, each in samples.items() if each.departures}
        parts = [(name, it) for name, each in self._samples.items() for it in each.departures]
        self._owners = np.array([name for name, _ in parts], object)
        scores = np.array([it.ravel() for _, it in parts], np.float32)
        scores = scores if parts else scores.reshape(0, 0)
        known, scores = (~np.isnan(scores)).astype(np.float32), np.nan_to_num(scores)
        pairs, squares = known @ known.T, scores**2 @ known.T
        matrix = ratio(scores @ scores.T, np.sqrt(squares * squares.T)).astype(float)
        matrix *= pairs / (pairs + _PRIOR_PAIRS)
        np.fill_diagonal(matrix, 1)
        strengths, modes = np.linalg.eigh(matrix)
        matrix = modes * np.maximum(strengths, _LEAST_EIGENVALUE) @ modes.T
        self._matrix = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))

    def companions_of(self, name: str, *, including: list[str]) -> tuple[str, ...]:
        """Return the variables that explain most of this one in its gaps, by forward selection."""
        if name not in self._samples:
            return ()
        chosen, left = including, self._unexplained(name, including) if including else 1.0
        while True:
            others = [each for each in self._samples if each not in (name, *chosen)]
            others = [it for it in others if len(self._parts([*chosen, it])) <= _MOST_PARTS]
            trials = {each: self._unexplained(name, [*chosen, each]) for each in others}
            best = min(trials, key=trials.__getitem__, default=None)
            if best is None or trials[best] > (1 - _LEAST_GAIN) * left:
                return tuple(chosen)
            chosen, left = [*chosen, best], trials[best]

    def noise_loadings(self, names: list[str]) -> dict[str, tuple[float, ...]]:
        """Return each variable's row in the Cholesky factor of the correlations of their errors."""
        single = [at for at, name in enumerate(names) if len(self._parts([name])) == 1]
        parts, matrix = self._parts([names[at] for at in single]), np.eye(len(names))
        matrix[np.ix_(single, single)] = self._matrix[np.ix_(parts, parts)]
        factor = np.linalg.cholesky(matrix)
        return {name: tuple(factor[at, : at + 1].tolist()) for at, name in enumerate(names)}

    def _unexplained(self, name: str, companions: list[str]) -> float:
        """Return the mean share of the variance that the companions at hand leave in a cell."""
        sample = self._samples[name]
        patterns = sum(
            ~np.isnan(self._samples[each].values) << bit for bit, each in enumerate(companions)
        )
        read = ~np.isnan(sample.values)
        weights = sample.gaps / max(sample.gaps.sum(), 1) + _READINGS_WEIGHT * read / read.size
        shares = np.bincount(np.ravel(patterns), weights.ravel()) / (weights.sum() or 1)
        own, left = self._parts([name]), 1.0
        for pattern in np.flatnonzero(shares[1:]) + 1:
            at_hand = self._parts([it for bit, it in enumerate(companions) if pattern >> bit & 1])
            toward: Floats = self._matrix[np.ix_(at_hand, own)]
            slopes = np.linalg.solve(self._matrix[np.ix_(at_hand, at_hand)], toward)
            left -= shares[pattern] * float(np.sum(slopes * toward)) / len(own)
        return left

    def _parts(self, names: list[str]) -> Integers:
        return np.array([at for name in names for at in np.flatnonzero(self._owners == name)], int)
