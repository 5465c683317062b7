"""The covariates as a part of the mean: g(values) = Zγ + X, with (Z̄ᵀQZ̄) γ = Z̄ᵀQ g(values).

This is generalised least squares. Z̄ is Z with the gaps of the values filled as the process would
fill them, which leaves those cells out of the fit.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import known_mean
from solver.numerics.gaps import straight_lines
from solver.numerics.ridge import solve_ridge
from solver.refinement.gaussian.conditioning import LOOSE, Conditioning
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.process import TrendFilter
from solver.refinement.gaussian.spectrum import to_frequencies, to_time
from solver.refinement.transforms import Transform, plausible_transforms

REGRESSORS = 6  # The number of regressors that each covariate gives.
# Guard: the largest standard score of a covariate, so that an outlier cannot make a wild fill.
_LARGEST_DEPARTURE = 6
_SLOWEST = 8  # Guard: the frequencies below this one count as equally slow.


@dataclass(frozen=True, eq=False)
class Covariate:
    """The scaling of a covariate, which gives it two terms.

    They are its standard score and the square of that, each less the station's mean.
    """

    transform: Transform
    mean: float
    deviation: float
    centres: Floats

    @classmethod
    def fit(cls, values: Floats, transform_name: str) -> Self:
        """Fit the scaling. A skewed covariate gets the same kind of transform as the values."""
        if np.isnan(values).all():
            return cls(Transform.fit("none", np.zeros(1)), 0.0, np.inf, np.zeros((2, 1, 1)))
        is_skewed = len(plausible_transforms(values)) > 1
        transform = Transform.fit(transform_name if is_skewed else "none", values)
        scaled = transform.forward(values[~np.isnan(values)])
        uncentred = cls(transform, float(scaled.mean()), float(scaled.std()) or np.inf, np.zeros(0))
        return replace(uncentred, centres=known_mean(uncentred._powers(values), 2)[..., None])

    def terms(self, values: Floats, precision: Precision) -> Floats:
        """Return the two terms.

        A missing one gets the value that adds nothing to the neighbours.
        """
        lines = np.stack([straight_lines(term) for term in self._powers(values) - self.centres])
        start = np.where(np.isnan(lines), known_mean(lines, 1)[:, None], lines).astype(np.float32)
        missing = np.isnan(values)
        return Conditioning(precision, missing).mean(start) if missing.any() else start

    def _powers(self, values: Floats) -> Floats:
        scaled = (self.transform.forward(values) - self.mean) / self.deviation
        scaled = scaled.clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
        return np.stack([scaled, scaled**2])


def terms_of(covariates: list[Covariate], values: list[Floats], precision: Precision) -> Floats:
    """Return all terms, by covariate, power, station and step."""
    terms = [each.terms(its, precision) for each, its in zip(covariates, values, strict=True)]
    return np.array(terms, np.float32).reshape(len(terms), 2, *precision.own_spectrum.shape)


def regressors_of(terms: Floats, fitted_steps: int) -> Floats:
    """Return Z: each value's slow and fast part, and its square, for the network and locally.

    A reanalysis follows the network's mean far better than the differences between stations, so
    the two get slopes of their own. Slow and fast are by the frequencies of the fit.
    """
    steps = terms.shape[-1]
    position = np.log(np.arange(steps, dtype=np.float32) * fitted_steps / steps + _SLOWEST)
    fastness = (position - math.log(_SLOWEST)) / math.log((fitted_steps - 1) / _SLOWEST + 1)
    values, squares = terms.swapaxes(0, 1)
    fast = to_time(to_frequencies(values) * fastness)
    whole = np.stack([values - fast, fast, squares], axis=1)
    shared = np.broadcast_to(whole.mean(2, keepdims=True), whole.shape)
    return np.concatenate([shared, whole - shared], axis=1).reshape(-1, *terms.shape[-2:])


class LeastSquares:
    """The normal equations of the slopes γ, from which those of any subset follow."""

    def __init__(self, regressors: Floats, posterior: Posterior, trend: TrendFilter) -> None:
        anomalies = regressors - trend.trend(regressors)
        filled = np.stack([posterior.gaps.mean(each, tolerance=LOOSE) for each in anomalies])
        weighted = posterior.precision.multiply(filled).reshape(len(filled), -1).astype(float)
        self._gram = weighted @ filled.reshape(len(filled), -1).T
        self._right_side = weighted @ posterior.anomalies.ravel()
        # A regressor moves a fill by as much as the process could not have predicted of it.
        self.effects: Floats = anomalies - filled

    def slopes(self, used: Floats | None = None) -> Floats:
        """Return γ on the scale of the anomalies. `used` is 1 for the regressors in the fit."""
        used = np.ones(len(self._gram)) if used is None else used
        penalty = 1e-3 * np.diag(self._gram) + 1e-9  # Covariates may repeat one another.
        return solve_ridge(self._gram * np.outer(used, used), self._right_side * used, penalty)
