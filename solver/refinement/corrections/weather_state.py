"""The weather around each station at each step, as features. None holds its own values."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from solver.data.arrays import Floats, Integers, Times
from solver.numerics.clock import harmonics, steps_per_day, time_of_day, time_of_year, yearly_count
from solver.refinement.corrections.delays import slopes_of
from solver.refinement.gaussian.conditioning import SpectralModel
from solver.refinement.gaussian.filled import Filled

_WEATHER = 0.2  # fitted: the weight of the network's level, tendency and scatter in the state
_SEASON = 1.0  # fitted on daily networks: the time of year beside the time of day, which has √2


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


@dataclass(frozen=True, eq=False)
class Yardsticks:
    """How the features of the fitted series were measured, so that later ones are alike."""

    hour: float  # in steps, at least one
    slow_steps: int
    has_seasons: bool
    closeness: Floats
    moments: dict[str, Floats]  # of each group of features: means, then deviations

    @classmethod
    def of(cls, fit: Filled, times: Times | None) -> "Yardsticks":
        hour, slow_steps = max((steps_per_day(times) or 24) / 24, 1.0), fit.series.shape[1] // 50
        closeness = _partial_correlations(fit.model)
        moments = {
            name: np.stack([series.mean(1), series.std(1) + 1e-6])[:, :, None]
            for name, series in _raw_features(fit, hour).items()
        }
        return cls(
            hour, int(np.clip(slow_steps, 1, 25)), yearly_count(times, 1) > 0, closeness, moments
        )

    def nearest(self, row: int, count: int) -> Integers:
        return np.argsort(-self.closeness[row], kind="stable")[:count]


class WeatherState:
    """`signals` are more features, a matrix each."""

    def __init__(
        self, fit: Filled, signals: list[Floats], times: Times | None, yardsticks: Yardsticks
    ) -> None:
        raw, steps = _raw_features(fit, yardsticks.hour), np.arange(fit.series.shape[1])
        self._features = {
            name: (raw[name] - mean) / deviation
            for name, (mean, deviation) in yardsticks.moments.items()
        }
        self._signals, self._yardsticks = signals, yardsticks
        self.slopes = slopes_of(fit.series)
        self.linear_work = raw["predicted"] - raw["weather"][0]  # beyond the network's mean
        self.slow_pattern: Floats = uniform_filter1d(raw["anomalies"], yardsticks.slow_steps)
        lag, anomalies = max(1, round(yardsticks.hour / 3)), self._features["anomalies"]
        self._around = [anomalies.take(steps + shift, axis=1, mode="clip") for shift in (-lag, lag)]
        self._around.append(self._features["tendencies"])
        self._clock = np.sqrt(2) * harmonics(
            steps * 0.0 if times is None else time_of_day(times), 1
        )
        if times is not None and yardsticks.has_seasons:
            self._clock = np.vstack([self._clock, _SEASON * harmonics(time_of_year(times), 1)])

    def at(self, row: int, form: Kernel) -> Floats:
        """A row for each feature."""
        near = self._yardsticks.nearest(row, form.neighbours)
        closeness, known = self._yardsticks.closeness[row, near], self._features
        weights = np.sqrt(closeness / (closeness.sum() or 1))[:, None]
        features = [weights * known["anomalies"][near], _WEATHER * known["weather"]]
        features += [form.time_of_day * self._clock, *(each[row] for each in self._signals)]
        if form.before_and_after:
            features += [form.before_and_after * weights * each[near] for each in self._around]
        if form.prediction:
            features.append(form.prediction * known["predicted"][row])
        return np.vstack(features, dtype=np.float32)


def _raw_features(fit: Filled, hour: float) -> dict[str, Floats]:
    series, common = fit.series, fit.series.mean(0)
    return {
        "anomalies": series - common,
        "tendencies": _slopes(series),
        "weather": np.stack([common, _slopes(gaussian_filter1d(common, hour)), series.std(0)]),
        "predicted": series - fit.misses,
    }


def _slopes(series: Floats) -> Floats:
    slopes: Floats = np.gradient(series, axis=-1) if series.shape[-1] > 1 else 0 * series
    return slopes


def _partial_correlations(model: SpectralModel) -> Floats:
    """How much each station tells of another beyond the rest, over the slower bands."""
    slower = -(-2 * len(model.precisions) // 3)
    scales = np.sqrt(model.own_precisions.T[:slower])
    correlations = -(model.precisions[:slower] / scales[:, :, None] / scales[:, None]).mean(0)
    closeness: Floats = np.maximum(correlations, 0)
    return closeness
