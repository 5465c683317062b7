"""The marginal distribution of one cell: on a limit (a dry day), or some expected errors away.

Both are learnt at hidden cells for a few levels of the fill, and interpolated between those. The
fills here are calibrated, so their spreads are expected errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from solver.calibration.cells import Fills, HiddenCells
from solver.calibration.quantile_regression import SAMPLES_IN_A_GAP, b_splines, knots_among
from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import ratio

_SCORES = np.linspace(-4, 4, 41)  # Guard: the normal scores at which the quantiles are stored.
# Fitted: the weights, in samples, with which a level's quantiles are shrunk toward the pooled ones,
# and those toward a normal distribution.
_PRIOR_SAMPLES, _NORMAL_SAMPLES = 30, 5
_OFTEN_ON_A_LIMIT = 0.2  # Guard: the share of the truth on a limit from which no bias is removed.
_LEAST_ROOM = 2  # Guard: the least room between a fill and the ceiling, in expected errors.
_FAR = 1e6  # Guard: the distance to a limit that does not exist, in expected errors.
# Guard: the largest distance in expected errors, since some of those are next to nothing.
_FARTHEST = 30
_RARE = 1e-6  # Guard: the least probability.


@dataclass(frozen=True, eq=False)
class Marginals:
    """The distribution of the truth around a fill, at each of a few levels of the fill.

    A distance is an error in units of the expected error. It is stretched toward a limit, which a
    draw thus approaches and never passes.
    """

    knots: Floats
    on_limits: Floats  # For each knot, the shares of the truth on the lowest and the highest limit.
    # For each knot, the mean error of the cells on neither limit, over their station's size.
    mean_errors: Floats
    quantiles: Floats  # For each knot, the distances of those cells at `_SCORES`.
    ceiling: float = np.inf  # The highest draw, in units of a station's size.

    @classmethod
    def normal(cls, deviation: float, floor_share: float) -> "Marginals":
        """Return normal marginals, for when there are no hidden cells to learn from."""
        # For an amount, this is the mean wet value.
        usual = np.array([1 / max(1 - floor_share, 0.01)])
        return cls(np.zeros(1), np.array([[floor_share, 0.0]]), usual, deviation * _SCORES[None])

    @classmethod
    def fit(cls, hidden: HiddenCells, headroom: float = np.inf) -> "Marginals":
        knots, truth, weights = knots_among(hidden.levels), hidden.truth, hidden.weights
        splines = b_splines(hidden.levels, knots)
        samples = np.minimum(SAMPLES_IN_A_GAP / hidden.gap_lengths, 1)
        on_limits, mean_errors = _located(hidden, truth)[0], abs(hidden.relative_errors(truth))
        inside = ~on_limits.any(1)
        shares = ratio(splines * weights @ on_limits, (splines @ weights)[:, None])
        # A level that has no cell between the limits takes the mean of all levels.
        near = (splines + 1 / len(truth)) * weights * inside
        ceiling = headroom * float(np.max(truth / hidden.sizes)) if headroom < np.inf else np.inf
        found = cls(knots, shares, ratio(near @ mean_errors, near.sum(1)), _SCORES[None], ceiling)
        fills = found.off_limits(hidden)
        distances = _located(fills, truth)[1]
        order = np.flatnonzero(inside)[np.argsort(distances[inside])]
        # The fills are unbiased already, and a chance bias would add up over a year of draws.
        # Where the truth is often on a limit they are so only in total, and are left alone.
        biases = (truth - fills.values) / fills.spreads
        biases = biases.clip(-_FARTHEST, _FARTHEST)
        biases *= max(1 - np.average(~inside, weights=weights) / _OFTEN_ON_A_LIMIT, 0)

        def quantiles(near: Floats, prior: Floats, prior_samples: float) -> Floats:
            mass, count = (near * weights)[order], (near * samples)[order].sum()
            if not (held := mass > 0).any():
                return prior
            shares = (np.cumsum(mass) - mass / 2) / mass.sum()
            own = np.interp(ndtr(_SCORES), shares[held], distances[order][held])
            own -= np.average(biases, weights=near * weights)
            mixed: Floats = (count * own + prior_samples * prior) / (count + prior_samples)
            return mixed

        pooled = quantiles(np.ones(len(truth)), _SCORES, _NORMAL_SAMPLES)
        return replace(
            found, quantiles=np.stack([quantiles(it, pooled, _PRIOR_SAMPLES) for it in splines])
        )

    def off_limits(self, fills: Fills) -> Fills:
        """Return the fills with the errors that are expected if the truth is on no limit.

        Rain is seldom expected on a dry day, so the error there is tiny. But if it falls, it falls
        as it does on other such days.
        """
        usual = fills.sizes * np.interp(fills.levels, self.knots, self.mean_errors)
        weight = self._shares(fills).sum(0) * (usual > 0)
        errors = fills.spreads ** (1 - weight) * usual**weight
        # The longest tail times the largest error would be a flood that no station has seen.
        ceiling = np.maximum(self.ceiling * fills.sizes, fills.values + _LEAST_ROOM * errors)
        return replace(fills, spreads=errors, highest=np.minimum(fills.highest, ceiling))

    def variances(self, fills: Fills) -> Floats:
        """Return rough variances, in units of each station's size."""
        inside: Floats = 1 - self._shares(fills).sum(0)
        return inside * (self.off_limits(fills).spreads / fills.sizes) ** 2

    def normal_scores(self, hidden: HiddenCells) -> Floats:
        """Return the normal score of each true value. On a limit, it is the mean of that tail."""
        on_limits, distances = _located(self.off_limits(hidden), hidden.truth)
        (below, above), table = self._shares(hidden), self._table(hidden)
        after = np.sum([table(at) < distances for at in range(1, len(_SCORES) - 1)], axis=0)
        start, stop = table(after), table(after + 1)
        place = after + ratio(distances - start, stop - start).clip(0, 1)
        inner = ndtr(np.interp(place, np.arange(len(_SCORES)), _SCORES))
        free = ndtri(below + (1 - below - above) * inner)
        return np.select(list(on_limits.T), [-_tail_mean(below), _tail_mean(above)], free)

    def quantile_function(self, fills: Fills) -> Callable[[Floats], Floats]:
        """Return the function from a normal score for each cell to a value."""
        (below, above), table = self._shares(fills), self._table(fills)
        fills = self.off_limits(fills)
        centres, (room_below, room_above) = _centred(fills)
        floor, ceiling, is_limited = ndtri(below), -ndtri(above), self.on_limits.any()

        def values(scores: Floats) -> Floats:
            inner = scores
            if is_limited:
                inner = ndtri(np.clip((ndtr(scores) - below) / (1 - below - above), 0, 1))
            place = (inner.clip(_SCORES[0], _SCORES[-1] - _RARE) - _SCORES[0]) / np.diff(_SCORES)[0]
            start = table(after := place.astype(np.intp))
            distances = start + (place - after) * (table(after + 1) - start)
            rooms = np.where(distances < 0, -room_below, room_above)
            drawn = centres - fills.spreads * rooms * np.expm1(-distances / rooms)
            drawn = np.where(scores < floor, fills.lowest, drawn)
            return np.where(scores > ceiling, fills.highest, drawn).clip(
                fills.lowest, fills.highest
            )

        return values

    def _shares(self, fills: Fills) -> Floats:
        """Return the share of the truth on each limit. One out of the errors' reach holds none."""
        shares = np.stack([np.interp(fills.levels, self.knots, it) for it in self.on_limits.T])
        in_reach = np.clip(2 - _centred(fills)[1] / _SCORES[-1], 0, 1)
        reached: Floats = (1 - _RARE) * shares * in_reach
        return reached

    def _table(self, fills: Fills) -> Callable[[Integers | int], Floats]:
        """Return a function that gives each cell's distance at one of the `_SCORES`."""
        place = np.interp(fills.levels, self.knots, np.arange(len(self.knots)))
        knots, rises = place.astype(np.intp), np.diff(self.quantiles, axis=0, append=0)
        rows, beyond = knots * len(_SCORES), place - knots
        return lambda at: self.quantiles.take(rows + at) + beyond * rises.take(rows + at)


def _centred(fills: Fills) -> tuple[Floats, Floats]:
    """Return a point inside the limits, and the room below and above it in expected errors."""
    margin = np.minimum(fills.spreads, fills.highest - fills.lowest) / 2
    centres = np.clip(fills.values, fills.lowest + margin, fills.highest - margin)
    rooms = np.stack([centres - fills.lowest, fills.highest - centres]) / fills.spreads
    return centres, rooms.clip(1 / _FAR, _FAR)


def _located(fills: Fills, truth: Floats) -> tuple[Mask, Floats]:
    """Return whether the truth is on either limit, and otherwise its distance."""
    centres, (below, above) = _centred(fills)
    low = truth <= fills.lowest
    plain = (truth - centres) / fills.spreads
    rooms = np.where(plain < 0, -below, above)
    distances = -rooms * np.log1p(-np.minimum(plain / rooms, 1 - _RARE))
    return np.c_[low, ~low & (truth >= fills.highest)], distances.clip(-_FARTHEST, _FARTHEST)


def _tail_mean(share: Floats) -> Floats:
    """Return the mean of the highest share of a standard normal."""
    share = np.maximum(share, _RARE)
    means: Floats = np.exp(-(ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi) / share
    return means
