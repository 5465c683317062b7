"""Latitudes, longitudes and altitudes: which columns hold them, and how they are written."""

import re

import numpy as np

from app.files.tables import names
from app.files.tables.missing_codes import SURE_CODES
from app.files.tables.numbers import is_marker, to_number

AXES = {"latitude": names.LATITUDE, "longitude": names.LONGITUDE, "altitude": names.ALTITUDE}
FOOT = 0.3048
_NOT_OF_THE_GROUND = frozenset({"sensor", "barometer", "baro", "wave", "cloud", "snow", "agl"})
_OF_A_COORDINATE = frozenset({"acy", "accuracy", "datum", "error", "precision", "meth", "method"})
_RUN_TOGETHER = re.compile(
    r"(dec|decimal|geo|gps|stn|sta|site|station|wgs84)?"
    r"((?P<latitude>lat|latitude|y(?=wgs84))|(?P<longitude>long?|longitude|x(?=wgs84))"
    r"|(?P<altitude>alt|elev|elevation|altitude))(dd|deg|dec|wgs84|va|m|ft)?"
)
_PART = r"(\d+(?:\.\d+)?)"
_IN_FEET = re.compile(r"(?<![a-z])(ft|feet)\b|elevft|^alt_va$", re.IGNORECASE)  # alt_va: the USGS's
_ANGLE = re.compile(
    rf"([NSEWO+-]?) ?{_PART}(?:(?: ?(?:[°º˚:D-]|DEG) ?| ){_PART}(?:(?: ?['′’:M-] ?| ){_PART})?)?"
    r" ?(?:[°º˚'′’\"″”]+)? ?([NSEWO]?)"
)


def axis_of(name: str) -> str | None:
    words = names.words_of(name)
    if _OF_A_COORDINATE.intersection(words):
        return None
    if match := _RUN_TOGETHER.fullmatch("".join(words)):
        return next(axis for axis in AXES if match[axis])
    for axis, vocabulary in AXES.items():
        if names.is_named(name, vocabulary):
            return axis
        if axis == "altitude" and not _NOT_OF_THE_GROUND.isdisjoint(words):
            return None
        if names.mentions(name, vocabulary - {"z", "long"}) and not names.quantity_of(name):
            return axis
    return None


def find_axes(columns: list[str], given: list[str] | None = None) -> dict[str, int]:
    """The columns of coordinates, if there is a pair: as given, or the most plainly named."""
    found = [names.find_name(name, columns) for name in given or ()]
    if found and all(found):
        return {axis: each[0] for axis, each in zip(AXES, found, strict=False)}

    def vagueness(index: int) -> tuple[bool, bool]:
        words = names.words_of(columns[index])
        return len(words) > 1, not re.search(r"dec|dd|wgs", "".join(words))

    axes: dict[str, int] = {}
    for index in sorted(range(len(columns)), key=vagueness):
        if (axis := axis_of(columns[index])) is not None:
            axes.setdefault(axis, index)
    return axes if {"latitude", "longitude"} <= set(axes) else {}


def unused_coordinates(columns: list[str], axes: dict[str, int]) -> list[str]:
    """The columns that look like an altitude while none is used, or like part of an angle."""
    heights = r"alt(?!er)|elev|height|hoe?he|hoog|hauteur|asl$|msl$|^z$|^dem$|^h$|ngf|navd"
    parts = r"(lat|lon)\w*(min|sec|hem)"
    pattern = parts if "altitude" in axes else f"{parts}|{heights}"
    unused = (name for index, name in enumerate(columns) if index not in axes.values())
    return [name for name in unused if re.search(pattern, "".join(names.words_of(name)))]


def read_coordinate(text: str, axis: str, name: str, mark: str = ".") -> float:
    """Degrees or metres, NaN if missing. Raises ValueError with the reason."""
    if is_marker(text) or to_number(text) in SURE_CODES:
        return np.nan
    if axis == "altitude":
        return _metres(text, name, mark)
    text = " ".join(text.upper().replace(",", ".").replace("−", "-").split())
    is_decimal = re.fullmatch(r"[+-]?\d*\.?\d+(E[+-]?\d+)?", text)
    degrees = float(text) if is_decimal else _degrees(text, axis)
    if axis == "longitude" and degrees > 0 and re.search(r"west|[(\[°] ?w\b", name.lower()):
        degrees = -degrees
    if abs(degrees) > (90 if axis == "latitude" else 360):
        raise ValueError(f"is not a {axis} in degrees; convert projected coordinates to WGS 84")
    return degrees


def _degrees(text: str, axis: str) -> float:
    size = 2 if axis == "latitude" else 3
    if packed := re.fullmatch(rf"(\d{{{size}}}|\d\d)(\d\d)(\d\d)?([NSEW])", text):
        text = " ".join(filter(None, packed.groups()))
    match = _ANGLE.fullmatch(text)
    if match is None or any(float(part or 0) > 60 for part in (match[3], match[4])):
        raise ValueError(f"is not a {axis}; write it as 48.855 or 48°51'18\"N")
    side = match[1] + match[5]
    if "O" in side:
        raise ValueError("may be east (Ost) or west (ouest); write E or W")
    if set(side) & set("EW" if axis == "latitude" else "NS"):
        raise ValueError(f"is not a {axis}; the columns may be swapped")
    degrees = float(match[2])
    if match[3]:
        degrees = (degrees * 3600 + float(match[3]) * 60 + float(match[4] or 0)) / 3600
    return -degrees if set(side) & set("SW-") else degrees


def _metres(text: str, name: str, mark: str) -> float:
    units = r"(m|met(?:re|er)s?|ft|feet)?\.? ?(?:a\.?m?\.?s\.?l\.?)?"
    match = re.fullmatch(rf"(.*?) ?{units}", text.lower(), re.DOTALL)
    height = None if match is None else to_number(match[1], mark)
    if match is None or height is None:
        raise ValueError("is not an altitude in metres")
    in_feet = match[2] in ("ft", "feet") or _IN_FEET.search(name)
    return height * FOOT if in_feet else height
