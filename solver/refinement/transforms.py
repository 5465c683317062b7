"""Scales on which a skewed quantity, such as rain or pollution, is closer to Gaussian."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import known_mean, ratio

POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
_SKEWED = 0.7  # Guard: below this skewness, no transform is worth a trial.
# Fitted: above this skewness, square roots are usually better than the plain values.
_VERY_SKEWED = 1.5
# Guard: with a larger share of the values at the lowest one, as of rain, logarithms do harm.
_OFTEN_LOWEST = 0.05
# Fitted: the shifts that keep the slope finite at the lowest value.
_ROOT_SHIFT, _LOG_SHIFT = 0.05, 0.25


def skewness(values: Floats) -> float:
    """Return the skewness within the stations, whatever their levels and spreads."""
    centred: Floats = values - known_mean(values, 1)[:, None]
    centred = ratio(centred, np.sqrt(known_mean(centred**2, 1))[:, None])
    return float(np.nanmean(centred * centred * centred))


def usual_transform(values: Floats) -> str:
    """Return the name of the scale that is taken unless hidden cells show a better one."""
    return "sqrt" if skewness(values) > _VERY_SKEWED else "none"


def plausible_transforms(values: Floats) -> list[str]:
    """Return the names of the scales that are worth a trial, from the flattest on."""
    if not skewness(values) > _SKEWED:
        return ["none"]
    observed = values[~np.isnan(values)]
    return ["none", "sqrt"] if np.mean(observed == observed.min()) > _OFTEN_LOWEST else [*POWERS]


@dataclass(frozen=True)
class Transform:
    """A Box-Cox power, measured from the lowest value so that units and offsets don't matter."""

    name: str
    lowest: float
    highest: float
    unit: float

    @classmethod
    def fit(cls, name: str, values: Floats) -> "Transform":
        lowest = float(np.nanmin(values))
        unit = float(np.nanmean(values - lowest)) or 1.0
        return cls(name, lowest, float(np.nanmax(values)), unit)

    @property
    def power(self) -> float:
        return POWERS[self.name]

    @property
    def _shift(self) -> float:
        return _ROOT_SHIFT if self.power else _LOG_SHIFT

    def forward(self, values: Floats) -> Floats:
        scaled = (values - self.lowest) / self.unit
        if self.power == 1:
            return scaled
        shifted = np.maximum(scaled, 0) + self._shift
        return shifted**self.power if self.power else np.log(shifted)

    def slope(self, values: Floats) -> Floats:
        """Return the derivative of `backward`. It is never zero, even where that is cut off."""
        if self.power == 1:
            return np.full(values.shape, self.unit)
        shifted = (self.backward(values) - self.lowest) / self.unit + self._shift
        slope: Floats = self.unit * shifted ** (1 - self.power) / (self.power or 1)
        return slope

    def backward(self, values: Floats) -> Floats:
        if self.power == 1:
            return self.lowest + self.unit * values
        # A small excess on this scale would be a huge one on the other.
        limits = self.forward(np.array([self.lowest, 2 * self.highest - self.lowest]))
        values = np.clip(values, *limits)
        shifted = values ** (1 / self.power) if self.power else np.exp(values)
        return self.lowest + self.unit * (shifted - self._shift)
