"""Fit the waves' powers to how the scores of hidden cells move together in time.

Pairs of a station's cells are classed by their lag, and by whether they share a gap. The log
power is piecewise linear in log frequency, and is fitted to each class's log(1 − correlation):
the short lags set a draw's roughness, and the long ones the error of a sum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from solver.data.arrays import Floats, Integers
from solver.draws.waves import Places, Waves, bands, correlator

# Fitted: the prior on the slope of the log spectral density. These are its mean, its standard
# deviation, and the standard deviation of its change at a knot.
_USUAL_SLOPE = -0.8
_SLOPE_DEVIATION = 2.0
_BEND_DEVIATION = 0.8
# Guards: how many lags are sampled, and how many pairs for each lag and for each class.
_OFFSETS, _PAIRS_AN_OFFSET, _PAIRS_A_CLASS = 24, 20_000, 50
# Guards: the most samples that a class counts as, and the most rounds of the fit.
_MOST_SAMPLES, _MOST_ROUNDS = 3000, 12
# Guards: the number of trial draws at the hidden cells, and the largest factor by which they
# correct a semivariance.
_TRIAL_DRAWS, _MOST_CORRECTION = 4, 4.0


@dataclass(frozen=True, eq=False)
class _Class:
    """Pairs of one station's hidden cells that lie about the same number of steps apart."""

    pairs: Integers  # The first row has the earlier cells, and the second the later ones.
    in_one_gap: bool

    def roughness(self, entries: Floats, weights: Floats) -> float:
        """Return the mean square of the changes. The entries may have a row for each draw."""
        changes = entries[..., self.pairs[1]] - entries[..., self.pairs[0]]
        return float(np.mean(changes**2 @ self.masses(weights)))

    def semivariance(self, entries: Floats, weights: Floats) -> float:
        """Return the semivariance over the variance, which is 1 − correlation."""
        squares = np.mean(np.sum(entries[..., self.pairs] ** 2, axis=-2) @ self.masses(weights))
        return self.roughness(entries, weights) / float(squares or 1)

    def masses(self, weights: Floats) -> Floats:
        masses: Floats = np.sqrt(weights[self.pairs]).prod(0)
        return masses / float(masses.sum())

    def samples(self, places: Places, weights: Floats) -> float:
        """Return the effective number of independent pairs.

        Pairs that overlap in time are one sample, and a few heavy ones outweigh the rest.
        """
        starts, stops = places.nodes[self.pairs, 0]
        spans = starts // np.max(stops - starts)
        _, sample = np.unique(
            places.rows[self.pairs[0]] * (spans.max() + 1) + spans, return_inverse=True
        )
        return min(float(1 / np.sum(np.bincount(sample, self.masses(weights)) ** 2)), _MOST_SAMPLES)


class Spectrum:
    """The spectrum of the normal scores at some places, which are in row-major order."""

    def __init__(
        self, places: Places, scores: Floats, weights: Floats, steps: int, rng: np.random.Generator
    ) -> None:
        """Fit the spectrum to the scores. `steps` is the length of the whole series."""
        self._frequencies, self._widths = bands(steps)
        logs, self._rng = np.log(self._frequencies), rng
        knots = np.linspace(logs[0], logs[-1], int(np.ptp(logs)) + 2)
        self._rises = np.clip(logs[:, None], knots[:-1], knots[1:])
        self._slopes: Floats = np.full(len(knots) - 1, _USUAL_SLOPE)
        measured = {it: it.semivariance(scores, weights) for it in _classes(places, rng)}
        classes = [it for it, semivariance in measured.items() if semivariance > 0]
        self._places, self._classes = places, classes
        if not classes:
            return
        self._targets = np.array([measured[each] for each in classes])
        self._precisions = np.sqrt([each.samples(places, weights) for each in classes])
        some = [
            rng.choice(it.pairs, _PAIRS_A_CLASS, p=it.masses(weights), axis=1) for it in classes
        ]
        self._ends = places.take(np.hstack(some).ravel())
        first, second = self._ends.nodes.reshape(2, -1, 3)
        lags = np.r_[self._ends.lags.ravel(), abs(first[:, :, None] - second[:, None]).ravel()]
        self._correlate = correlator(self._frequencies, lags)
        self._fit()

    @property
    def waves(self) -> Waves:
        return Waves(self._frequencies, self._powers(self._slopes))

    def match_roughness(
        self, errors_of: Callable[[Floats], Floats], fills: Floats, errors: Floats, weights: Floats
    ) -> None:
        """Draw at the places, and fit again so that the drawn errors are as rough as the real ones.

        Marginals with long tails, or an expected error that flickers, roughen smooth scores. And a
        fill has noise of its own, which real errors undo and drawn ones would add to.
        """
        if not self._classes:
            return
        scores, rng = self.waves.scorer(self._places), self._rng
        shape = self._places.rows[-1] + 1, 2 * len(self._frequencies)
        drawn = np.stack(
            [errors_of(scores(rng.standard_normal(shape))) for _ in range(_TRIAL_DRAWS)]
        )
        for at, each in enumerate(self._classes):
            if not each.in_one_gap or not (simulated := each.semivariance(drawn, weights)) > 0:
                continue
            factor = each.semivariance(errors, weights) / simulated
            if np.ptp(self._places.nodes[each.pairs[:, 0], 0]) == 1:
                real, whole, own = (
                    each.roughness(it, weights) for it in (fills + errors, fills + drawn, drawn)
                )
                factor = min(factor, max(1 - (whole - real) / own, factor / 2))
            self._targets[at] *= np.clip(factor, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        self._fit()

    def _powers(self, slopes: Floats) -> Floats:
        powers: Floats = softmax(np.log(self._widths) + self._rises @ slopes)
        return powers

    def _fit(self) -> None:
        self._slopes = least_squares(
            self._misfits, self._slopes, max_nfev=_MOST_ROUNDS, ftol=0.01
        ).x

    def _misfits(self, slopes: Floats) -> Floats:
        own, across = np.split(self._correlate(self._powers(slopes)), [self._ends.nodes.size])
        one, other = self._ends.weights(own.reshape(-1, 3)).reshape(2, -1, 3)
        shared = np.einsum("pi,pij,pj->p", one, across.reshape(-1, 3, 3), other)
        semivariance = np.maximum(1 - shared.reshape(-1, _PAIRS_A_CLASS).mean(1), 1e-9)
        priors = (slopes - _USUAL_SLOPE) / _SLOPE_DEVIATION, np.diff(slopes) / _BEND_DEVIATION
        return np.concatenate([self._precisions * np.log(semivariance / self._targets), *priors])


def usual_waves(steps: int) -> Waves:
    """Return the waves that serve when there are no hidden cells to learn from."""
    frequencies, widths = bands(steps)
    return Waves(frequencies, softmax(np.log(widths) + _USUAL_SLOPE * np.log(frequencies)))


def _classes(places: Places, rng: np.random.Generator) -> list[_Class]:
    count, longest = len(places.rows), np.bincount(places.rows).max(initial=1)
    offsets = np.unique(np.geomspace(1, longest, _OFFSETS).round().astype(int))
    first = np.concatenate([rng.permutation(count)[:_PAIRS_AN_OFFSET] for _ in offsets])
    second = first + np.repeat(offsets, min(count, _PAIRS_AN_OFFSET))
    pairs = np.stack([first, second])[:, second < count]
    pairs = pairs[:, np.equal(*places.rows[pairs])]
    octaves = np.log2(np.diff(places.nodes[pairs, 0], axis=0)[0])
    in_one_gap = np.equal(*places.nodes[pairs, 1]) | np.equal(*places.nodes[pairs, 2])
    keys = np.where(in_one_gap, octaves // 0.5, -1 - octaves // 1.5)
    return [_Class(pairs[:, keys == key], bool(key >= 0)) for key in np.unique(keys)]
