"""The words by which variables are named, in the languages of the larger weather services.

A word matches whole, so that `strain` is no rain. A star lets it go on, or lets another word come
before it, as in the compounds of German and Dutch. Words that are written apart also match when
run together, so `snowdepth` stands for `snow_depth` too.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

from solver.data.options import QuantityName

_BRACKETED = re.compile(r"\s*[(\[][^()\[\]]*[)\]]")
# These may stand before a word without a break, as in `dailyrain`, and do not change its meaning.
_QUALIFIERS = "mean|avg|average|hourly|daily|monthly|total|max(?:imum)?|min(?:imum)?"
_LONGEST_NAME = 200


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.replace("*", ".*").split()) or "(?!)")


@dataclass(frozen=True, eq=False)
class Variable:
    """Something that stations measure, and the words that name it.

    `quantity` is what it is filled as, or None if its name does not settle that. Any one of
    `words` in a name points to the variable. `standard_names` gives, for each CF standard name,
    the spellings that leave no doubt of it when they are the whole name; they count as words too.
    """

    name: str
    quantity: QuantityName | None
    words: str
    standard_names: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return _pattern(" ".join([self.words, *self.standard_names.values()]))


_RAIN = "rain rainfall precip* prcp psum rr rr1 rr3 rr6 rr12 rr24 pluie lluvia niederschlag* "
_RAIN += "neerslag"

# Where a name has the words of several variables, the earlier one is the more particular.
VARIABLES = (
    Variable("highest", None, "max tmax tx maximum hi high"),
    Variable("lowest", None, "min tmin tn minimum low"),
    Variable(
        "dew point",
        "continuous",
        "td dew dewp* dwpt dwpf dwpc",
        {"dew_point_temperature": "dewpoint dewpointtemp* taupunkt*"},
    ),
    Variable(
        "humidity",
        "percent",
        "hu u hum relh rhum rf hr humid* humed* umid* feuchte* *feuchte luftf* vochtig*",
        {"relative_humidity": "rh relhum relhumidity relativehum relativehumidity humidity"},
    ),
    Variable(
        "pressure",
        "continuous",
        "p pres press pressu* pressi* presion psl bar baro barom* bp druck luftdruck* lufttry* "
        "luchtdruk*",
        {
            "air_pressure_at_mean_sea_level": "slp mslp sealevelpressure meansealevelpressure pmer",
            "air_pressure": "airpressure stationpressure atmosphericpressure luftdruck",
        },
    ),
    Variable(
        "direction",
        "direction",
        "dir drct direction direccion direcao direzione richtung richting bearing azimuth "
        "winddir* windricht* vindrikt* vindretn* gustdir* wavedir*",
        {"wind_from_direction": "winddir winddirection wd wdir dw dd windrichtung"},
    ),
    Variable(
        "wind",
        "positive",
        "sknt gusts speed winds windspeed* windgesch* *geschwindigkeit windsnel* vent viento vind "
        "vindhast*",
        {
            "wind_speed_of_gust": "gust gustspeed windgust windgustspeed",
            "wind_speed": "windspeed wind ws wspd vw ff awnd windgeschwindigkeit",
        },
    ),
    Variable(
        "rain",
        "precipitation",
        "ppt prec rainin rainmm regen *niederschlag neerslag* nederbord* nedbor* chuva pioggia",
        {
            "lwe_thickness_of_precipitation_amount": _RAIN,
            "lwe_precipitation_rate": f"{_RAIN} rainrate rainfallrate",
            "precipitation_amount": _RAIN,
        },
    ),
    Variable("longwave radiation", None, "lw longwave ilwr olwr langwellig* gegenstrahlung"),
    Variable(
        "radiation",
        "solar",
        "rad sw shortwave dni dhi solar solarrad* radiation radiacao radiacion radiazione "
        "irradian* rayonnement strahlung* *strahlung globalstr* sun sunshine sonnenschein* pv lux",
        {
            "surface_downwelling_shortwave_flux_in_air": "ghi iswr globalradiation "
            "globalirradiance globalsolarradiation globalsolarirradiance globalhorizontalradiation "
            "globalhorizontalirradiance globalstrahlung"
        },
    ),
    Variable("intensity", None, "intensity"),
    Variable("visibility", "positive", "vis vv vsby visib* sicht sichtweite"),
    Variable("snowfall", "precipitation", "snowfall newsnow freshsnow neuschnee* schneefall"),
    Variable(
        "snow depth",
        "precipitation",
        "snowheight snowpack snowcover snowwater* swe schneehoehe gesamtschnee* hauteurneige "
        "sneeuwhoogte snodjup snodybde lumensyvyys",
        {"surface_snow_thickness": "snowdepth snwd schneehohe"},
    ),
    Variable("snow", "precipitation", "snow schnee neige"),
    Variable("cloud", "percent", "cloud clouds cloudcover cloudiness"),
    Variable("voltage", None, "batt battv battery volt voltage"),
    Variable(
        "flow",
        "positive",
        "flow discharge debit abfluss runoff",
        {"water_volume_transport_in_river_channel": "riverdischarge streamflow"},
    ),
    Variable("level", None, "level stage"),
    Variable(
        "temperature",
        "continuous",
        "t ta tt tl tc tmp tmpf tmpc atmp temp tempc tempf temper* *temperatur *temperature "
        "lufttemp* airt airtemp* windchill",
        {
            "air_temperature": "airtemp airtemperature tempair temperatureair tair t2m "
            "lufttemperatur tmax tmin tavg"
        },
    ),
    Variable("evaporation", None, "evap evapo* eto et0 verdunstung* verdamping"),
    Variable("sunshine duration", None, "sunshine sunhours sonnenschein* zonneschijn*"),
    Variable("energy", None, "energy energie energia consumption verbrauch kwh"),
    Variable("power", None, "power leistung puissance potencia watts"),
    Variable("counter", "counter", "counter meter odometer cumul* accum* *zahler* *zaehler*"),
    Variable(
        "concentration",
        "positive",
        "concentration ammonium ammonia nh3 nh4 nitrate no3 phosphate chlorophyll turbidity",
    ),
    Variable("o3", "positive", "o3 ozone"),
    *(Variable(name, "positive", name) for name in ("pm10", "pm25", "no2", "nox", "so2", "co2")),
)


def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    decomposed = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Split a name into folded words, leaving out brackets: `AirTemp_2m (°C)` is air, temp, 2m."""
    name = name[:_LONGEST_NAME]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETED.sub("", name).strip() or name)
    return tuple(re.findall(r"[^\W_]+", fold(spaced)))


@lru_cache(maxsize=4096)
def variables_in(name: str) -> tuple[Variable, ...]:
    """Return the variables that a name mentions, the most particular first."""
    words = words_of(name)
    spellings = {"".join(words), *words, *map("".join, pairwise(words))}
    spellings |= {re.sub(rf"^(?:{_QUALIFIERS})(?=\w{{4}})", "", word) for word in words}
    return tuple(each for each in VARIABLES if any(map(each.pattern.fullmatch, spellings)))


def standard_names_of(name: str) -> list[str]:
    """Return the CF standard names that a whole name spells. Its unit has to decide among them."""
    spelled = "".join(
        word for word in words_of(name) if not re.fullmatch(rf"{_QUALIFIERS}|\d+m", word)
    )
    return [
        standard_name
        for variable in VARIABLES
        for standard_name, spellings in variable.standard_names.items()
        if _pattern(spellings).fullmatch(spelled)
    ]
