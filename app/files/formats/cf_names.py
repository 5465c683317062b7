"""Units as UDUNITS reads them, and CF standard names. Where either is in doubt there is none.

People's spellings are not safe to pass on: to UDUNITS, C is a coulomb and mb a millibarn.
"""

import re

from app.files.tables.names import words_of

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
_RAIN = r"rain(fall)?|precip.*|prcp|psum|rr\d*|pluie|lluvia|niederschlag.*|neerslag"
_AIR = r"airtemp(erature)?|temp(erature)?air|tair|t2m|lufttemperatur|tmax|tmin|tavg"
_SUN = r"ghi|iswr|global(solar|horizontal)?(radiation|irradiance)|globalstrahlung"
# The variable's words, its units, and the solver's quantity if it has one of its own.
_STANDARD = {
    "dew_point_temperature": (r"dewpoint(temp.*)?|taupunkt.*", _TEMPERATURE, None),
    "air_temperature": (_AIR, _TEMPERATURE, None),
    "relative_humidity": (r"rh|rel(ative)?hum(idity)?|humidity", "%|1", "percent"),
    "wind_speed_of_gust": (r"(wind)?gust(speed)?", _SPEED, None),
    "wind_speed": (r"windspeed|wind|ws|wspd|vw|ff|awnd|windgeschwindigkeit", _SPEED, None),
    "wind_from_direction": (r"winddir(ection)?|wd|wdir|dw|dd|windrichtung", "degree", "direction"),
    "air_pressure_at_mean_sea_level": (r"m?slp|(mean)?sealevelpressure|pmer", _PRESSURE, None),
    "air_pressure": (r"(air|station|atmospheric)pressure|luftdruck", _PRESSURE, None),
    "lwe_thickness_of_precipitation_amount": (_RAIN, _DEPTH, "precipitation"),
    "lwe_precipitation_rate": (rf"({_RAIN})(rate)?", rf"({_DEPTH}) [shd]-1", "precipitation"),
    "precipitation_amount": (_RAIN, "kg m-2", "precipitation"),
    "surface_snow_thickness": (r"snowdepth|snwd|schneehohe", _DEPTH, "precipitation"),
    "surface_downwelling_shortwave_flux_in_air": (_SUN, "W m-2", "solar"),
    "water_volume_transport_in_river_channel": (r"riverdischarge|streamflow", "(m|ft)3 s-1", None),
}
_OF_NO_ACCOUNT = re.compile(
    r"mean|avg|average|hourly|daily|monthly|total|max(imum)?|min(imum)?|\d+m"
)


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
    words = "".join(word for word in words_of(variable or "") if not _OF_NO_ACCOUNT.fullmatch(word))
    units = re.sub(r"^0\.0*1 ", "", units)
    if words in ("", "value") and quantity == "precipitation" and units == "mm":
        words = "precipitation"
    for name, (spelling, fitting, own) in _STANDARD.items():
        may_be = quantity in (None, "continuous", "positive", own)
        if may_be and re.fullmatch(spelling, words) and re.fullmatch(fitting, units):
            return name
    return None
