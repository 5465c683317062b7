"""Temperature, relative humidity and dew point, any two of which give the third.

The Magnus formula, with the coefficients of the WMO's guide to instruments, says that

    m(dew point) = m(temperature) + ln(humidity / 100),    m(t) = 17.62 t / (243.12 + t).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import Relation
from solver.numerics.arithmetic import ratio
from solver.several.orders import LEAST_PAIRS
from solver.several.samples import Sampled

_A, _B = 17.62, 243.12
# The freezing point and the size of a kelvin, in degrees Celsius, kelvins and degrees Fahrenheit.
_SCALES = ((0.0, 1.0), (273.15, 1.0), (32.0, 1.8))
# Guards: the most misfit in kelvins, and the share of the readings that must be within it. Rounding
# leaves about 0.08 K. An hour's extremes fall at different moments, and fit only half of the time.
_MOST_MISFIT, _FITTING_SHARE = 0.3, 0.8
_LEAST_RANGE = 5  # Guard: a humidity that varies by fewer points would fit any close pair.
# Guards: the lowest temperature and humidity, since the formula has poles below these.
_COLDEST, _DRIEST = -100.0, 1.0


def magnus_exponent(celsius: Floats) -> Floats:
    """Return m(t), the logarithm of the pressure of saturated vapour, less that at 0 °C."""
    return _A * celsius / (_B + celsius)


@dataclass(frozen=True)
class Magnus:
    """Three variables that the Magnus formula ties.

    `misfits` are the percentiles of the readings' absolute misfits, in kelvins.
    """

    temperature: str
    humidity: str
    dew_point: str
    freezing: float
    kelvin: float
    misfits: tuple[float, ...] = ()

    @property
    def variables(self) -> tuple[str, str, str]:
        return self.temperature, self.humidity, self.dew_point

    @property
    def relation(self) -> Relation:
        share = float(np.mean(np.array(self.misfits) <= _MOST_MISFIT))
        return Relation(kind="magnus", variables=self.variables, share_of_readings=round(share, 2))

    def misfit(self, values: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """Return the dew point less the formula's, in kelvins, and its slope in each variable."""
        temperature, dew_point = (
            np.maximum((values[name] - self.freezing) / self.kelvin, _COLDEST)
            for name in (self.temperature, self.dew_point)
        )
        humidity = np.clip(values[self.humidity], _DRIEST, 110)
        exponent = magnus_exponent(temperature) + np.log(humidity / 100)
        expected = _B * exponent / (_A - exponent)
        in_exponent = -((_B + expected) ** 2) / (_A * _B)
        return dew_point - expected, {
            self.temperature: in_exponent * _A * _B / (_B + temperature) ** 2 / self.kelvin,
            self.humidity: in_exponent / humidity,
            self.dew_point: np.full(humidity.shape, 1 / self.kelvin),
        }

    def project(self, values: dict[str, Floats], variances: Mapping[str, Floats]) -> None:
        """Take a Newton step toward the nearest values that agree, moving the less sure further."""
        misfit, slopes = self.misfit(values)
        total = sum(slope**2 * variances[name] for name, slope in slopes.items())
        multiplier = np.nan_to_num(ratio(misfit, np.asarray(total)))
        for name, slope in slopes.items():
            values[name] = values[name] - np.nan_to_num(multiplier * slope) * variances[name]


def find_humidities(samples: Mapping[str, Sampled]) -> list[Magnus]:
    """Return the triples whose readings fit the formula. A variable is in its best one alone."""
    values = {name: each.values.ravel() for name, each in samples.items() if each.is_ordinal}
    percents = [name for name in values if _could_be_humidity(values[name])]
    pairs = [
        (warmer, cooler)
        for warmer, cooler in permutations(values, 2)
        if np.sum(values[warmer] > values[cooler]) > 4 * np.sum(values[warmer] < values[cooler])
    ]
    fitting = []
    for humidity, (temperature, dew_point) in product(percents, pairs):
        trio = {name: values[name] for name in (temperature, humidity, dew_point)}
        complete = np.flatnonzero(~np.isnan(sum(trio.values())))
        if len(trio) < 3 or len(complete) < LEAST_PAIRS:
            continue
        trio = {name: it[complete[:: 1 + len(complete) // 2000]] for name, it in trio.items()}
        for scale in _SCALES:
            misfit = Magnus(temperature, humidity, dew_point, *scale).misfit(trio)[0]
            if np.quantile(abs(misfit), _FITTING_SHARE) <= _MOST_MISFIT:
                misfits = np.percentile(abs(misfit), np.arange(101), method="nearest").tolist()
                fitting.append(Magnus(temperature, humidity, dew_point, *scale, tuple(misfits)))
    found: list[Magnus] = []
    for each in sorted(fitting, key=lambda each: each.misfits[50]):
        if not any({*each.variables} & {*other.variables} for other in found):
            found.append(each)
    return found


def _could_be_humidity(values: Floats) -> bool:
    if np.isnan(values).all():
        return False
    lowest, highest = np.nanquantile(values, [0.05, 0.95])
    return bool(lowest > 0 and highest <= 105 and highest - lowest >= _LEAST_RANGE)
