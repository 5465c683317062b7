"""Units as UDUNITS reads them, and CF standard names. Where either is in doubt there is none.

People's spellings are not safe to pass on: to UDUNITS, C is a coulomb and mb a millibarn.
"""

import re

from solver.quantities.vocabulary import VARIABLES, standard_names_of, words_of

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
_TENTHS_OF_CELSIUS = "(0.1 K) @ 2731.5"
_TEMPERATURE, _DEPTH = f"degC|degF|K|{re.escape(_TENTHS_OF_CELSIUS)}", "mm|cm|m|inch"
_SPEED, _PRESSURE = "m s-1|km h-1|mile h-1|knot", "[hk]?Pa|inch_Hg|mm_Hg"
# The units that each standard name may have.
_FITTING_UNITS = {
    "dew_point_temperature": _TEMPERATURE,
    "air_temperature": _TEMPERATURE,
    "relative_humidity": "%|1",
    "wind_speed_of_gust": _SPEED,
    "wind_speed": _SPEED,
    "wind_from_direction": "degree",
    "air_pressure_at_mean_sea_level": _PRESSURE,
    "air_pressure": _PRESSURE,
    "lwe_thickness_of_precipitation_amount": _DEPTH,
    "lwe_precipitation_rate": rf"({_DEPTH}) [shd]-1",
    "precipitation_amount": "kg m-2",
    "surface_snow_thickness": _DEPTH,
    "surface_downwelling_shortwave_flux_in_air": "W m-2",
    "water_volume_transport_in_river_channel": "(m|ft)3 s-1",
}
_FILLED_AS = {name: variable.quantity for variable in VARIABLES for name in variable.standard_names}


def udunits(unit: str) -> str | None:
    scale, unit = re.findall(r"^(0\.0*1 |)(.*)$", " ".join(unit.split()))[0]
    whole = (
        each for spelling, each in _WHOLE.items() if re.fullmatch(spelling, unit, re.IGNORECASE)
    )
    known = next(whole, None) or _product(unit)
    if scale and known in ("degC", "degF"):  # a factor before these would also scale their zero
        return _TENTHS_OF_CELSIUS if (scale, known) == ("0.1 ", "degC") else None
    return known and scale + known


def _product(unit: str) -> str | None:
    unit = unit.translate(str.maketrans("²³¹⁻µμ·", "231-uu ", "^")).replace("**", "")
    factors = []
    for position, part in enumerate(unit.split("/")):
        words = part.split()
        if not words or (position and len(words) > 1):  # is all that follows the stroke below it?
            return None
        for word in words:
            match = re.fullmatch(r"([A-Za-z]+)(-?[1-9])?", word)
            if match is None or match[1] not in _FACTORS:
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            factors.append(_FACTORS[match[1]] + (str(power) if power != 1 else ""))
    return " ".join(factors)


def standard_name(variable: str | None, units: str, quantity: str | None) -> str | None:
    """`units` are as `udunits` gives them, and `quantity` is the solver's."""
    units = re.sub(r"^0\.0*1 ", "", units)
    if words_of(variable or "") in ((), ("value",)) and (quantity, units) == (
        "precipitation",
        "mm",
    ):
        variable = "precipitation"
    for name in standard_names_of(variable or ""):
        may_be = quantity in (None, "continuous", "positive", _FILLED_AS[name])
        if may_be and name in _FITTING_UNITS and re.fullmatch(_FITTING_UNITS[name], units):
            return name
    return None
