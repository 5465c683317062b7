"""A tile's series with its gaps filled under a Gaussian process.

A reading of weight w < 1 is the truth plus noise of (1 − w)/w times the station's own variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.conditioning import CLOSE, LOOSE, Conditioning
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.spectrum import to_time

# Fitted: Huber's threshold, as a multiple of the mean size of a station's innovations.
_HUBER_LIMIT = 2.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """A tile's series, with its gaps at their conditional mean under a Gaussian process.

    The values are level + scale × (trend + anomalies), and `precision` is that of the anomalies.

    `readings` are the anomalies as they were observed, wherever the weight is above zero.
    """

    precision: Precision
    weights: Floats
    level: Floats
    scale: Floats
    trend: Floats
    readings: Floats
    anomalies: Floats

    @cached_property
    def observed(self) -> Mask:
        return self.weights > 0

    @cached_property
    def gaps(self) -> Conditioning:
        return Conditioning(self.precision, ~self.observed)

    @cached_property
    def standardised(self) -> Floats:
        return self.trend + self.anomalies

    @cached_property
    def values(self) -> Floats:
        return self.level + self.scale * self.standardised

    @cached_property
    def residual_spectrum(self) -> Floats:
        """The DCT of the `residuals`."""
        return self.precision.leave_one_out(self.anomalies)

    @cached_property
    def residuals(self) -> Floats:
        """The leave-one-out residuals: each station less what all the others predict for it."""
        return to_time(self.residual_spectrum.copy())

    @cached_property
    def innovations(self) -> Floats:
        """The residuals, whitened in time: what is new at each step, in standard deviations."""
        return to_time(self.residual_spectrum * np.sqrt(self.precision.own_spectrum))

    def conditioned(self, tolerance: float = CLOSE) -> "Posterior":
        """Move every cell that has no reading of full weight to its conditional mean."""
        weights = self.weights
        unknown = weights < 1
        odds = weights[unknown] / (1 - weights[unknown])
        own_variances = np.repeat(self.precision.own_variances, unknown.sum(1))
        equations = Conditioning(self.precision, unknown, (odds / own_variances).astype(np.float32))
        return replace(
            self, anomalies=equations.mean(self.anomalies, self.readings[unknown], tolerance)
        )

    def robustly(self) -> "Posterior":
        """Give less weight to readings with large innovations, so that a local peak stays local."""
        sizes = abs(self.innovations)
        usual = ratio((sizes * self.observed).sum(1), self.observed.sum(1))[:, None]
        excess = np.maximum(ratio(sizes, _HUBER_LIMIT * usual), 1)
        return replace(self, weights=self.weights / excess**2).conditioned(LOOSE)


def observation_weights(problem: Problem) -> Floats:
    """Return C² as a share of that of the best readings, and zero where a value is missing."""
    observed = ~np.isnan(problem.values)
    if problem.confidence is None or not observed.any():
        return observed.astype(np.float32)
    full = np.quantile(problem.confidence[observed], 0.9)
    weights = np.where(observed, np.clip(problem.confidence / full, 1e-6, 1) ** 2, 0)
    return np.where(weights > 0.99, 1, weights).astype(np.float32)
