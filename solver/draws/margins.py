"""What the truth may be at one cell: on a limit (a dry day), or so many expected errors away.

Both are learnt at hidden cells for a few levels of the fill, and interpolated between those.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import ratio
from solver.numerics.records import Records
from solver.tuning.sides import hats_at, knots_among

_SCORES = np.linspace(-4, 4, 41)  # guard: at which the quantiles are kept
_PRIOR_SAMPLES, _NORMAL_SAMPLES = 30, 5  # fitted: a level leans on all; all lean on a normal
_OFTEN_ON_A_LIMIT = 0.2  # guard: a share of the truth
_LEAST_ROOM = 2  # guard: in expected errors, between a fill and the ceiling
_FAR = 1e6  # guard: in expected errors, where an absent limit lies
_FARTHEST = 30  # guard: a distance. Some errors are expected to be next to nothing
_RARE = 1e-6  # guard: a probability


@dataclass(frozen=True, eq=False)
class Outlook(Records):
    """Calibrated fills, one entry a cell."""

    fills: Floats
    errors: Floats
    levels: Floats
    sizes: Floats
    lowest: Floats
    highest: Floats

    def centred(self) -> tuple[Floats, Floats]:
        """A point inside the limits, and the room below and above it in expected errors."""
        margin = np.minimum(self.errors, self.highest - self.lowest) / 2
        centres = np.clip(self.fills, self.lowest + margin, self.highest - margin)
        rooms = np.stack([centres - self.lowest, self.highest - centres]) / self.errors
        return centres, rooms.clip(1 / _FAR, _FAR)


@dataclass(frozen=True, eq=False)
class Hidden(Outlook):
    """The same at hidden cells."""

    truth: Floats
    weights: Floats
    samples: Floats  # the cell's share in one independent error

    def miss(self, values: Floats) -> Floats:
        return (values - self.fills) / self.sizes


@dataclass(frozen=True, eq=False)
class Margins:
    """Distances are stretched toward a limit, which they thus approach and never pass."""

    knots: Floats
    on_limits: Floats  # for each knot, the shares at the lowest and at the highest
    misses: Floats  # for each knot, the mean error of the other cells, over their station's size
    quantiles: Floats  # for each knot, those cells' distances at `_SCORES`
    ceiling: float = np.inf  # over a station's size

    @classmethod
    def normal(cls, deviation: float, floor_share: float) -> "Margins":
        """With no hidden cells to learn from."""
        usual = np.array([1 / max(1 - floor_share, 0.01)])  # of an amount: the mean wet value
        return cls(np.zeros(1), np.array([[floor_share, 0.0]]), usual, deviation * _SCORES[None])

    @classmethod
    def of(cls, hidden: Hidden, headroom: float = np.inf) -> "Margins":
        knots, truth, weights = knots_among(hidden.levels), hidden.truth, hidden.weights
        hats = hats_at(hidden.levels, knots)
        on_limits, misses = _located(hidden, truth)[0], abs(hidden.miss(truth))
        inside = ~on_limits.any(1)
        shares = ratio(hats * weights @ on_limits, (hats @ weights)[:, None])
        near = (hats + 1 / len(truth)) * weights * inside  # a level with no such cell takes all
        ceiling = headroom * float(np.max(truth / hidden.sizes)) if headroom < np.inf else np.inf
        found = cls(knots, shares, ratio(near @ misses, near.sum(1)), _SCORES[None], ceiling)
        outlook = found.off_limits(hidden)
        distances = _located(outlook, truth)[1]
        order = np.flatnonzero(inside)[np.argsort(distances[inside])]
        # The fills are unbiased already, and a chance bias would add up over a year of draws.
        # Where the truth is often on a limit they are so only in total, and are left alone.
        biases = (truth - outlook.fills) / outlook.errors
        biases = biases.clip(-_FARTHEST, _FARTHEST)
        biases *= max(1 - np.average(~inside, weights=weights) / _OFTEN_ON_A_LIMIT, 0)

        def quantiles(near: Floats, prior: Floats, prior_samples: float) -> Floats:
            mass, count = (near * weights)[order], (near * hidden.samples)[order].sum()
            if not (held := mass > 0).any():
                return prior
            shares = (np.cumsum(mass) - mass / 2) / mass.sum()
            own = np.interp(ndtr(_SCORES), shares[held], distances[order][held])
            own -= np.average(biases, weights=near * weights)
            mixed: Floats = (count * own + prior_samples * prior) / (count + prior_samples)
            return mixed

        pooled = quantiles(np.ones(len(truth)), _SCORES, _NORMAL_SAMPLES)
        return replace(
            found, quantiles=np.stack([quantiles(it, pooled, _PRIOR_SAMPLES) for it in hats])
        )

    def off_limits(self, outlook: Outlook) -> Outlook:
        """With the errors that are expected if the truth is on no limit.

        Rain is seldom expected on a dry day, so the error there is tiny. But if it falls, it falls
        as it does on other such days.
        """
        usual = outlook.sizes * np.interp(outlook.levels, self.knots, self.misses)
        say = self._shares(outlook).sum(0) * (usual > 0)
        errors = outlook.errors ** (1 - say) * usual**say
        # The longest tail times the largest error would be a flood that no station has seen.
        ceiling = np.maximum(self.ceiling * outlook.sizes, outlook.fills + _LEAST_ROOM * errors)
        return replace(outlook, errors=errors, highest=np.minimum(outlook.highest, ceiling))

    def variances(self, outlook: Outlook) -> Floats:
        """Roughly, and in units of each station's size."""
        inside: Floats = 1 - self._shares(outlook).sum(0)
        return inside * (self.off_limits(outlook).errors / outlook.sizes) ** 2

    def scores(self, hidden: Hidden) -> Floats:
        """Those that give the truth. On a limit, the mean of all that do."""
        on_limits, distances = _located(self.off_limits(hidden), hidden.truth)
        (below, above), table = self._shares(hidden), self._table(hidden)
        after = np.sum([table(at) < distances for at in range(1, len(_SCORES) - 1)], axis=0)
        start, stop = table(after), table(after + 1)
        place = after + ratio(distances - start, stop - start).clip(0, 1)
        inner = ndtr(np.interp(place, np.arange(len(_SCORES)), _SCORES))
        free = ndtri(below + (1 - below - above) * inner)
        return np.select(list(on_limits.T), [-_tail_mean(below), _tail_mean(above)], free)

    def drawer(self, outlook: Outlook) -> Callable[[Floats], Floats]:
        """From a score for each cell to a value."""
        (below, above), table = self._shares(outlook), self._table(outlook)
        outlook = self.off_limits(outlook)
        centres, (room_below, room_above) = outlook.centred()
        floor, ceiling, is_limited = ndtri(below), -ndtri(above), self.on_limits.any()

        def values(scores: Floats) -> Floats:
            inner = scores
            if is_limited:
                inner = ndtri(np.clip((ndtr(scores) - below) / (1 - below - above), 0, 1))
            place = (inner.clip(_SCORES[0], _SCORES[-1] - _RARE) - _SCORES[0]) / np.diff(_SCORES)[0]
            start = table(after := place.astype(np.intp))
            distances = start + (place - after) * (table(after + 1) - start)
            rooms = np.where(distances < 0, -room_below, room_above)
            drawn = centres - outlook.errors * rooms * np.expm1(-distances / rooms)
            drawn = np.where(scores < floor, outlook.lowest, drawn)
            return np.where(scores > ceiling, outlook.highest, drawn).clip(
                outlook.lowest, outlook.highest
            )

        return values

    def _shares(self, outlook: Outlook) -> Floats:
        """Of the truth on each limit. A limit out of the errors' reach holds none."""
        shares = np.stack([np.interp(outlook.levels, self.knots, it) for it in self.on_limits.T])
        in_reach = np.clip(2 - outlook.centred()[1] / _SCORES[-1], 0, 1)
        reached: Floats = (1 - _RARE) * shares * in_reach
        return reached

    def _table(self, outlook: Outlook) -> Callable[[Integers | int], Floats]:
        """Each cell's distance at one of the `_SCORES`."""
        place = np.interp(outlook.levels, self.knots, np.arange(len(self.knots)))
        knots, rises = place.astype(np.intp), np.diff(self.quantiles, axis=0, append=0)
        rows, beyond = knots * len(_SCORES), place - knots
        return lambda at: self.quantiles.take(rows + at) + beyond * rises.take(rows + at)


def _located(outlook: Outlook, truth: Floats) -> tuple[Mask, Floats]:
    """Whether the truth is on either limit, and otherwise its distance."""
    centres, (below, above) = outlook.centred()
    low = truth <= outlook.lowest
    plain = (truth - centres) / outlook.errors
    rooms = np.where(plain < 0, -below, above)
    distances = -rooms * np.log1p(-np.minimum(plain / rooms, 1 - _RARE))
    return np.c_[low, ~low & (truth >= outlook.highest)], distances.clip(-_FARTHEST, _FARTHEST)


def _tail_mean(share: Floats) -> Floats:
    """Of the highest share of a standard normal."""
    share = np.maximum(share, _RARE)
    means: Floats = np.exp(-(ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi) / share
    return means
