"""Intervals that have their nominal coverage, made from a method's fills and spreads.

The expected error is the spread times a factor for the depth in the gap. A conformal quantile
makes that a symmetric interval, and a quantile regression then stretches each side of it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri, stdtrit

from solver.calibration.cells import Fills, HiddenCells
from solver.calibration.quantile_regression import QuantileRegression
from solver.calibration.wet_days import WetDayCorrection
from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.gaps import octave
from solver.numerics.records import Records
from solver.quantities import Quantity

# The number of cells at which a class of depth has as much weight as the overall mean.
_PRIOR_CELLS = 10
_LEAST_FOR_SIDES = 100  # The fewest hidden cells to which a quantile regression is fitted.
_SURPLUS = 0.02  # Guard: the excess of coverage at which the quantile regression is fitted again.
_LEAST_FACTOR = 1e-12


@dataclass(frozen=True, eq=False)
class Intervals(Records):
    """The final fills, their intervals and their expected errors, with one entry a cell."""

    values: Floats
    lower: Floats
    upper: Floats
    errors: Floats  # The expected error, as a root mean square.


@dataclass(frozen=True, eq=False)
class Calibration:
    """The corrections that turn the raw fills of one kind of gap into values and intervals."""

    wet_days: WetDayCorrection
    depth_octaves: list[float]
    factors: list[float]
    half_width: float  # The half-width of the symmetric interval, in expected errors.
    sides: QuantileRegression | None = None
    to_rms: float = 1.0  # This turns the mean of the two sides' stretches into a root mean square.

    @classmethod
    def unchecked(cls, quantity: Quantity, coverage: float, observed: int) -> "Calibration":
        """Return a cautious Student's t interval, for when no cells could be hidden."""
        freedom = float(np.clip(observed - 1, 1, 4))
        wet_days = (
            WetDayCorrection.unchecked(quantity.floor_share)
            if quantity.is_amount
            else WetDayCorrection()
        )
        return cls(wet_days, [0.0], [1.0], float(stdtrit(freedom, (1 + coverage) / 2)))

    def factor(self, depths: Integers) -> Floats:
        """Return what turns a spread into an expected error, at these depths in a gap."""
        return np.interp(np.log2(np.maximum(depths, 1)), self.depth_octaves, self.factors)

    def fills(self, raw: Fills) -> Floats:
        return np.clip(self.wet_days.applied(raw), raw.lowest, raw.highest)

    def applied(self, raw: Fills, quantity: Quantity) -> Intervals:
        fills, expected = self.fills(raw), raw.spreads * self.factor(raw.depths)
        stretches: Floats = np.ones((2, len(fills)))
        if self.sides is not None:
            stretches = self.sides.stretches(raw, fills, expected)
        ends = quantity.interval(fills, *(self.half_width * expected * stretches))
        lower, upper = np.clip(ends, raw.lowest, raw.highest)
        return Intervals(fills, lower, upper, self.to_rms * expected * stretches.mean(0))


def calibrate(
    cells: HiddenCells, quantity: Quantity, coverage: float, *, in_outages: bool = False
) -> Calibration:
    """Fit a calibration whose intervals have this coverage on cells like the hidden ones."""
    wet_days = (
        WetDayCorrection.fit(cells, in_outages=in_outages)
        if quantity.is_amount
        else WetDayCorrection()
    )
    found = Calibration(wet_days, [0.0], [_LEAST_FACTOR], 0.0)
    weights = cells.weights / cells.weights.mean()
    fills = found.fills(cells)
    errors = quantity.difference(fills, cells.truth)
    if not errors.any():
        return found
    octaves, factors = _by_depth(abs(errors) / cells.spreads, cells.depths, weights)
    expected = cells.spreads * np.interp(np.log2(cells.depths), octaves, factors)
    to_rms = _to_rms(errors / cells.sizes, expected / cells.sizes, weights)
    expected *= to_rms
    # The samples are gaps rather than cells, and the fewer they are, the higher the level.
    caution = min(coverage / cells.samples.sum(), (1 - coverage) / 3)
    caution *= 1 - quantity.floor_share  # A dry cell that is filled dry is covered at any level.
    level = coverage + max(float(caution), coverage / len(errors))
    sizes = abs(errors) / expected
    found = Calibration(wet_days, octaves.tolist(), (to_rms * factors).tolist(), 0.0)
    if level >= 1:  # The level lies beyond the largest error, so a normal tail is assumed.
        return replace(found, half_width=max(float(sizes.max()), float(ndtri((1 + coverage) / 2))))
    plain = float(np.quantile(sizes, level, weights=weights, method="inverted_cdf"))
    if len(errors) < _LEAST_FOR_SIDES:
        return replace(found, half_width=plain)
    # The half-width needs a floor, since most fills of rain are exactly right.
    plain = max(plain, 0.3)
    found = replace(found, half_width=plain)

    def sided(tail: float) -> Calibration:
        sides = QuantileRegression.fit(
            cells, fills, errors, expected, tail=tail, plain=plain, is_amount=quantity.is_amount
        )
        stretched = expected * sides.stretches(cells, fills, expected).mean(0)
        to_rms = _to_rms(errors / cells.sizes, stretched / cells.sizes, weights)
        return replace(found, sides=sides, to_rms=to_rms)

    even = sided((1 - level) / 2)
    if quantity.is_amount or not np.isfinite([quantity.lowest, quantity.highest]).any():
        # Amounts gain nothing from a second fit, since a fill that is rightly zero is always
        # covered.
        return even
    # A side that rests on a limit leaves nothing out, and the other may take its share.
    surplus = (
        np.average(_covers(even.applied(cells, quantity), cells, quantity), weights=weights) - level
    )
    return (
        sided((1 - level) / 2 + min(float(surplus), 1 - level) / 2) if surplus > _SURPLUS else even
    )


def cross_checked_coverage(
    cells: HiddenCells, quantity: Quantity, coverage: float, *, in_outages: bool
) -> float | None:
    """Return the coverage in a two-fold cross-validation over the groups, if there is one."""
    groups, ranks = np.unique(cells.groups, return_inverse=True)
    half = ranks % 2 == 0 if len(groups) > 1 else np.arange(len(ranks)) < len(ranks) // 2
    if half.all() or not half.any():
        return None
    covered = 0.0
    for chosen in (half, ~half):
        calibration = calibrate(cells.take(chosen), quantity, coverage, in_outages=in_outages)
        others = cells.take(~chosen)
        covered += float(
            others.weights @ _covers(calibration.applied(others, quantity), others, quantity)
        )
    return min(float(covered / cells.weights.sum()), 1.0)


def _covers(found: Intervals, cells: HiddenCells, quantity: Quantity) -> Mask:
    lower, truth, upper = (
        quantity.difference(each, found.values) for each in (found.lower, cells.truth, found.upper)
    )
    return (lower <= truth) & (truth <= upper)


def _by_depth(sizes: Floats, depths: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Return the mean log depth of each class, and factors that never fall with depth."""
    _, classes = np.unique(octave(depths), return_inverse=True)
    mass = np.bincount(classes, weights)
    totals = np.bincount(classes, weights * sizes) + _PRIOR_CELLS * np.mean(weights * sizes)
    factors = isotonic_regression(totals / (mass + _PRIOR_CELLS), weights=mass).x
    return np.bincount(classes, weights * np.log2(depths)) / mass, factors


def _to_rms(errors: Floats, expected: Floats, weights: Floats) -> float:
    unit = expected.max()
    return float(np.sqrt((weights @ (errors / unit) ** 2) / (weights @ (expected / unit) ** 2)))
