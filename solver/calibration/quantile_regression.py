"""How far an interval reaches below and above a fill, in expected errors: two quantile regressions.

    log width = features · (θ ± δ)

θ serves both sides and δ is their difference. Both have normal priors around the plain symmetric
interval, which is therefore what a few gaps give. On the log scale a quantile stays a quantile,
and no flood outweighs the rest. A width counts only as far as the quantity's limit (Powell, 1986).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from solver.calibration.cells import Fills, HiddenCells
from solver.data.arrays import Floats
from solver.numerics.arithmetic import spread_evenly

# Fitted: the standard deviations of the priors on θ and δ, for each feature. They were chosen on
# random gaps in the networks of docs/benchmarks.md.
_PRIORS = {
    "constant": (0.3, 0.15),
    "spread": (0.2, 0.03),
    "depth": (0.03, 0.02),
    "isolation": (0.4, 0.05),
    "unseen": (0.5, 0.05),
    "near_lowest": (0.5, 0.7),
    "near_highest": (0.5, 0.7),
}
# Fitted: the same for the B-splines of the level, in general and for amounts.
_LEVEL_PRIOR, _AMOUNT_LEVEL_PRIOR = (0.07, 0.07), (0.6, 0.6)
# The knots of the B-splines, as quantiles of the levels.
_KNOTS = (0.02, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.995)
# Fitted: the most independent samples that one gap counts as. The tails of its errors are less
# alike than their bulk.
SAMPLES_IN_A_GAP = 6
_LOSS_SCALE = 0.28  # Derived: τ(1 − τ) over the density of log |normal error|, at τ = 0.05.
# Guards: the least width, in expected errors, and the smoothing of the loss, in log width.
_NARROWEST, _SMOOTHING = 0.01, 0.04
_MOST_CELLS, _MOST_ITERATIONS = 10_000, 40  # Guards: the size and the length of a fit.


@dataclass(frozen=True, eq=False)
class QuantileRegression:
    """The fitted regressions of an interval's lower and upper width on the features of a fill."""

    knots: Floats
    # Each feature's lowest, mean and highest value. Later features are clipped to that range.
    ranges: Floats
    slopes: Floats  # There is a row for each side of the interval.

    @classmethod
    def fit(
        cls,
        cells: HiddenCells,
        fills: Floats,
        errors: Floats,
        expected: Floats,
        *,
        tail: float,
        plain: float,
        is_amount: bool,
    ) -> "QuantileRegression":
        """Fit both sides. Each leaves out the share `tail`. `plain` is the symmetric half-width."""
        samples = float(np.minimum(SAMPLES_IN_A_GAP * cells.samples, 1).sum())
        some = spread_evenly(len(fills), _MOST_CELLS)
        cells = cells.take(some)
        fills = fills[some]
        errors = errors[some]
        expected = expected[some]
        knots = knots_among(cells.levels)
        features = _features(cells, fills, expected, knots)
        weights = cells.weights / cells.weights.sum()
        ranges = np.stack([features.min(1), features @ weights, features.max(1)])
        ranges[1, 0] = 0
        features -= ranges[1, :, None]
        of_levels = _AMOUNT_LEVEL_PRIOR if is_amount else _LEVEL_PRIOR
        priors = np.array([*_PRIORS.values(), *[of_levels] * len(knots)]).T
        needed = np.log(np.maximum(np.stack([errors, -errors]) / expected, _NARROWEST) / plain)
        rooms = np.stack([fills - cells.lowest, cells.highest - fills])
        room = np.log(np.clip(rooms / expected, _NARROWEST, 1e9) / plain)
        weights *= samples / _LOSS_SCALE
        sides = np.array([[1.0, -1.0], [1.0, 1.0]])
        # In these units the curvature is about the same along every axis.
        units = 1 / np.sqrt(1 / priors**2 + 0.3 * (features**2 @ weights))

        def cost(point: Floats) -> tuple[float, Floats]:
            coefficients = point.reshape(2, -1) * units
            widths = sides @ coefficients @ features
            short, beyond = (needed - widths) / _SMOOTHING, (widths - room) / _SMOOTHING
            uncovered, wasted = expit(short), expit(beyond)
            losses = tail * widths + _SMOOTHING * (
                _softplus(short, uncovered) - tail * _softplus(beyond, wasted)
            )
            gradient = sides.T @ ((tail * (1 - wasted) - uncovered) * weights) @ features.T
            total = np.sum(losses @ weights) + np.sum((coefficients / priors) ** 2) / 2
            return float(total), ((gradient + coefficients / priors**2) * units).ravel()

        limits = {"maxiter": _MOST_ITERATIONS, "gtol": 0.03}
        best = minimize(cost, np.zeros(priors.size), jac=True, method="L-BFGS-B", options=limits).x
        return cls(knots, ranges, sides @ (best.reshape(2, -1) * units))

    def stretches(self, raw: Fills, fills: Floats, expected: Floats) -> Floats:
        """Return factors on the plain half-width: a row for below, and one for above."""
        lowest, mean, highest = self.ranges[:, :, None]
        features = _features(raw, fills, expected, self.knots).clip(lowest, highest) - mean
        stretches: Floats = np.exp(self.slopes @ features)
        return stretches


def knots_among(levels: Floats) -> Floats:
    return np.unique(np.quantile(levels, _KNOTS))


def b_splines(levels: Floats, knots: Floats) -> Floats:
    """Return the linear B-splines at these levels, with a row for each knot."""
    return np.stack([np.interp(levels, knots, each) for each in np.eye(len(knots))])


def _softplus(argument: Floats, its_expit: Floats) -> Floats:
    """Return log(1 + eˣ)."""
    softplus: Floats = np.maximum(argument, 0) - np.log(np.maximum(its_expit, 1 - its_expit))
    return softplus


def _features(raw: Fills, fills: Floats, expected: Floats, knots: Floats) -> Floats:
    """Return a row for each of the priors, and a B-spline of the level for each knot."""
    splines = b_splines(raw.levels, knots)
    nearness = [1 / (1 + room / expected) for room in (fills - raw.lowest, raw.highest - fills)]
    size, depth = np.log(expected / raw.sizes), np.log2(raw.depths)
    return np.stack(
        [np.ones(len(fills)), size, depth, raw.isolation, raw.unseen, *nearness, *splines]
    )
