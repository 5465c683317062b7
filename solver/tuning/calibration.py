"""From a method's own idea of its error to intervals that cover what they claim to."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri, stdtrit

from solver.data.arrays import Floats, Integers
from solver.numerics.gaps import octave
from solver.numerics.records import Records

_PRIOR_CELLS = 10  # a class with this many cells is trusted as much as the overall figure


@dataclass(frozen=True, eq=False)
class Misses(Records):
    """One entry per hidden cell."""

    errors: Floats
    spreads: Floats
    depths: Integers
    gap_lengths: Integers
    rows: Integers
    weights: Floats


@dataclass(frozen=True)
class Calibration:
    """The expected error is spread × the factor for the depth; `half_width` counts in those."""

    depth_octaves: list[float]
    factors: list[float]
    half_width: float

    @classmethod
    def unchecked(cls, coverage: float, observed: int) -> "Calibration":
        """With no hidden cells to learn from: Student's t, on the cautious side."""
        freedom = float(np.clip(observed - 1, 1, 4))
        return cls([0.0], [1.0], float(stdtrit(freedom, (1 + coverage) / 2)))

    def expected_error(self, spreads: Floats, depths: Integers) -> Floats:
        octaves = np.log2(np.maximum(depths, 1))
        return spreads * np.interp(octaves, self.depth_octaves, self.factors)


def calibrate(misses: Misses, coverage: float) -> Calibration:
    """Factors that never fall with depth, then the quantile of the errors that they leave."""
    weights = misses.weights / misses.weights.mean()
    sizes = abs(misses.errors) / misses.spreads
    _, classes = np.unique(octave(misses.depths), return_inverse=True)
    mass = np.bincount(classes, weights)
    octaves = np.bincount(classes, weights * np.log2(misses.depths)) / mass
    totals = np.bincount(classes, weights * sizes) + _PRIOR_CELLS * np.mean(weights * sizes)
    factors = isotonic_regression(totals / (mass + _PRIOR_CELLS), weights=mass).x
    if not factors.any():
        return Calibration([0.0], [0.0], 0.0)
    shape = Calibration(octaves.tolist(), factors.tolist(), 1.0)
    expected = shape.expected_error(misses.spreads, misses.depths)
    to_rms = float(np.sqrt((weights @ misses.errors**2) / (weights @ expected**2)))
    gaps = float(np.sum(1 / misses.gap_lengths))
    half_width = _quantile(abs(misses.errors) / (to_rms * expected), weights, coverage, gaps)
    return Calibration(shape.depth_octaves, (to_rms * factors).tolist(), half_width)


def cross_checked_coverage(misses: Misses, coverage: float) -> float | None:
    """Calibrate on every other station and count on the rest, both ways round."""
    stations, ranks = np.unique(misses.rows, return_inverse=True)
    half = ranks % 2 == 0 if len(stations) > 1 else np.arange(len(ranks)) < len(ranks) // 2
    if half.all() or not half.any():
        return None
    covered = 0.0
    for chosen in (half, ~half):
        calibration, others = calibrate(misses.take(chosen), coverage), misses.take(~chosen)
        widths = calibration.half_width * calibration.expected_error(others.spreads, others.depths)
        covered += float(others.weights @ (abs(others.errors) <= widths))
    return min(float(covered / misses.weights.sum()), 1.0)


def _quantile(sizes: Floats, weights: Floats, coverage: float, gaps: float) -> float:
    """The split-conformal quantile; beyond the largest size, a normal tail."""
    # The samples are gaps rather than cells, and the fewer they are, the higher the level.
    level = coverage + max(min(coverage / gaps, (1 - coverage) / 3), coverage / len(sizes))
    if level >= 1:
        return max(float(sizes.max()), float(ndtri((1 + coverage) / 2)))
    return float(np.quantile(sizes, level, weights=weights, method="inverted_cdf"))
