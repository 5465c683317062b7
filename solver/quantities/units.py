"""The spellings of the units that are likely to be mixed up, or to be compared."""

import re

_UNITS = (
    *("c|celsius", "f|fahrenheit", "k|kelvin", "%|%rh|percent", "mm", "cm", "m", "in|inch|inches"),
    *("hpa|mb|mbar", "kpa", "pa", "inhg", "m/s|ms-1", "km/h|kmh|kph", "mph", "kt|kts|knots?"),
)


def known_unit(unit: str) -> str | None:
    """Return a key that all spellings of the unit share, or None if it is none of these."""
    return next((each for each in _UNITS if re.fullmatch(each, _plain(unit))), None)


def unit_named(unit: str) -> str:
    """Return that key, or else the unit without its spaces and capitals."""
    return known_unit(unit) or _plain(unit)


def _plain(unit: str) -> str:
    return re.sub(r"°|º|deg(rees?)?|[\s_]", "", unit.lower())
