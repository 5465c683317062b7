"""Find the columns that hold a table's times, and join them if there are several."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import to_number
from app.files.tables.table import Coded, Columns, Table, as_text
from app.files.times.spelling import CENTURY_PIVOT, read_serials, read_stamps
from app.files.times.zones import offset_name, parse_offset

RANGES = {
    **{"year": (0, 2999), "month": (1, 12), "day": (1, 31), "ordinal": (1, 366)},
    **{"hour": (0, 2400), "minute": (0, 59), "second": (0, 59)},
}
CLOCKS = frozenset(
    [
        "time",
        "tijd",
        "zeit",
        "uhrzeit",
        "heure",
        "hora",
        "ora",
        "tid",
        "klo",
        "hhmm",
        "hrmn",
        "hhmmss",
    ]
)
_MIDNIGHT = r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?[aA][mM])$"


@dataclass(frozen=True)
class TimeColumns:
    """Columns by role: date (maybe with its clock), the parts in RANGES, zone, or step."""

    roles: dict[str, int]
    others: frozenset[int] = frozenset()  # also about time, and so not values

    def read(self, columns: Columns) -> Coded:
        """The rows' times, as typed cells or as text."""
        parts = {role: Coded.of(columns(index)) for role, index in self.roles.items()}
        if "date" in parts and "hour" in parts:
            dates = pc.replace_substring_regex(as_text(parts["date"].cells), _MIDNIGHT, "")
            if pc.any(pc.match_substring(dates, ":")).as_py():  # the clock only repeats the date's
                parts = {role: parts[role] for role in ("date", "zone") if role in parts}
            else:
                parts["date"] = Coded(parts["date"].codes, dates)
        if len(parts) == 1:
            return next(iter(parts.values()))
        joined = None
        for role, part in parts.items():
            cells = pa.array(_spelled(role, part.texts(), "minute" in parts), pa.string())
            joined = (
                Coded(part.codes, cells) if joined is None else _join(joined, part.codes, cells)
            )
        assert joined is not None
        return joined

    def stated_zone(self, table: Table) -> str | None:
        """The zone that a header names, as in `Time (UTC)` or `Date Time, GMT+02:00`."""
        for row in (table.names, *table.labels):
            for index in self.roles.values():
                pattern = r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-] ?\d\d?(:?\d\d)?)?"
                match = re.search(pattern, row[index].replace("−", "-"), re.IGNORECASE)
                if match and (offset := parse_offset(match[0])) is not None:
                    return offset_name(offset)
        return None


def _join(left: Coded, codes: np.ndarray, cells: pa.Array) -> Coded:
    pairs = Coded.of(pa.chunked_array([left.codes.astype(np.int64) * len(cells) + codes]))
    first, second = np.divmod(pairs.cells.to_numpy(), len(cells))
    joined = pc.binary_join_element_wise(left.cells.take(first), cells.take(second), "")
    return Coded(pairs.codes, joined)


def _spelled(role: str, texts: list[str], has_minutes: bool) -> list[str]:
    """Each part with the sign that goes before it. An empty part must not pass for a zero."""
    texts = [re.sub(r"^(\d+)[.,]0+$", r"\1", text) if role != "date" else text for text in texts]
    if role == "year":
        return [_full_year(text) for text in texts]
    if role == "month":
        texts = [str(names.month_number(text) or text) for text in texts]
    if role == "hour" and not has_minutes:
        texts = _clocks(texts)
    if role == "zone":
        return [f" {text}" for text in texts]
    sign, digits = {"date": ("", 0), "ordinal": ("-", 3), "hour": (" ", 2)}.get(role, ("-", 2))
    sign = ":" if role in ("minute", "second") else sign
    return [sign + text.zfill(digits) if text else "?" * bool(sign) for text in texts]


def _full_year(text: str) -> str:
    if not re.fullmatch(r"[0-9]{1,2}", text):
        return text
    return str(int(text) + (2000 if int(text) < CENTURY_PIVOT else 1900))


def _clocks(texts: list[str]) -> list[str]:
    """Bare numbers are hours, or HHMM, or HHMMSS, as the largest shows; or fractions of a day."""
    numbers = {text: number for text in texts if (number := to_number(text)) is not None}
    largest = max(numbers.values(), default=0)
    if all(number.is_integer() for number in numbers.values()):
        digits = 2 if largest <= 24 else 4 if largest <= 2400 else 6
        return [text.zfill(digits) if text in numbers else text for text in texts]
    if largest > 1 and all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in numbers):
        if {text[-2:] for text in numbers} - {"00", "25", "50"}:
            return texts
    unit = 86400 if largest <= 1 else 3600
    seconds = {text: round(number * unit) for text, number in numbers.items()}
    clocks = {text: f"{n // 3600}:{n // 60 % 60:02}:{n % 60:02}" for text, n in seconds.items()}
    return [clocks.get(text, text) for text in texts]


def find_time_columns(table: Table, context: Context) -> TimeColumns | None:
    if table.is_described or table.is_result:
        index = int(table.names[1:2] in (["time"], ["step"]) and table.names[0] == "station")
        if table.names[index] in ("time", "step"):
            return TimeColumns({"date" if table.names[index] == "time" else "step": index})
    finder = _Finder(table)
    if context.options.time_columns is not None:
        roles = finder.as_given(context)
    else:
        roles = finder.dated(context) or finder.in_parts() or finder.counted()
    if not roles:
        return None
    if "hour" not in roles and context.options.time_columns is None and "step" not in roles:
        roles |= finder.clock(roles)
    zone = finder.first(lambda name: names.is_named(name, names.ZONE), _is_zone)
    roles |= {} if zone is None else {"zone": zone}
    parts = {word for words in names.TIME_PARTS.values() for word in words if len(word) > 3}
    others = {
        index
        for index, name in enumerate(table.names)
        if finder.mostly(index, lambda cell: kind_of(cell) in ("date", "clock"))
        or names.is_named(name, frozenset({"day", "doy", *parts}))
        or index in finder.dates
    }
    return TimeColumns(roles, frozenset(others))


def _is_zone(cell: str) -> bool:
    return bool(read_stamps(pa.array([f"2000-01-01 00:00 {cell}"]))[""].readable)


def _within(role: str) -> Callable[[str], bool]:
    low, high = RANGES[role]

    def fits(cell: str) -> bool:
        number = to_number(cell)
        if number is None:
            return role == "month" and names.month_number(cell) > 0
        return low <= number <= high and (number.is_integer() or role == "hour")

    return fits


class _Finder:
    """Judges columns by their names and their first cells."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.dates = [index for index in range(len(table.names)) if self._holds_dates(index)]

    def mostly(self, index: int, test: Callable[[str], bool]) -> bool:
        cells = [cell for cell in self.table.head[index] if cell][:15]
        return sum(map(test, cells)) > 0.6 * len(cells)

    def first(
        self,
        is_named: Callable[[str], bool],
        fits: Callable[[str], bool],
        among: range | None = None,
    ) -> int | None:
        everywhere = range(len(self.table.names))
        indices = (index for index in among or everywhere if index in everywhere)
        named = (index for index in indices if is_named(self.table.names[index]))
        return next((index for index in named if self.mostly(index, fits)), None)

    def _holds_dates(self, index: int) -> bool:
        name = self.table.names[index]
        if self.mostly(index, lambda cell: kind_of(cell) == "date"):
            return names.station_rank(name) < 3
        is_named = names.mentions(name, names.TIME)
        if not (is_named or index < 3) or names.station_rank(name):
            return False
        cells = [cell for cell in self.table.head[index] if cell][:15]
        if is_named and (numbers := [n for n in map(to_number, cells) if n is not None]):
            is_plain = set(names.words_of(name)) <= names.TIME | {"unix", "s", "ms", "excel"}
            if is_plain and read_serials(np.array(numbers)) is not None:
                return True
        least = 4 if names.is_named(name, names.TIME - CLOCKS | {"time"}) else 6 if is_named else 8
        if not self.mostly(index, lambda cell: len(cell) >= least and cell.isdigit()):
            return False
        readable = max(stamps.readable for stamps in read_stamps(pa.array(cells)).values())
        return readable > 0.8 * len(cells)

    def dated(self, context: Context) -> dict[str, int]:
        def merit(index: int) -> tuple[bool, ...]:
            name, cells = self.table.names[index], self.table.head[index]
            return (
                not names.mentions(name, names.SECONDARY_TIME),
                len(cells[0]) > 6 or not names.mentions(name, CLOCKS),
                len(set(cells)) > 1 or self._clock_after(index) is not None,
                names.mentions(name, names.TIME),
                "utc" in name.lower(),
            )

        dates = self.dates
        if context.options.time_format is not None and not dates:
            first = self.first(lambda name: names.mentions(name, names.TIME), bool)
            dates = [first or 0]
        if not dates:
            return {}
        best = max(dates, key=merit)
        is_short = len(self.table.head[best][0]) <= 6  # a clock, maybe, that passes for a year
        return {} if is_short and len(self.in_parts()) > 1 else {"date": best}

    def _clock_after(self, date: int) -> int | None:
        order = sorted(
            range(len(self.table.names))[:40], key=lambda at: (at < date, abs(at - date))
        )
        for index in order:
            name = self.table.names[index]
            is_near = abs(index - date) == 1 or names.is_named(name, CLOCKS | names.TIME)
            is_near |= names.is_named(name, names.TIME_PARTS["hour"])
            if index == date or names.mentions(name, names.SECONDARY_TIME):
                continue
            if is_near and self.mostly(index, lambda cell: kind_of(cell) == "clock"):
                return index
            words = set(names.words_of(name)) - {
                "utc",
                "gmt",
                "lst",
                "local",
                "ending",
                "of",
                "day",
            }
            is_named = bool(words) and words <= CLOCKS | names.TIME_PARTS["hour"]
            # Two letters may as well be a variable or a station, unless the dates repeat.
            is_clear = max(map(len, words), default=0) > 2 or self._repeats([date])
            fits = _within("hour") if len(name) <= 2 else lambda cell: kind_of(cell) == "number"
            if is_named and is_clear and self.mostly(index, fits):
                if len(name) > 2 or abs(index - date) == 1:
                    return index
        return None

    def _repeats(self, indices: list[int]) -> bool:
        keys = list(zip(*(self.table.head[index] for index in indices), strict=True))
        return len(set(keys)) < len(keys) or len(keys) == 1

    def clock(self, roles: dict[str, int]) -> dict[str, int]:
        """The columns that add the time of day to a date."""
        if not {"date", "day", "ordinal"} & set(roles):
            return {}
        last = max(roles.values())
        hour = self._clock_after(last)
        if hour is None and not self.table.has_header and last + 1 < len(self.table.names):
            hours = {to_number(cell) for cell in self.table.head[last + 1]}
            if hours <= set(range(25)) and len(hours) > 2 and self._repeats(list(roles.values())):
                hour = last + 1
        if hour is None:
            return {}
        found = {"hour": hour}
        for role in ("minute", "second"):
            at = max(found.values()) + 1
            if self._part(role, range(at, at + 1)) is None or ":" in self.table.head[hour][0]:
                break
            found[role] = at
        return found

    def _part(self, role: str, among: range | None = None) -> int | None:
        words = names.TIME_PARTS[role]

        def starts_so(name: str) -> bool:
            parts = names.words_of(name)
            return bool(parts) and (parts[0] in words or parts[-1] in words) and len(name) > 3

        exact = self.first(lambda name: names.is_named(name, words), _within(role), among)
        return self.first(starts_so, _within(role), among) if exact is None else exact

    def in_parts(self) -> dict[str, int]:
        if not self.table.has_header:
            for year in range(len(self.table.names) - 3)[:3]:
                roles = {"year": year, "month": year + 1, "day": year + 2}
                is_year = self.mostly(
                    year, lambda cell: bool(re.fullmatch(r"(18|19|20)\d\d", cell))
                )
                if is_year and all(self.mostly(at, _within(role)) for role, at in roles.items()):
                    return roles
        if (year := self._part("year")) is None:
            return {}
        near = range(year - 3, year + 4)
        month, day, ordinal = (self._part(role, near) for role in ("month", "day", "ordinal"))
        if month is None and ordinal is None:
            ordinal = self.first(lambda name: name.lower() == "day", _within("ordinal"), near)
        if month is not None and (day is not None or ordinal is None):
            return {"year": year, "month": month} | ({} if day is None else {"day": day})
        return {"year": year} | ({} if ordinal is None else {"ordinal": ordinal})

    def counted(self) -> dict[str, int]:
        is_named = {"step", "timestep", "time"}.__contains__
        index = self.first(lambda name: is_named("".join(names.words_of(name))), str.isdigit)
        return {} if index is None else {"step": index}

    def as_given(self, context: Context) -> dict[str, int]:
        wanted = context.options.time_columns or []
        found = [names.find_name(name, self.table.names) for name in wanted]
        if not any(found):
            return {}
        if not all(found):
            cause = f"{self.table.source} has no column {quote(wanted[found.index([])])}"
            raise AmbiguousInput(context.part, cause, "time_columns", self.table.names)
        indices = [each[0] for each in found]
        if len(indices) == 1:
            return (
                self.counted()
                if self.counted().get("step") == indices[0] and not self.dates
                else {"date": indices[0]}
            )
        order = ["date", "hour", "minute", "second"]
        if self.mostly(indices[0], _within("year")):
            is_ordinal = self._part("ordinal") == indices[1]
            is_ordinal |= not all(map(_within("month"), filter(None, self.table.head[indices[1]])))
            order = ["year", *(["ordinal"] if is_ordinal else ["month", "day"]), *order[1:]]
        if len(indices) > len(order):
            cause = f"{listing(wanted)} are too many parts for a time"
            raise AmbiguousInput(context.part, cause, "time_columns", [])
        return dict(zip(order, indices, strict=False))
