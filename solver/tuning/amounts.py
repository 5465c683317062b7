"""Amounts: zero as often as the truth is, and with the right total.

The expected rain is a drizzle that never stops. So fills up to a threshold become zero, and what
they held goes to the others in proportion to min(fill, knee). Adding it to the largest fills as
well would cost accuracy.
"""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import ratio
from solver.tuning.misses import Misses, RawFills

_OFTEN_ZERO = 0.05  # guard: of the truth; rarer zeros are the tail of ordinary values
_SHOWERY, _MOST_BOOST = 0.4, 5  # guards: a share of zeros; a factor
_USUAL_BIAS = 0.02  # fitted on the quantities' networks: of the total
_KNEE = 0.5  # fitted likewise: a quantile of the wet fills
_UNCHECKED_DRY = 0.15  # guard: of the mean


@dataclass(frozen=True)
class Amounts:
    """The threshold and the knee are levels: multiples of a station's mean."""

    threshold: float = -np.inf
    knee: float = np.inf
    boost: float = 0.0

    @classmethod
    def unchecked(cls, floor_share: float) -> "Amounts":
        return cls(_UNCHECKED_DRY if floor_share > _OFTEN_ZERO else -np.inf)

    @classmethod
    def of(cls, misses: Misses, highest_threshold: float = np.inf) -> "Amounts":
        weights = misses.weights / misses.weights.sum()
        dry, threshold, knee = float(weights @ (misses.truth <= 0)), -np.inf, np.inf
        if dry > _OFTEN_ZERO:
            threshold = min(_quantile(misses.levels, weights, dry), highest_threshold)
            if dry > 1 - 3 / len(weights):  # nothing wet was hidden, so nothing is known of it
                return cls.unchecked(dry)
            if (wet := misses.levels > max(threshold, 0)).any():
                knee = _quantile(misses.levels[wet], weights[wet], _KNEE)
        weights = weights / misses.sizes
        kept = weights @ cls(threshold, knee).applied(misses).clip(0)
        room = weights @ cls(threshold, knee, 1).applied(misses).clip(0) - kept
        boost = ratio(np.array(_true_total(misses, weights, dry) - kept), np.array(room))
        return cls(threshold, knee, max(float(boost), -0.5))

    def applied(self, fills: RawFills) -> Floats:
        gains = 1 + self.boost * (
            self.knee / np.maximum(fills.levels, self.knee) if self.knee < np.inf else 1
        )
        return np.where(fills.levels <= self.threshold, 0, gains * fills.values)


def _true_total(misses: Misses, weights: Floats, dry: float) -> float:
    """What fills like these should add up to. The truth's own total is partly chance."""
    _, groups = np.unique(misses.groups, return_inverse=True)
    raw, truth, usual = (
        np.bincount(groups, weights * each)
        for each in (misses.values.clip(0), misses.truth, misses.sizes)
    )
    if dry > _SHOWERY and raw.any():
        # A few downpours decide the hidden total, but the mean of all values is known. So ask
        # instead what the fills would total if the hidden cells had had their usual amount.
        luck, following = truth - usual, raw - usual * raw.sum() / usual.sum()
        slope = np.clip(ratio(following @ luck, luck @ luck), 0, 1)
        usual_raw = max(raw.sum() - slope * luck.sum(), raw.sum() / 2, usual.sum() / _MOST_BOOST)
        return float(raw.sum() * usual.sum() / usual_raw)
    shortfalls = truth - raw
    bias, chance = (_USUAL_BIAS * truth.sum()) ** 2, np.sum(shortfalls**2) * (1 + 2 / len(truth))
    return float(raw.sum() + shortfalls.sum() * ratio(bias, bias + chance))


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, min(share, 1), weights=weights, method="inverted_cdf"))
