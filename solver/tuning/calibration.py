"""From a method's fills and its own idea of their error, to intervals that cover what they claim.

The expected error is the spread times a factor for the depth in the gap. A conformal quantile
makes that a symmetric interval, and `Sides` then stretches each side as the hidden cells ask.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri, stdtrit

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.gaps import octave
from solver.numerics.records import Records
from solver.quantities import Quantity
from solver.tuning.amounts import Amounts
from solver.tuning.misses import Misses, RawFills
from solver.tuning.sides import Sides

_PRIOR_CELLS = 10  # a class with this many cells is trusted as much as the overall figure
_LEAST_FOR_SIDES = 100  # hidden cells
_SURPLUS = 0.02  # guard: of coverage, before the sides are fitted again
_LEAST_FACTOR = 1e-12


@dataclass(frozen=True, eq=False)
class Calibrated(Records):
    """One entry a cell."""

    values: Floats
    lower: Floats
    upper: Floats
    errors: Floats  # expected, as a root mean square


@dataclass(frozen=True, eq=False)
class Calibration:
    amounts: Amounts
    depth_octaves: list[float]
    factors: list[float]
    half_width: float  # in expected errors
    sides: Sides | None = None
    to_rms: float = 1.0  # from the mean of the two sides' stretches

    @classmethod
    def unchecked(cls, quantity: Quantity, coverage: float, observed: int) -> "Calibration":
        """With no hidden cells to learn from: Student's t, on the cautious side."""
        freedom = float(np.clip(observed - 1, 1, 4))
        amounts = Amounts.unchecked(quantity.floor_share) if quantity.is_amount else Amounts()
        return cls(amounts, [0.0], [1.0], float(stdtrit(freedom, (1 + coverage) / 2)))

    def factor(self, depths: Integers) -> Floats:
        return np.interp(np.log2(np.maximum(depths, 1)), self.depth_octaves, self.factors)

    def fills(self, raw: RawFills) -> Floats:
        return np.clip(self.amounts.applied(raw), raw.lowest, raw.highest)

    def applied(self, raw: RawFills, quantity: Quantity) -> Calibrated:
        fills, expected = self.fills(raw), raw.spreads * self.factor(raw.depths)
        stretches: Floats = np.ones((2, len(fills)))
        if self.sides is not None:
            stretches = self.sides.stretches(raw, fills, expected)
        ends = quantity.interval(fills, *(self.half_width * expected * stretches))
        lower, upper = np.clip(ends, raw.lowest, raw.highest)
        return Calibrated(fills, lower, upper, self.to_rms * expected * stretches.mean(0))


def calibrate(
    misses: Misses, quantity: Quantity, coverage: float, *, blind: bool = False
) -> Calibration:
    amounts = Amounts.of(misses, blind=blind) if quantity.is_amount else Amounts()
    found, weights = (
        Calibration(amounts, [0.0], [_LEAST_FACTOR], 0.0),
        misses.weights / misses.weights.mean(),
    )
    fills = found.fills(misses)
    errors = quantity.difference(fills, misses.truth)
    if not errors.any():
        return found
    octaves, factors = _by_depth(abs(errors) / misses.spreads, misses.depths, weights)
    expected = misses.spreads * np.interp(np.log2(misses.depths), octaves, factors)
    to_rms = _to_rms(errors / misses.sizes, expected / misses.sizes, weights)
    expected *= to_rms
    # The samples are gaps rather than cells, and the fewer they are, the higher the level.
    caution = min(coverage / misses.samples.sum(), (1 - coverage) / 3)
    level = coverage + max(float(caution), coverage / len(errors))
    sizes = abs(errors) / expected
    found = Calibration(amounts, octaves.tolist(), (to_rms * factors).tolist(), 0.0)
    if level >= 1:  # beyond the largest size, a normal tail
        return replace(found, half_width=max(float(sizes.max()), float(ndtri((1 + coverage) / 2))))
    plain = float(np.quantile(sizes, level, weights=weights, method="inverted_cdf"))
    if len(errors) < _LEAST_FOR_SIDES:
        return replace(found, half_width=plain)
    plain = max(plain, 0.3)  # most fills of rain are exactly right
    found = replace(found, half_width=plain)

    def sided(tail: float) -> Calibration:
        sides = Sides.of(
            misses, fills, errors, expected, tail=tail, plain=plain, is_amount=quantity.is_amount
        )
        stretched = expected * sides.stretches(misses, fills, expected).mean(0)
        to_rms = _to_rms(errors / misses.sizes, stretched / misses.sizes, weights)
        return replace(found, sides=sides, to_rms=to_rms)

    even = sided((1 - level) / 2)
    if quantity.is_amount or not np.isfinite([quantity.lowest, quantity.highest]).any():
        return even  # for amounts there is no help: a fill that is rightly zero is always covered
    # A side that rests on a limit leaves nothing out, and the other may take its share.
    surplus = (
        np.average(_covers(even.applied(misses, quantity), misses, quantity), weights=weights)
        - level
    )
    return (
        sided((1 - level) / 2 + min(float(surplus), 1 - level) / 2) if surplus > _SURPLUS else even
    )


def cross_checked_coverage(
    misses: Misses, quantity: Quantity, coverage: float, *, blind: bool
) -> float | None:
    """Calibrate on every other group and count on the rest, both ways round."""
    groups, ranks = np.unique(misses.groups, return_inverse=True)
    half = ranks % 2 == 0 if len(groups) > 1 else np.arange(len(ranks)) < len(ranks) // 2
    if half.all() or not half.any():
        return None
    covered = 0.0
    for chosen in (half, ~half):
        calibration = calibrate(misses.take(chosen), quantity, coverage, blind=blind)
        others = misses.take(~chosen)
        covered += float(
            others.weights @ _covers(calibration.applied(others, quantity), others, quantity)
        )
    return min(float(covered / misses.weights.sum()), 1.0)


def _covers(found: Calibrated, misses: Misses, quantity: Quantity) -> Mask:
    lower, truth, upper = (
        quantity.difference(each, found.values) for each in (found.lower, misses.truth, found.upper)
    )
    return (lower <= truth) & (truth <= upper)


def _by_depth(sizes: Floats, depths: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Factors that never fall with depth."""
    _, classes = np.unique(octave(depths), return_inverse=True)
    mass = np.bincount(classes, weights)
    totals = np.bincount(classes, weights * sizes) + _PRIOR_CELLS * np.mean(weights * sizes)
    factors = isotonic_regression(totals / (mass + _PRIOR_CELLS), weights=mass).x
    return np.bincount(classes, weights * np.log2(depths)) / mass, factors


def _to_rms(errors: Floats, expected: Floats, weights: Floats) -> float:
    unit = expected.max()
    return float(np.sqrt((weights @ (errors / unit) ** 2) / (weights @ (expected / unit) ** 2)))
