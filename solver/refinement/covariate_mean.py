"""The covariates as a part of the mean: g(values) = Zγ + X, with (Z̄ᵀQZ̄) γ = Z̄ᵀQ g(values).

This is generalised least squares. Z̄ is Z with the gaps of the values filled as the process would
fill them, which leaves those cells out of the fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Times
from solver.data.progress import Progress
from solver.numerics.ridge import solve_ridge
from solver.refinement.cokriging.regressors import Design, log_frequencies
from solver.refinement.gaussian.conditioning import LOOSE
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.process import ROUGH_FIT, Estimation, TrendFilter
from solver.refinement.gaussian.spectrum import to_frequencies, to_time
from solver.refinement.tiling import TileSeries

REGRESSORS = 6  # The number of regressors that each covariate gives.
_ROUNDS = 2  # Guard: how often the slopes and the process are fitted in turn.


@dataclass(frozen=True, eq=False)
class CovariateMean:
    """The covariates' part of the mean. `slopes` are laid out by regressor and station."""

    design: Design
    slopes: Floats

    @classmethod
    def fit(
        cls, series: TileSeries, start: Floats, transform_name: str, progress: Progress
    ) -> tuple[Self, Estimation, Floats]:
        """Fit the slopes and the process in turn. Also return the process, and the mean's values.

        `start` has the transformed readings, with a first fill in their gaps.
        """
        estimation = series.estimation(start, ROUGH_FIT, progress.step(0, _ROUNDS + 1))
        design, regressors = fit_design(series, transform_name, estimation.posterior.precision)
        slopes = np.zeros((len(regressors), len(start), 1))
        for done in range(1, _ROUNDS + 1):
            posterior = estimation.posterior
            equations = LeastSquares(regressors, posterior, series.trend_filter)
            added = equations.slopes()[:, None, None] * posterior.scale
            slopes += added
            mean = np.sum(slopes * regressors, axis=0)
            fills = posterior.values + np.sum(added * (equations.effects - regressors), axis=0)
            rest = np.where(posterior.observed, start - mean, fills)
            estimation = series.estimation(rest, done, progress.step(done, _ROUNDS + 1))
        return cls(design, slopes), estimation, mean

    def at(self, covariates: list[Floats], times: Times | None, precision: Precision) -> Floats:
        """Return the mean for another series of the covariates."""
        terms = self.design.terms(covariates, times, precision)
        mean: Floats = np.sum(self.slopes * _regressors(terms, self.design.steps), axis=0)
        return mean


def fit_design(
    series: TileSeries, transform_name: str, precision: Precision
) -> tuple[Design, Floats]:
    """Return the scaling of the series' covariates, and their regressors Z."""
    harmonics, times = series.trend_filter.harmonics, series.times
    design = Design.fit(series.covariates, transform_name, harmonics, times)
    return design, _regressors(design.terms(series.covariates, times, precision), design.steps)


def _regressors(terms: Floats, fitted_steps: int) -> Floats:
    """Return Z: each value's slow and fast part, and its square, for the network and locally.

    A reanalysis follows the network's mean far better than the differences between stations, so
    the two get slopes of their own. Slow and fast are by the frequencies of the fit.
    """
    fastness = log_frequencies(terms.shape[-1], fitted_steps)[1]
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
