"""Relative humidity, cloud cover and other shares of a hundred."""

from dataclasses import dataclass

from solver.quantities.continuous import Quantity
from solver.quantities.sample import Sample

_OVERSHOOT = 105  # hygrometers in fog read a little over 100
_CROWDED_END, _LEFT_SKEW = 93, -0.4  # a hot month in °F comes as high, but has its tail upward


@dataclass(frozen=True, eq=False)
class Percent(Quantity):
    name = "percent"
    effect = "fills stay between 0 and 100"
    units = r"%|percent|pct|%rh"
    natural = (0.0, 100.0)

    @classmethod
    def admits(cls, sample: Sample) -> bool:
        return sample.keeps_within(0, _OVERSHOOT)

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        if not cls.admits(sample) or len(sample.values) < 100:
            return None
        piled = sample.share(100, 100) > max(0.003, 10 * sample.share(100.5, _OVERSHOOT))
        crowded = sample.at(0.99) >= _CROWDED_END and sample.skewness < _LEFT_SKEW
        return "they crowd toward 100 and stop there" if piled or crowded else None
