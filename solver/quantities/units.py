"""One spelling for each unit, which is that of UDUNITS.

People's spellings are not safe to pass on: to UDUNITS, C is a coulomb and mb a millibarn.
"""

import re

_DEGREES = r"(?:°|º|deg(?:rees?)?\.?)[ _]?"
_WHOLE = {
    rf"(?:{_DEGREES})?(?:c|celsius)|℃": "degC",
    rf"(?:{_DEGREES})?(?:f|fahrenheit)|℉": "degF",
    rf"(?:{_DEGREES})?(?:k|kelvin)": "K",
    rf"{_DEGREES}(?:t|true)?": "degree",
    r"% ?(?:rh)?|percent": "%",
    r"[-1]": "1",
    r"kts?|kn|knots?": "knot",
    r"mph": "mile h-1",
    r"kph|kmh": "km h-1",
    r"ms-1": "m s-1",
    r"cfs": "ft3 s-1",
    r"in ?hg": "inch_Hg",
    r"mm ?hg": "mm_Hg",
    r"mb|mbar|millibars?|hpa": "hPa",
    r"ppm": "1e-6",
    r"ppb": "1e-9",
}
_SYMBOLS = (
    "m mm cm km ft s min h d g mg ug ng kg W kW MW J kJ MJ Pa hPa kPa bar L mol mmol umol V mV uS"
)
_FACTORS = {
    **{symbol: symbol for symbol in _SYMBOLS.split()},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("in", "inch", "inches"), "inch"),
    **dict.fromkeys(("hr", "hour", "hours"), "h"),
    **dict.fromkeys(("volt", "volts"), "V"),
    **{"feet": "ft", "sec": "s", "day": "d", "l": "L", "w": "W", "pa": "Pa", "kpa": "kPa"},
}
TENTHS_OF_CELSIUS = "(0.1 K) @ 2731.5"
# The units that are easily mixed up. None stands for another, as mm does for kg m-2.
_DISTINCT = (
    *("degC", "degF", "K", "%", "mm", "cm", "m", "inch"),
    *("hPa", "kPa", "Pa", "inch_Hg", "m s-1", "km h-1", "mile h-1", "knot"),
)


def known_unit(unit: str) -> str | None:
    """Return the one spelling of a unit that is likely to be mixed up, or None for any other."""
    return next((each for each in map(udunits, (unit, _plain(unit))) if each in _DISTINCT), None)


def unit_named(unit: str) -> str:
    """Return what `known_unit` does, or else the unit without its spaces and capitals."""
    return known_unit(unit) or _plain(unit)


def udunits(unit: str) -> str | None:
    """Return the unit as UDUNITS spells it, or None if that is in doubt."""
    scale, unit = re.findall(r"^(0\.0*1 |)(.*)$", " ".join(unit.split()))[0]
    whole = (
        each for spelling, each in _WHOLE.items() if re.fullmatch(spelling, unit, re.IGNORECASE)
    )
    known = next(whole, None) or _product(unit)
    if scale and known in ("degC", "degF"):  # A factor before these would also scale their zero.
        return TENTHS_OF_CELSIUS if (scale, known) == ("0.1 ", "degC") else None
    return known and scale + known


def _product(unit: str) -> str | None:
    unit = unit.translate(str.maketrans("²³¹⁻µμ·", "231-uu ", "^")).replace("**", "")
    factors = []
    for position, part in enumerate(unit.split("/")):
        words = part.split()
        # Of several words after a stroke, it is unclear how many are in the denominator.
        if not words or (position and len(words) > 1):
            return None
        for word in words:
            match = re.fullmatch(r"([A-Za-z]+)(-?[1-9])?", word)
            if match is None or match[1] not in _FACTORS:
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            factors.append(_FACTORS[match[1]] + (str(power) if power != 1 else ""))
    return " ".join(factors)


def _plain(unit: str) -> str:
    return re.sub(r"°|º|deg(rees?)?|[\s_]", "", unit.lower())
