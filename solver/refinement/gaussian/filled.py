"""A tile's series with its gaps filled under a Gaussian model.

A value of trust c < 1 is the truth plus noise of variance (1 − c)/c times the station's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.spectrum import to_time

_ODD = 2.0  # fitted on own gaps in aqi36 and france_flow: times a station's mean surprise


@dataclass(frozen=True, eq=False)
class Filled:
    """values = level + scale × series. `start` has the given values on the scale of `series`."""

    model: SpectralModel
    trust: Floats  # C², at most 1; 0 where missing
    level: Floats
    scale: Floats
    start: Floats
    series: Floats
    known_trend: Floats | float = 0.0  # if the model does not fit a trend along with the fill

    @cached_property
    def observed(self) -> Mask:
        return self.trust > 0

    @cached_property
    def gaps(self) -> Conditioned:
        return Conditioned(self.model, ~self.observed)

    @property
    def values(self) -> Floats:
        return self.level + self.scale * self.series

    @cached_property
    def surprises(self) -> Floats:
        """Each station less what the others predict for it, as DCT coefficients."""
        return self.model.surprises(self.series - self.known_trend)

    @cached_property
    def misses(self) -> Floats:
        """The same in time."""
        return to_time(self.surprises.copy())

    @cached_property
    def innovations(self) -> Floats:
        """The misses, whitened: what is new at each step, in standard deviations."""
        return to_time(self.surprises * np.sqrt(self.model.own_spectrum))

    def conditioned(self, trust: Floats | None = None) -> "Filled":
        """With every cell that is not fully trusted moved to its conditional mean."""
        trust = self.trust if trust is None else trust
        unknown = trust < 1
        doubtful, rows = trust[unknown], np.nonzero(unknown)[0]
        anchors = (doubtful / (1 - doubtful) / self.model.own_variances[rows]).astype(np.float32)
        series, given = self.series - self.known_trend, (self.start - self.known_trend)[unknown]
        series = Conditioned(self.model, unknown, anchors).mean(series, given)
        return replace(self, series=series + self.known_trend)

    def robustly(self) -> "Filled":
        """A second opinion, which doubts the values that surprise: a local peak stays local."""
        sizes = abs(self.innovations)
        usual = ratio((sizes * self.observed).sum(1), self.observed.sum(1))[:, None]
        return self.conditioned(self.trust / np.maximum(ratio(sizes, _ODD * usual), 1) ** 2)


def trust_in(problem: Problem) -> Floats:
    """C² as a share of the confidence that the best values have."""
    observed = ~np.isnan(problem.values)
    if problem.confidence is None or not observed.any():
        return observed.astype(np.float32)
    full = np.quantile(problem.confidence[observed], 0.9)
    trust = np.where(observed, np.clip(problem.confidence / full, 1e-6, 1) ** 2, 0)
    return np.where(trust > 0.99, 1, trust).astype(np.float32)
