"""CF standard names. Where the name or the unit is in doubt, there is none."""

import re

from solver.quantities.units import TENTHS_OF_CELSIUS
from solver.quantities.vocabulary import VARIABLES, standard_names_of, words_of

_TEMPERATURE, _DEPTH = f"degC|degF|K|{re.escape(TENTHS_OF_CELSIUS)}", "mm|cm|m|inch"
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
