"""A correction of wet-day frequency and volume, for amounts such as rain.

The expected rain is a drizzle that never stops. So fills up to a threshold become zero, as often
as the truth is zero, and what they held goes to the others in proportion to min(fill, cap). Adding
it to the largest fills as well would cost accuracy.
"""

from dataclasses import dataclass

import numpy as np

from solver.calibration.cells import Fills, HiddenCells
from solver.data.arrays import Floats
from solver.numerics.arithmetic import ratio

# Guard: the share of zeros in the truth below which they are only the tail of ordinary values.
_OFTEN_ZERO = 0.05
_SHOWERY = 0.4  # Guard: the share of zeros above which a few showers decide a total.
# Fitted: the longest short and middling gap, in steps. Each class of gap has its own bias.
_LONGEST = (4, 200)
_LEAST_WET = 100  # Guard: the fewest wet hidden cells with which a class gets a rule of its own.
# Fitted: the prior bias, as a share of the total, and what fills with no skill add to it. Both were
# chosen on the networks of the quantities' benchmark.
_USUAL_BIAS, _BIAS_WITHOUT_SKILL = 0.02, 0.5
_CAP = 0.3  # Fitted: the quantile of the wet fills at which the cap lies.
_UNCHECKED_DRY = 0.15  # Guard: the threshold when no cells could be hidden, as a share of the mean.


@dataclass(frozen=True)
class _Rule:
    """The correction for one class of gaps.

    Its threshold and cap are multiples of a station's mean.
    """

    threshold: float = -np.inf
    cap: float = np.inf
    volume: float = 0.0

    @classmethod
    def unchecked(cls, floor_share: float) -> "_Rule":
        return cls(_UNCHECKED_DRY if floor_share > _OFTEN_ZERO else -np.inf)

    @classmethod
    def fit(cls, cells: HiddenCells, highest_threshold: float) -> "_Rule":
        weights = cells.weights / cells.weights.sum()
        dry, threshold, cap = float(weights @ (cells.truth <= 0)), -np.inf, np.inf
        if dry > _OFTEN_ZERO:
            threshold = min(_quantile(cells.levels, weights, dry), highest_threshold)
            # Nothing wet was hidden, so nothing is known of wet cells.
            if dry > 1 - 3 / len(weights):
                return cls.unchecked(dry)
            if (wet := cells.levels > max(threshold, 0)).any():
                cap = _quantile(cells.levels[wet], weights[wet], _CAP)
        weights = weights / cells.sizes
        remaining = weights @ cls(threshold, cap).applied(cells).clip(0)
        room = weights @ cls(threshold, cap, 1).applied(cells).clip(0) - remaining
        volume = ratio(np.array(_true_total(cells, weights, dry) - remaining), np.array(room))
        return cls(threshold, cap, max(float(volume), -0.5))

    def applied(self, fills: Fills) -> Floats:
        gains = 1 + self.volume * (
            self.cap / np.maximum(fills.levels, self.cap) if self.cap < np.inf else 1
        )
        return np.where(fills.levels <= self.threshold, 0, gains * fills.values)


@dataclass(frozen=True)
class WetDayCorrection:
    """A wet-day frequency and volume correction, with a rule for each class of gap length.

    By default, it leaves the fills as they are.
    """

    rules: tuple[_Rule, ...] = (_Rule(),) * (len(_LONGEST) + 1)

    @classmethod
    def unchecked(cls, floor_share: float) -> "WetDayCorrection":
        return cls((_Rule.unchecked(floor_share),) * (len(_LONGEST) + 1))

    @classmethod
    def fit(cls, cells: HiddenCells, *, in_outages: bool) -> "WetDayCorrection":
        """Fit a rule for each class of gap length.

        Fills `in_outages` cannot know when it rained, so they stay near the expected amount.
        """
        highest = 2 * _UNCHECKED_DRY if in_outages else np.inf
        classes = np.searchsorted(_LONGEST, cells.gap_lengths)
        parts = [cells.take(classes == each) for each in range(len(_LONGEST) + 1)]
        return cls(
            tuple(
                _Rule.fit(it if np.sum(it.truth > 0) >= _LEAST_WET else cells, highest)
                for it in parts
            )
        )

    def applied(self, fills: Fills) -> Floats:
        classes = np.searchsorted(_LONGEST, fills.gap_lengths)
        amounts: Floats = np.choose(classes, [rule.applied(fills) for rule in self.rules])
        return amounts


def _true_total(cells: HiddenCells, weights: Floats, dry: float) -> float:
    """Return what fills like these should add up to. The truth's own total is partly chance."""
    raw, truth = weights * cells.values.clip(0), weights * cells.truth
    total, skill = truth.sum(), 1.0
    if dry > _SHOWERY and raw.std() > 0 and total > 0:
        # A few downpours decide the hidden total. As far as the fills know nothing of them, the
        # mean of all values is the better guide.
        skill = float(np.clip(np.corrcoef(raw, truth)[0, 1], 0, 1))
        total = total**skill * max(float(weights @ cells.usual), 0.0) ** (1 - skill)
    _, groups = np.unique(cells.groups, return_inverse=True)
    shortfalls = np.bincount(groups, truth - raw)
    chance = (
        skill**2 * shortfalls.var() * (len(shortfalls) + 2) if len(shortfalls) > 1 else total**2
    )
    bias = ((_USUAL_BIAS + _BIAS_WITHOUT_SKILL * (1 - skill**2)) * total) ** 2
    return float(raw.sum() + (total - raw.sum()) * ratio(bias, bias + chance))


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, min(share, 1), weights=weights, method="inverted_cdf"))
