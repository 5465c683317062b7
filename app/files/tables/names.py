"""The words that name columns, in the languages of the larger weather services."""

import re

from solver.quantities.vocabulary import fold, variables_in
from solver.quantities.vocabulary import words_of as words_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _words(
    "time times timestamp datetime date dates dat datum zeit zeitstempel zeitpunkt messdatum "
    "uhrzeit tijd tijdstip datumtijd fecha hora data dato tid tidspunkt heure horodatage "
    "dateheure ora czas aika pvm klo paivamaara valid validity epoch unixtime dt ts dtg utc gmt "
    "fint period periode lastchanged lastupdated "
    "referencetime obstime yyyymmdd aaaammjj aaaammjjhh aaaammjjhhmn yyyymmddhh "
    "yyyymmddhhmm aaaamm yyyymm jjjjmmtt hhmm hrmn dag 日時 年月日 年月日時 时间 日期 дата время"
)
# A time with one of these words is not the time of the observation, if another column is.
SECONDARY_TIME = _words(
    "insert inserted insertion created updated modified received upload uploaded export exported "
    "processed issued ingested run sunrise sunset max min peak"
)
CHANGED = _words("changed change lastchanged")
TIME_PARTS = {
    "year": _words("year yyyy yy yr jahr jaar annee an ano anno ar aar vuosi rok aaaa 年 год"),
    "month": _words("month mm mo mon monat maand mois mes mese manad maned kk kuukausi m mnth 月"),
    "day": _words("day dd dy da tag dag jour dia giorno pv paiva d jj dzien 日"),
    "ordinal": _words("doy jday julian yday dayofyear julianday"),
    "hour": _words("hour hh hh24 hr h stunde std uur heure hora ora timme tunti godzina he 時"),
    "minute": _words("minute minutes mm mi min mn minuut minuto minut 分"),
    "second": _words("second seconds ss sec sekunde seconde"),
}
CLOCK = _words("time tijd zeit uhrzeit heure hora ora tid klo hhmm hrmn hhmmss")
ZONE = _words("timezone tz zone aikavyohyke zeitzone utcoffset")
STATION = _words(
    "station stations stn sta stat staid stid site sensor logger device node gauge location loc "
    "poste estacion estacao stazione stasjon asema havaintoasema stacja standort messstelle "
    "meetpunt locatie indicativo idema wmo wmoid icao wban usaf wigos fmisid buoy city place "
    "stationid stationsid stationsnummer stationsnamn stationsname stationname stationcode "
    "siteid sensorid sourceid deviceid entityid entity series serie host hostname meterid "
    "source climate 地点 站点 станция"
)
IDENTIFIER = _words(
    "id ids code number num numer numero nummer no nr abbr identifier key codigo codice indicatif "
    "uid uuid serial mac eui deveui"
)
NAME = _words("name nom naam nombre nome namn navn stationsnamn stationsname stationname")
FILLER = _words("of de du la the bureau meteorology weather observation monitoring usuel meteo")
COUNTER = _words("record recordno rec row rownumber id index idx no nr n unnamed0 indexlevel0 scan")
RECORD_COUNTER = _words(
    "records recordnumber recordid recnum recno recnbr seq seqno sequence sequencenumber fcnt "
    "framecounter lineno linenumber"
)
VARIABLE = _words(
    "variable parameter param element elementid parameterid parametername variablename measurand "
    "quantity metric pollutant obstype datatype var grandeur parametre messgroesse field "
    "valuetype"
)
VALUE = _words("value values val wert messwert valeur valor valore waarde verdi varde datavalue")
STATE = _words("state")  # a value beside an entity, but elsewhere a part of a country
WEIGHT = _words("weight weights w gewicht poids peso strength similarity")
UNIT = _words("unit units einheit unite unidad eenheid enhet uom")
SUMMARY = _words("mean average avg total sum median mittel mittelwert moyenne gemiddelde")
FLAG = _words("flag flags qc qflag qcflag qualitycode qualityflag")
QUALITY = _words(
    "flag flags quality qc qa qn qualitat qualitaet qualite kvalitet status attributes eor "
    "mflag qflag sflag qf qualifier qualifiers qualitycode qualityflag qcflag qualitatsniveau "
    "kwaliteit calidad qualita laatu 品質情報"
)
LATITUDE = _words(
    "lat latitude latitud latitudine breite geobreite breitengrad breedtegraad breedte широта "
    "breddegrad leveysaste szerokosc 緯度 纬度 위도"
)
LONGITUDE = _words(
    "lon long lng longitude longitud longitudine lange laenge geolaenge langengrad laengengrad "
    "lengtegraad lengte долгота lengdegrad laengdegrad pituusaste 経度 经度 경도"
)
ALTITUDE = _words(
    "hght alt alti altitude altitud altitudine elevation elev height hohe hoehe stationshoehe "
    "stationshohe seehohe hoogte hojd hoyde masl quota z altura elevacion cota "
    "hgt korkeus moh 標高 海拔 "
    "высота"
)
_UNIT = re.compile(
    r"(°|º|deg(rees?)?)[ _]?([cfkt]|celsius|fahrenheit)?|celsius|kelvin|[ckf%℃℉-]|% ?rh|[hk]?pa|"
    r"mb(ar)?|[mck]?m|in|ft|(milli)?met(re|er)s|feet|inches|cfs|"
    r"inhg|kts?|knots|mph|percent|volts?|[km]?wh|sec|pp[mb]|"
    r"\w{1,4}/\w{1,3}[²³^23]*|\w+ \w+-\d",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")


def without_unit(name: str) -> str:
    return _BRACKETED.sub("", name).strip() or name


def is_named(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the name as a whole is one of the words."""
    return "".join(words_of(name)) in vocabulary


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return is_named(name, vocabulary) or not vocabulary.isdisjoint(words_of(name))


def station_rank(name: str) -> int:
    """How surely a column of this name holds the stations' ids, from 0 to 4."""
    words = {"".join(words_of(name))} if is_named(name, STATION) else set(words_of(name)) - FILLER
    if not words or not words <= STATION | IDENTIFIER | NAME or words <= {"source", "no", "nr"}:
        return 0
    if words & STATION:
        return 2 if words & (NAME | {"location", "city", "place"}) and not words & IDENTIFIER else 4
    return 3 if words == {"id"} else 1


def is_neutral(name: str) -> bool:
    """Whether a column of values is named for no variable, as `value` and `state` are."""
    return is_named(name, VALUE | STATE)


def names_time(cell: str) -> bool:
    """Whether a cell has no words but those of a time or a year."""
    words = set(words_of(cell))
    return bool(words) and words <= TIME | TIME_PARTS["year"]


def is_heading(cell: str) -> bool:
    """Whether a cell is a word that heads a column of times, stations or coordinates."""
    known = TIME | TIME_PARTS["year"] | LATITUDE | {"step", "from", "source"}
    return mentions(cell, known) or station_rank(cell) > 0


def quantity_of(name: str) -> str | None:
    """Different quantities side by side are variables of one station, and not stations."""
    return next((variable.name for variable in variables_in(name)), None)


def is_aspect(word: str) -> bool:
    """As in `temp_max`, `wind_speed` and `temp_2m`, which name no stations."""
    aspects = frozenset({"avg", "mean", "std", "sum", "in", "out", "air", "soil", "water", "hi"})
    is_quantity = len(word) > 2 and quantity_of(word) is not None
    return is_quantity or mentions(word, aspects) or bool(re.fullmatch(r"\d+ ?c?m", word))


def is_fragment(cell: str) -> bool:
    """Whether a header's cell has nothing but such words: `Soil` has, and `Snow Lake` has not."""
    return bool(cell) and all(map(is_aspect, words_of(cell)))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip("()[] ")))


def unit_in(name: str) -> str | None:
    return next((unit for unit in _BRACKETED.findall(name) if is_unit(unit)), None)


def variable_key(name: str) -> tuple[str, ...]:
    """Return what two spellings of one variable share: its words, without its unit."""
    bare = _BRACKETED.sub(lambda part: "" if is_unit(part[1]) else f" {part[1]}", name)
    return words_of(bare) or (name,)


def _words_before_comma(name: str) -> tuple[str, ...]:
    return words_of(name.split(",")[0])


def find_name(wanted: str, names: list[str]) -> list[int]:
    """The names equal to `wanted`; failing that, equal but for case; or but for a unit.

    Any column also answers to its number, as `column 3`.
    """
    for simplify in (str.strip, fold, variable_key, words_of, _words_before_comma):
        key = words_of(wanted) if simplify is _words_before_comma else simplify(wanted)
        if found := [index for index, name in enumerate(names) if key and simplify(name) == key]:
            return found
    numbered = re.fullmatch(r"column ([1-9][0-9]{0,5})", wanted)
    return [int(numbered[1]) - 1] if numbered and int(numbered[1]) <= len(names) else []


def defuse(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula, as spreadsheets themselves do."""
    return f"'{text}" if re.match(r"'*\s*[=+\-@]|'*[\t\r]", text) else text


def undefuse(text: str) -> str:
    return text[1:] if text.startswith("'") and defuse(text[1:]) == text else text
