"""Between UTC and the clock on the wall."""

import re
from datetime import UTC, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from app.files.times.steps import MINUTE, SECOND
from solver.data.arrays import Integers, Times
from solver.numerics.local_time import MILLISECOND, utc_offsets

_OFFSET = re.compile(r"(?:UTC|GMT)? *([+-]) *(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def parse_offset(text: str) -> int | None:
    """The milliseconds east of Greenwich in `Z`, `UTC`, `+0200` or `GMT-5`."""
    if text.upper() in ("Z", "UT", "UTC", "GMT"):
        return 0
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 23:
        return None
    return int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * MINUTE


def offset_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def find_zone(name: str) -> tzinfo:
    if (offset := parse_offset(name)) is not None:
        return timezone(offset * MILLISECOND)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be a zone such as Europe/Brussels, UTC or +01:00") from None


def standard_name(name: str) -> str:
    offset = parse_offset(name)
    return name if offset is None else offset_name(offset)


def to_wall(utc: Integers, zone: str) -> Integers:
    if (offset := parse_offset(zone)) is not None:
        return utc + offset
    rules = find_zone(zone)
    return utc + utc_offsets(utc, lambda time: time.replace(tzinfo=UTC).astimezone(rules))


def to_utc(wall: Integers, zone: str, fold: int = 0) -> Integers:
    """`fold` picks the second of two moments that the clock shows alike.

    For a time that the clock skips, fold 1 gives an earlier moment than fold 0.
    """
    if (offset := parse_offset(zone)) is not None:
        return wall - offset
    rules = find_zone(zone)
    return wall - utc_offsets(wall, lambda time: time.replace(tzinfo=rules, fold=fold))


def to_milliseconds(times: Times) -> Integers:
    return times.astype("datetime64[ms]").astype(np.int64)


def to_times(milliseconds: Integers) -> Times:
    times = milliseconds.astype("datetime64[ms]")
    return times if (milliseconds % SECOND).any() else times.astype("datetime64[s]")


def format_times(times: Times, timezone: str | None) -> list[str]:
    """ISO 8601. With a zone, `times` are UTC and are shown in it, with their offsets."""
    utc = to_milliseconds(times)
    if timezone is None:
        return list(np.datetime_as_string(to_times(utc)).tolist())
    offsets = (to_wall(utc, timezone) - utc) // MINUTE * MINUTE  # ISO offsets have no seconds
    endings = {offset: offset_name(offset).replace("UTC", "Z") for offset in set(offsets.tolist())}
    clocks = np.datetime_as_string(to_times(utc + offsets)).tolist()
    return [clock + endings[offset] for clock, offset in zip(clocks, offsets.tolist(), strict=True)]


def format_time(milliseconds: int, timezone: str | None) -> str:
    return format_times(to_times(np.array([milliseconds])), timezone)[0]
