"""What the linear model missed at a station whenever the weather around it looked like this.

A valley cools only on calm, clear nights, and a road jams only past a certain load. Kernel ridge
regression on the neighbours' state finds such rules, one station at a time: with K the kernel
between all steps and a few landmarks l, the expected miss is Kα, where

    (K_oᵀ K_o + ridge · persistence · K_l) α = K_oᵀ misses_o.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.data.progress import Progress
from solver.numerics.clock import harmonics, steps_per_day, time_of_day, time_of_year, yearly_count
from solver.refinement.gaussian.conditioning import SpectralModel

_LEAST_OBSERVED = 30  # guard
_NOVELTY_NEIGHBOURS, _NOVELTY_RIDGE = 24, 0.3  # fitted
_WEATHER = 0.2  # fitted: the weight of the network's level, tendency and scatter in the state
_SEASON = 1.0  # fitted on daily networks: the time of year beside the time of day, which has √2
_PERSISTENCE = (0.5, 100)  # derived for white noise; a guard


@dataclass(frozen=True)
class Kernel:
    """What makes two moments alike. The weights are relative to the neighbours' present state."""

    neighbours: int
    landmarks: int  # moments on which the kernel is centred (a Nyström approximation)
    ridge: float
    time_of_day: float
    before_and_after: float = 0.0  # the neighbours a little earlier and later: delays
    prediction: float = 0.0  # the linear model's own value
    linear: float = 0.0  # a linear kernel besides
    relearnt: float = 0.0  # share of the linear model's work that is learnt afresh
    smooth: bool = False  # a Gaussian kernel rather than an exponential one


KERNELS = {  # fitted
    "near_analogues": Kernel(6, 96, ridge=0.25, time_of_day=0.5, prediction=0.6, smooth=True),
    "wide_analogues": Kernel(
        16, 128, ridge=0.15, time_of_day=0.4, before_and_after=0.5, linear=0.3, relearnt=0.5
    ),
}


class Analogues:
    """`misses` is what the model leaves of the filled `series`; `signals` are more features."""

    def __init__(
        self,
        series: Floats,
        misses: Floats,
        model: SpectralModel,
        signals: list[Floats],
        times: Times | None,
    ) -> None:
        self._misses, self._predicted = misses, series - misses
        self._signals = signals
        self._common = series.mean(0)
        self._departures = series - self._common
        self._anomalies = _standardised(self._departures)
        hour = max((steps_per_day(times) or 24) / 24, 1.0)
        steps, lag = np.arange(series.shape[1]), max(1, round(hour / 3))
        self._tendencies = _standardised(np.gradient(series, axis=1))
        self._shifted = [
            self._anomalies.take(steps + shift, axis=1, mode="clip") for shift in (-lag, lag)
        ]
        tendency = np.gradient(gaussian_filter1d(self._common, hour))
        self._weather = _WEATHER * _standardised(np.stack([self._common, tendency, series.std(0)]))
        angles = np.zeros(len(steps)) if times is None else time_of_day(times)
        self._clock = np.sqrt(2) * harmonics(angles, 1)
        if times is not None and yearly_count(times, 1):
            self._clock = np.vstack([self._clock, _SEASON * harmonics(time_of_year(times), 1)])
        self._closeness = _partial_correlations(model)

    def expected_misses(
        self, form: Kernel, rows: Integers, observed: Mask, progress: Progress
    ) -> Floats:
        expected = np.zeros_like(self._misses)
        for done, row in enumerate(rows):
            progress.report(done / len(rows))
            if observed[row].sum() >= _LEAST_OBSERVED:
                undone = form.relearnt * (self._predicted[row] - self._common)
                target, state = self._misses[row] + undone, self._state(row, form)
                expected[row] = _regress(state, target, observed[row], form) - undone
        return expected

    def novelty(self, rows: Integers, observed: Mask) -> Floats:
        """How unlike the neighbours' pattern is to those that the station has seen; 1 is usual.

        This is the leverage of a ridge regression on them.
        """
        steps = observed.shape[1]
        slow = uniform_filter1d(self._departures, max(1, min(steps // 50, 25)))
        novelty: Floats = np.ones_like(slow)
        for row in rows[observed[rows].sum(1) >= _LEAST_OBSERVED]:
            near = np.argsort(-self._closeness[row], kind="stable")[:_NOVELTY_NEIGHBOURS]
            pattern = slow[near] - slow[near][:, observed[row]].mean(1, keepdims=True)
            seen = pattern[:, observed[row]]
            gram = (seen @ seen.T).astype(float)
            gram += (_NOVELTY_RIDGE * np.trace(gram) / len(gram) + 1e-6) * np.eye(len(gram))
            leverage = np.sum(pattern * (np.linalg.inv(gram) @ pattern), axis=0) + 1e-9
            novelty[row] = leverage / leverage[observed[row]].mean()
        return novelty

    def _state(self, row: int, form: Kernel) -> Floats:
        """A row for each feature. None of them holds the station's own values."""
        near = np.argsort(-self._closeness[row], kind="stable")[: form.neighbours]
        closeness = self._closeness[row, near]
        weights = np.sqrt(closeness / (closeness.sum() or 1))[:, None]
        features = [weights * self._anomalies[near], self._weather]
        features += [form.time_of_day * self._clock, *(each[row] for each in self._signals)]
        if form.before_and_after:
            around = (*self._shifted, self._tendencies)
            features += [form.before_and_after * weights * each[near] for each in around]
        if form.prediction:
            features.append(form.prediction * _standardised(self._predicted[row, None]))
        state = np.vstack(features, dtype=np.float32)
        state -= state.mean(1, keepdims=True)
        return state


def _regress(state: Floats, target: Floats, observed: Mask, form: Kernel) -> Floats:
    known = np.flatnonzero(observed)
    count = min(form.landmarks, len(known))
    landmarks = known[np.linspace(0, len(known) - 1, count).astype(int)]
    kernel = _kernel(state, landmarks, form)
    level = target[known].mean()
    centred, design = target[known] - level, kernel[known]
    # Misses that persist from step to step are fewer samples than they seem.
    persistence = np.sqrt(np.clip(centred.var() / (np.diff(centred).var() + 1e-20), *_PERSISTENCE))
    normal = (design.T @ design).astype(float)
    normal += form.ridge * persistence * kernel[landmarks]
    normal.flat[:: count + 1] += 1e-6 * np.trace(normal) / count + 1e-3  # rounding in `design`
    _, weights, failed = lapack.dposv(normal, centred @ design)
    fitted: Floats = kernel @ (0 * weights if failed else weights).astype(np.float32) + level
    return fitted


def _kernel(state: Floats, landmarks: Integers, form: Kernel) -> Floats:
    """Between every step and the landmarks, scaled to a mean squared distance of 1."""
    state = state / np.sqrt(2 * (state**2).sum(0).mean() + np.float32(1e-20))
    norms = (state**2).sum(0)
    products = state.T @ (2 * state[:, landmarks])
    kernel: Floats = norms[:, None] - products
    kernel += norms[landmarks]
    if not form.smooth:
        np.sqrt(np.abs(kernel, out=kernel), out=kernel)
    np.exp(np.negative(kernel, out=kernel), out=kernel)
    if form.linear:
        products *= form.linear
        kernel += products
    return kernel


def _partial_correlations(model: SpectralModel) -> Floats:
    """How much each station tells of another beyond the rest, over the slower bands."""
    slower = -(-2 * len(model.precisions) // 3)
    scales = np.sqrt(model.own_precisions.T[:slower])
    correlations = -(model.precisions[:slower] / scales[:, :, None] / scales[:, None]).mean(0)
    closeness: Floats = np.maximum(correlations, 0)
    return closeness


def _standardised(series: Floats) -> Floats:
    centred = series - series.mean(1, keepdims=True)
    standardised: Floats = centred / (centred.std(1, keepdims=True) + 1e-6)
    return standardised
