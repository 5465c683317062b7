"""Read times in the ways that people, loggers and spreadsheets spell them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.times.centuries import full_years
from app.files.times.months import month_number
from app.files.times.steps import DAY, HOUR, MINUTE, SECOND
from app.files.times.zone_names import offset_of
from solver.data.arrays import Floats, Integers
from solver.numerics.local_time import EPOCH, MILLISECOND

NO_TIME = np.iinfo(np.int64).min
EARLIEST, LATEST = np.array(["0002", "9999"], "datetime64[ms]").astype(np.int64)
SPREADSHEET_EPOCH = -25569 * DAY

_NAME = r"(?P<name>[^\x00-@\[-`{-¿]{3,10})\.?"
_WEEKDAY = r"(?:[a-zà-ÿ]{2,10}\.?,? +)?"
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_BREAK = r"(?: ?[-/._] ?| )"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h時时-]?(?P<minute>\d\d)分?(?:[:.-]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:h|uhr|時)? ?(?P<half>[ap]\.? ?m\.?|[ap]\b)?"
)
_ZONE = r" ?\(?(?P<zone>(?:utc|gmt)? ?[+-] ?\d\d?(?::?\d\d)?|[a-z]{1,4})?\)?"
_TAIL = rf"(?:(?:t|[ ,_:-]+(?:at |t)?){_CLOCK})?{_ZONE}"
PATTERNS = [
    rf"{_WEEKDAY}{_YEAR}{_BREAK}{_MONTH}{_BREAK}{_DAY}\.?{_TAIL}",
    rf"{_WEEKDAY}(?P<first>\d\d?){_BREAK}(?P<middle>\d\d?){_BREAK}{_ANY_YEAR}\.?{_TAIL}",
    rf"(?P<year>(?:1[6-9]|2\d)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[t _:-]*{_CLOCK})?{_ZONE}",
    rf"{_WEEKDAY}{_DAY}[-/. ]*(?:de )?{_NAME}[-/, ]*(?:de )?{_ANY_YEAR}{_TAIL}",
    rf"{_WEEKDAY}{_NAME}[-/ ]*{_DAY}[-/, ]+{_ANY_YEAR}{_TAIL}",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} {_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY}{_TAIL})?",
    rf"{_YEAR}[年년] ?{_MONTH}[月월] ?(?:{_DAY}[日일] ?(?:{_CLOCK})?)?",
    rf"{_YEAR}-(?P<ordinal>\d\d\d){_TAIL}",
    rf"(?P<year>(?:1[6-9]|2[01])\d\d)(?:(?:[-/.m]|\b){_MONTH})?",
    r"(?P<year>(?:1[6-9]|2[01])\d\d)(?P<month>\d\d)",
    rf"{_MONTH}[-/.]{_YEAR}",
    rf"{_NAME}[-/ ]+{_ANY_YEAR}",
]
_ANY_PATTERN = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", each) for each in PATTERNS))
_NUMBERS = ("year", "month", "day", "first", "middle", "ordinal", "hour", "minute", "second")


@dataclass(frozen=True)
class Stamps:
    """What the clock showed (NO_TIME if unreadable), and its offset from UTC (NaN if unsaid)."""

    wall: Integers
    offset: Floats
    has_short_years: bool = False

    @classmethod
    def naive(cls, wall: Integers) -> "Stamps":
        return cls(wall, np.full(len(wall), np.nan))

    @property
    def readable(self) -> int:
        return int((self.wall != NO_TIME).sum())


def looks_like_date(text: str) -> bool:
    """Whether one cell is shaped like a date. Bare digits may be anything, and do not count."""
    text = " ".join(text.lower().split())
    if len(text) > 60 or re.fullmatch(r"[\d.,]*", text):
        return bool(re.fullmatch(r"\d\d?\.\d\d?\.(\d\d){1,2}\.?|\d{4}\.\d\d?\.\d\d?\.?", text))
    if not _ANY_PATTERN.fullmatch(text):
        return False
    return bool(re.search(r"\d[-/.:t年년]\d", text)) or any(
        month_number(word) for word in re.findall(r"[^\W\d_]+", text)
    )


def read_stamps(texts: pa.Array, first_year: int | None = None) -> dict[str, Stamps]:
    """Each way to read the trimmed texts, by date order; the key is "" if order is no matter."""
    if (stamps := _read_iso(texts)) is not None:
        return {"": stamps}
    texts = pc.replace_substring_regex(pc.utf8_lower(texts), r"[\s\pZ]+", " ")
    parts = _split(texts)
    unordered = ~np.isnan(parts["first"])
    if not unordered.any():
        return {"": _assemble(parts, first_year)}
    orders = {"dmy": ("year", "middle", "first"), "mdy": ("year", "first", "middle")}
    if (parts["year"][unordered] < 100).all():
        orders["ymd"] = ("first", "middle", "year")
    readings = {}
    for order, sources in orders.items():
        date = {
            name: np.where(unordered, parts[source], parts[name])
            for name, source in zip(("year", "month", "day"), sources, strict=True)
        }
        readings[order] = _assemble(parts | date, first_year)
    return readings


def read_formatted(texts: pa.Array, time_format: str, first_year: int | None) -> Stamps:
    stamps = Stamps.naive(np.full(len(texts), NO_TIME))
    for index, text in enumerate(texts.to_pylist()):
        try:
            time = datetime.strptime(text, time_format)
        except (ValueError, re.error):
            continue
        stamps.wall[index] = (time.replace(tzinfo=None) - EPOCH) // MILLISECOND
        if (offset := time.utcoffset()) is not None:
            stamps.offset[index] = offset // MILLISECOND
    wall, is_short = stamps.wall, "%y" in time_format
    if is_short and (read := wall != NO_TIME).any():  # strptime has a century of its own
        months = month_of(wall[read])
        years = months // 12 + 1970
        moved = months + 12 * (full_years(years % 100, first_year) - years)
        wall[read] += month_start(moved) - month_start(months)
    return Stamps(within_calendar(wall), stamps.offset, is_short)


def read_serials(numbers: Floats) -> tuple[Stamps, str] | None:
    """Times that are counts since an epoch, known by their size, and the name of the count."""
    known = ~np.isnan(numbers)
    for name, low, high, unit, epoch, offset in (
        ("spreadsheet dates", 10_000, 80_000, DAY, SPREADSHEET_EPOCH, np.nan),
        ("Unix seconds", 1e8, 5e9, SECOND, 0, 0),
        ("Unix milliseconds", 1e11, 5e12, 1, 0, 0),
        ("Unix microseconds", 1e14, 5e15, 1e-3, 0, 0),
        ("Unix nanoseconds", 1e17, 5e18, 1e-6, 0, 0),
    ):
        if known.any() and ((numbers[known] >= low) & (numbers[known] < high)).all():
            precision = SECOND if unit == DAY else 1
            counts = np.rint(np.nan_to_num(numbers) * unit / precision).astype(np.int64)
            wall = np.where(known, counts * precision + epoch, NO_TIME)
            return Stamps(wall, np.full(len(wall), float(offset))), name
    return None


def within_calendar(wall: Integers) -> Integers:
    return np.where((wall >= EARLIEST) & (wall < LATEST), wall, NO_TIME)


def _read_iso(texts: pa.Array) -> Stamps | None:
    """The common case, some thirty times as fast as the patterns."""
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    in_utc = bool(pc.all(pc.ends_with(texts, "Z")).as_py())
    kind = pa.timestamp("ms", "UTC" if in_utc else None)
    try:
        texts[:10].cast(kind)  # a cast that fails on every cell is slow
        wall = texts.cast(kind).cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    except pa.ArrowInvalid:
        return None
    return Stamps(within_calendar(wall), np.full(len(wall), 0.0 if in_utc else np.nan))


def _split(texts: pa.Array) -> dict[str, Floats]:
    """Each text's parts by the first pattern that fits it; NaN where it has no such part."""
    parts = {name: np.full(len(texts), np.nan) for name in (*_NUMBERS, "half", "zone")}
    words: dict[str, Callable[[str], float]] = {
        "name": month_number,
        "half": lambda half: 12 * (half[0] == "p"),
        "zone": _offset,
    }
    pending = np.arange(len(texts))
    for pattern in PATTERNS:
        if not len(pending):
            break
        found = pc.extract_regex(texts.take(pending), f"^(?:{pattern})$")
        fits = found.is_valid().to_numpy(zero_copy_only=False)
        found, rows, pending = found.filter(fits), pending[fits], pending[~fits]
        for group in found.type:
            coded = found.field(group.name).dictionary_encode()
            meaning = words.get(group.name, lambda digits: float(digits.replace(",", ".")))
            numbers = [meaning(text) if text else np.nan for text in coded.dictionary.to_pylist()]
            name = "month" if group.name == "name" else group.name
            parts[name][rows] = np.array(numbers, float)[coded.indices.to_numpy()]
    return parts


def _offset(zone: str) -> float:
    """Infinite for a zone that is not known, which makes its time unreadable."""
    offset = offset_of(zone)
    return np.inf if offset is None else offset


def _assemble(parts: dict[str, Floats], first_year: int | None) -> Stamps:
    def whole(name: str, default: int) -> Integers:
        return np.nan_to_num(parts[name], nan=default).astype(np.int64)

    year, month, day = whole("year", 1970), whole("month", 1), whole("day", 1)
    if (is_short := year < 100).any():
        year[is_short] = full_years(year[is_short], first_year)
    by_ordinal = ~np.isnan(parts["ordinal"])
    day = np.where(by_ordinal, whole("ordinal", 1), day)
    months = (year - 1970) * 12 + month - 1
    date = month_start(months) + (day - 1) * DAY
    valid = (month >= 1) & (month <= 12) & (day >= 1)
    end = month_start(months + np.where(by_ordinal, 12, 1))

    hour, minute, second = whole("hour", 0), whole("minute", 0), np.nan_to_num(parts["second"])
    hour = np.where(np.isnan(parts["half"]) | (hour > 12), hour, hour % 12 + whole("half", 0))
    clock = hour * HOUR + minute * MINUTE + np.rint(second * SECOND).astype(np.int64)
    # Loggers that count days close the year with hour 0 of the day after its last.
    valid &= (date < end) | (by_ordinal & (date + clock == end) & ~np.isnan(parts["hour"]))
    valid &= (minute < 60) & (second < 61) & (clock <= DAY)
    valid &= ~np.isnan(parts["year"]) & ~np.isinf(parts["zone"])
    offset = np.where(valid, parts["zone"], np.nan)
    wall = within_calendar(np.where(valid, date + clock, NO_TIME))
    return Stamps(wall, offset, bool((is_short & valid).any()))


def month_start(months: Integers) -> Integers:
    """The first moment of each month, counted from January 1970."""
    return months.astype("datetime64[M]").astype("datetime64[ms]").astype(np.int64)


def month_of(times: Integers) -> Integers:
    return times.astype("datetime64[ms]").astype("datetime64[M]").astype(np.int64)


def plausible_orders(readings: dict[str, Stamps]) -> list[str]:
    """The date orders that the times themselves leave open."""
    most = max(stamps.readable for stamps in readings.values())
    times = {
        order: np.unique(stamps.wall[stamps.wall != NO_TIME])
        for order, stamps in readings.items()
        if stamps.readable == most
    }
    first = next(iter(times))
    for order, stamps in readings.items() if most > 5 else ():
        # One date may be a typo, if without it the other order draws the dates far closer.
        others = stamps.wall[stamps.wall != NO_TIME]
        if len(others) == most - 1 and 10 * np.ptp(others) < np.ptp(times[first]):
            return [first, order]
    if all(np.array_equal(readings[order].wall, readings[first].wall) for order in times):
        return [first]
    # A two-digit year comes last, if putting it first draws the dates apart.
    if "ymd" in times and np.ptp(times["ymd"]) > 3 * DAY + min(
        np.ptp(each) for order, each in times.items() if order != "ymd"
    ):
        del times["ymd"]
    # The wrong order tears an even series apart at each midnight, or at each new year.
    torn = {order: _unevenness(each) for order, each in times.items()}
    for even, other in product(torn, torn):
        if torn[even] <= 4 and torn[other] >= 5 * torn[even]:
            times.pop(other, None)
    # Where the year is in doubt, the latest reading is the likeliest, and is offered first.
    return (
        sorted(times, key=lambda order: -times[order][-1] * ("ymd" in times)) if most else [first]
    )


def _unevenness(times: Integers) -> float:
    gaps = np.diff(times)
    return float(gaps.mean() / np.median(gaps)) if len(gaps) > 2 else 1.0
