"""Analogues: the linear model's residuals at a station whenever the weather looked like this.

A valley cools only on calm, clear nights, and a road jams only past a certain load. Kernel ridge
regression on the neighbours' state finds such rules, one station at a time. With K the kernel
between all steps and a few landmark steps l (a Nyström approximation), the expected leave-one-out
residual is Kα, where

    (K_oᵀ K_o + ridge · √persistence · K_l) α = K_oᵀ residuals_o.

The kernel is a Gaussian one plus a linear one. All constants here are fitted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.progress import Progress
from solver.graphs.neighbours import Nearest
from solver.numerics.arithmetic import ratio, spread_evenly
from solver.numerics.ridge import mean_diagonal, solve_ridge
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.members.features import (
    ANOMALY,
    EARLIER,
    LATER,
    NETWORK_FEATURES,
    PREDICTION,
    TENDENCY,
    FeatureScaler,
    persistence,
)


@dataclass(frozen=True)
class Kernel:
    """The settings of a kernel, which measures how similar the weather at two steps is."""

    neighbours: int
    landmarks: int
    ridge: float
    prediction: float  # The weight of the linear model's own value among the features.
    relearnt: float  # The share of the linear model's work that the regression learns afresh.


KERNELS = {
    "near_analogues": Kernel(8, 80, ridge=0.4, prediction=0.6, relearnt=0.3),
    "wide_analogues": Kernel(20, 104, ridge=0.15, prediction=0.0, relearnt=0.6),
}
_LINEAR_KERNEL = 0.3
# The weights of the other features, beside 1 for the neighbours' present anomalies.
_NEARBY_STEPS, _NETWORK, _CLOCK = 0.5, 0.2, 0.4
# Guard: the number of a kernel's entries made at a time, so that they stay in the cache.
_KERNEL_ENTRIES = 150_000


@dataclass(frozen=True, eq=False)
class Analogues:
    """A kernel ridge regression for each of the `stations`.

    The later fields have a row for each.
    """

    kernel: Kernel
    landmarks: Floats  # The tile's features at the landmark steps.
    stations: Integers
    feature_rows: Integers
    feature_weights: Floats
    coefficients: Floats
    intercepts: Floats

    @classmethod
    def fit(
        cls,
        kernel: Kernel,
        posterior: Posterior,
        scaler: FeatureScaler,
        features: Floats,
        nearest: Nearest,
        stations: Integers,
        progress: Progress,
    ) -> tuple[Self, Floats]:
        """Return the regressions, and what `predict` would give for the series of the fit."""
        observed, steps = posterior.observed[stations], features.shape[1]
        places = spread_evenly(steps, kernel.landmarks)
        relearnt = _relearnt(kernel, posterior)[stations]
        targets = posterior.residuals[stations] + relearnt
        intercepts = np.mean(targets, axis=1, where=observed)
        targets = (targets - intercepts[:, None]) * observed
        penalties = kernel.ridge * np.sqrt(persistence(targets, observed), dtype=np.float32)
        coefficients = np.zeros((len(stations), len(places)), np.float32)
        picked = _picked_features(kernel, scaler, features, nearest, stations)
        model = cls(kernel, features[:, places], stations, *picked, coefficients, intercepts)
        expected = np.zeros_like(posterior.residuals)
        for some, kernels in model._kernels(features, np.arange(len(stations))):
            progress.report(some[0] / len(stations))
            grams = np.stack([_gram(*each) for each in zip(kernels, observed[some], strict=True)])
            grams += penalties[some, None, None] * kernels[:, places]
            rounding = 1e-6 * mean_diagonal(grams) + 1e-3
            coefficients[some] = solve_ridge(grams, (targets[some, None] @ kernels)[:, 0], rounding)
            expected[stations[some]] = model._expected(some, kernels) - relearnt[some]
        return model, expected

    def predict(self, posterior: Posterior, features: Floats) -> Floats:
        """Return the expected residuals of the stations that have gaps, and zero for the rest."""
        expected, relearnt = np.zeros_like(posterior.residuals), _relearnt(self.kernel, posterior)
        with_gaps = np.flatnonzero(~posterior.observed[self.stations].all(1))
        for some, kernels in self._kernels(features, with_gaps):
            rows = self.stations[some]
            expected[rows] = self._expected(some, kernels) - relearnt[rows]
        return expected

    def _expected(self, some: Integers, kernels: Floats) -> Floats:
        return (kernels @ self.coefficients[some, :, None])[..., 0] + self.intercepts[some, None]

    def _kernels(self, features: Floats, chosen: Integers) -> Iterator[tuple[Integers, Floats]]:
        """Yield a few regressions at a time, and their kernels, by step and landmark."""
        at_once = max(_KERNEL_ENTRIES // (features.shape[1] * self.landmarks.shape[1]), 1)
        for first in range(0, len(chosen), at_once):
            some = chosen[first : first + at_once]
            rows, weights = self.feature_rows[some], self.feature_weights[some, :, None]
            states, landmarks = weights * features[rows], weights * self.landmarks[rows]
            products = states.swapaxes(1, 2) @ (2 * landmarks)
            kernels = products - np.einsum("sft,sft->st", states, states)[:, :, None]
            kernels -= np.einsum("sfl,sfl->sl", landmarks, landmarks)[:, None]
            np.exp(kernels, out=kernels)  # Its argument is minus the squared distance.
            products *= _LINEAR_KERNEL
            kernels += products
            yield some, kernels


def _gram(kernels: Floats, observed: Mask) -> Floats:
    design = kernels[observed]
    return design.T @ design


def _relearnt(kernel: Kernel, posterior: Posterior) -> Floats:
    """Return a share of what the linear model predicts beyond the network's mean."""
    series = posterior.standardised
    relearnt: Floats = kernel.relearnt * (series - posterior.residuals - series.mean(0))
    return relearnt


def _picked_features(
    kernel: Kernel, scaler: FeatureScaler, features: Floats, nearest: Nearest, stations: Integers
) -> tuple[Integers, Floats]:
    """Return each station's rows of the features, and weights that make the mean distance 1."""
    count = len(nearest.nodes)
    near = nearest.nodes[stations, : kernel.neighbours]
    own = stations[:, None]
    correlations = np.maximum(-nearest.distances[stations, : kernel.neighbours], 0)
    shares = np.sqrt(ratio(correlations, correlations.sum(1, keepdims=True)))
    clock_row = len(scaler.means)
    network_row = clock_row - NETWORK_FEATURES
    groups: list[tuple[Integers, Floats | float]] = [
        (ANOMALY * count + near, shares),
        *((group * count + near, _NEARBY_STEPS * shares) for group in (EARLIER, LATER, TENDENCY)),
        (PREDICTION * count + own, kernel.prediction),
        (np.arange(network_row, clock_row), _NETWORK),
        (np.arange(clock_row, len(features)), _CLOCK),
    ]
    blocks = [np.broadcast_arrays(*group, own)[:2] for group in groups]
    rows, weights = (np.hstack(each) for each in zip(*blocks, strict=True))
    radii = np.sqrt(2 * np.sum(weights**2 * features.var(1)[rows], axis=1, keepdims=True) + 1e-20)
    return rows, (weights / radii).astype(np.float32)
