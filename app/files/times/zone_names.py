"""What the name of a zone means, which may depend on the names beside it."""

from collections.abc import Collection

from app.files.times.steps import HOUR
from app.files.times.zones import find_zone, offset_name, parse_offset

# Hours east.
_AMERICAN = {
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"adt": -3, "akdt": -8, "akst": -9, "hst": -10},
}
_OTHERS = {
    **{"wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3},
    **{"jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13},
}
# Names of several zones, each with its meaning in the company of certain others.
SHARED: dict[str, tuple[float, Collection[str]]] = {
    "cst": (-6, _AMERICAN),
    "ast": (-4, _AMERICAN),
    "bst": (1, ("gmt", "utc")),
    "ist": (1, ("gmt",)),
}


def offset_of(name: str, company: Collection[str] = ()) -> int | None:
    """Milliseconds east, for an offset or an abbreviation. `company` is in lower case."""
    name = name.lower()
    hours = _AMERICAN.get(name, _OTHERS.get(name))
    if name in SHARED and any(other in company for other in SHARED[name][1]):
        hours = SHARED[name][0]
    return parse_offset(name) if hours is None else round(hours * HOUR)


def zone_called(name: str, company: Collection[str] = ()) -> str | None:
    """The zone as `read.timezone` would name it, if that is certain."""
    if (offset := offset_of(name, company)) is not None:
        return offset_name(offset)
    try:
        return name if "/" in name and find_zone(name) else None
    except ValueError:
        return None


def is_zone_name(text: str) -> bool:
    return text.lower() in SHARED or zone_called(text) is not None
