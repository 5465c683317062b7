"""Scales on which a skewed quantity, such as rain or pollution, is closer to Gaussian."""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats

POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
_SKEWED = 0.7  # guard: below this skewness no transform is worth a trial
_ROOT_SHIFT, _LOG_SHIFT = 0.05, 0.25  # fitted on aqi36: they keep the slope finite at the lowest


def plausible_transforms(observed: Floats) -> list[str]:
    centred = observed - observed.mean()
    centred /= abs(centred).max() or 1.0
    skewed = np.mean(centred**3) > _SKEWED * np.mean(centred**2) ** 1.5
    return list(POWERS) if skewed else ["none"]


@dataclass(frozen=True)
class Transform:
    """A Box-Cox power, measured from the lowest value so that units and offsets don't matter."""

    power: float
    lowest: float
    highest: float
    unit: float

    @classmethod
    def fitted(cls, name: str, observed: Floats) -> "Transform":
        lowest = float(observed.min())
        unit = float((observed - lowest).mean()) or 1.0
        return cls(POWERS[name], lowest, float(observed.max()), unit)

    def rivals(self) -> dict[str, "Transform"]:
        """The scales that are less curved."""
        others = {name: power for name, power in POWERS.items() if power > self.power}
        return {f"{name}_scale": replace(self, power=power) for name, power in others.items()}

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
        """Of `backward`. Never zero, even where that is cut off."""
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
