"""Convert a reference to the data's unit. The solver fits what a conversion leaves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from solver.data.arrays import Floats
from solver.quantities.units import udunits

Conversion = tuple[float, float]  # A factor, and then an offset.


@dataclass(frozen=True)
class Unit:
    """`factor` and `offset` lead to the family's first unit, or for a rate to that per second."""

    family: str
    factor: float
    offset: float = 0.0
    is_rate: bool = False


_DEPTHS = {"m": 1, "cm": 0.01, "mm": 0.001, "kg m-2": 0.001, "inch": 0.0254, "ft": 0.3048}
_FACTORS: dict[str, dict[str, float]] = {
    "depth": _DEPTHS,
    "pressure": {"Pa": 1, "hPa": 100, "kPa": 1000, "inch_Hg": 3386.389, "mm_Hg": 133.322},
    "speed": {"m s-1": 1, "km h-1": 1 / 3.6, "mile h-1": 0.44704, "knot": 1852 / 3600},
    "energy": {"J m-2": 1, "kJ m-2": 1e3, "MJ m-2": 1e6, "J cm-2": 1e4},
    "share": {"1": 1, "%": 0.01},
    "flow": {"m3 s-1": 1, "L s-1": 0.001, "ft3 s-1": 0.3048**3},
}
_UNITS = {
    **{
        f"{depth} {time}-1": Unit("depth", size / seconds, is_rate=True)
        for depth, size in _DEPTHS.items()
        for time, seconds in (("s", 1), ("h", 3600), ("d", 86_400))
    },
    **{name: Unit(family, size) for family in _FACTORS for name, size in _FACTORS[family].items()},
    "W m-2": Unit("energy", 1, is_rate=True),
    "K": Unit("temperature", 1),
    "degC": Unit("temperature", 1, 273.15),
    "degF": Unit("temperature", 5 / 9, 459.67 * 5 / 9),
}
_OF_ECMWF = {"m of water equivalent": "m", "(0 - 1)": "1"}
# Where a unit is not stated, these differ enough for the values to tell them apart.
_LIKELY = {
    "temperature": ("degC", "K", "degF"),
    "pressure": ("hPa", "Pa", "kPa"),
    "depth": ("mm", "m"),
    "share": ("%", "1"),
}
_FAMILY_OF_KIND = {
    **dict.fromkeys(("temperature", "dew point"), "temperature"),
    **dict.fromkeys(("rain", "snowfall", "snow depth"), "depth"),
    **dict.fromkeys(("humidity", "cloud"), "share"),
    "pressure": "pressure",
}
_LEAST_GAIN = 4  # How many times closer to the data a guess must bring the reference.


def unit_named(spelling: str | None) -> Unit | None:
    return _UNITS.get(_OF_ECMWF.get(spelling or "") or udunits(spelling or "") or spelling or "")


def conversion(source: str | None, target: str | None) -> Conversion | None:
    """Return None unless both units are known and of one family. Rates count per second."""
    one, other = unit_named(source), unit_named(target)
    if one is None or other is None or one.family != other.family:
        return None
    return one.factor / other.factor, (one.offset - other.offset) / other.factor


def guess_units(
    source: str | None, target: str | None, kind: str | None, reference: Floats, data: Floats
) -> tuple[str | None, str | None]:
    """Name the units that are not stated, if that brings the reference far closer to the data."""
    known = ~np.isnan(reference + data)
    if (source and target) or not known.any():
        return source, target
    stated = unit_named(source or target)
    likely = _LIKELY.get(stated.family if stated else _FAMILY_OF_KIND.get(kind or "", ""), ())
    if not (source or target or kind):
        likely = ("degC", "K")
    ours, theirs = (np.quantile(each[known], [0.5, 0.9, 0.999]) for each in (reference, data))

    def mismatch(pair: tuple[str | None, str | None]) -> float:
        factor, offset = conversion(*pair) or (1, 0)
        ours_converted = factor * ours + offset
        spreads = np.ptp(ours_converted) + np.ptp(theirs)
        # The smaller of the two sets the scale, so that shrinking the reference is no gain.
        scale = min(np.ptp(ours_converted), np.ptp(theirs)) or spreads or 1
        return float(abs(ours_converted - theirs).mean() / scale)

    pairs = product([source] if source else likely, [target] if target else likely)
    best = min(pairs, key=mismatch, default=(source, target))
    return best if _LEAST_GAIN * mismatch(best) < mismatch((source, target)) else (source, target)
