"""Find the columns that hold a table's times, by their names and their first cells."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.date_parts import Roles, clock_by_value, dates_by_value
from app.files.tables.numbers import to_number
from app.files.tables.table import Table
from app.files.tables.time_columns import TimeColumns, clock_minutes
from app.files.times.months import month_number
from app.files.times.spelling import NO_TIME, read_serials, read_stamps
from app.files.times.zone_names import is_zone_name

RANGES = {
    "year": (0, 2999),
    "month": (1, 12),
    "day": (1, 31),
    "ordinal": (1, 367),
    "hour": (0, 2400),
    "minute": (0, 59),
    "second": (0, 59),
}
_OF_THE_CLOCK = frozenset({"utc", "gmt", "lst", "local", "ending", "of", "day"})
# Shorter words for the parts of a time may as well name variables or stations.
_PLAIN_PARTS = frozenset(
    {"day", "doy"}.union(
        word for words in names.TIME_PARTS.values() for word in words if len(word) > 3
    )
)


def find_time_columns(table: Table, context: Context) -> TimeColumns | None:
    if table.is_described or table.is_result:
        index = int(table.names[0] == "station")
        if table.names[index] in ("time", "step"):
            return TimeColumns({"date" if table.names[index] == "time" else "step": index})
    finder = _Finder(table, context)
    if context.options.time_columns is not None:
        roles = finder.as_given(context.options.time_columns, context)
    else:
        roles = finder.dated() or finder.in_parts() or finder.counted()
        if not roles and context.options.time_format is not None:
            roles = {"date": finder.first(lambda name: names.mentions(name, names.TIME), bool) or 0}
        roles |= finder.clock(roles)
    if not roles:
        return None
    zone = finder.zone()
    if zone is not None:  # the names in one table may settle those in another
        context.zone_names.update(cell.lower() for cell in table.head[zone])
    others = {
        index
        for index, name in enumerate(table.names)
        if index in finder.dates
        or index == zone
        or finder.mostly(index, _is_clock)
        or names.is_named(name, _PLAIN_PARTS)
    }
    return TimeColumns(roles, frozenset(others), zone)


def _is_clock(cell: str) -> bool:
    return kind_of(cell) == "clock"


def _within(role: str) -> Callable[[str], bool]:
    low, high = RANGES[role]

    def fits(cell: str) -> bool:
        number = to_number(cell)
        if number is None:
            return role == "month" and month_number(cell) > 0
        return low <= number <= high and (number.is_integer() or role == "hour")

    return fits


class _Finder:
    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context = table, context
        # Remarks and totals have no digits where the times are, and say nothing about them.
        self.cells = [
            [cell for cell in cells[:30] if re.search(r"\d", cell)]
            or list(filter(None, cells[:30]))
            for cells in table.head
        ]
        self.dates = [index for index in range(len(table.names)) if self._holds_dates(index)]

    def mostly(self, index: int, test: Callable[[str], bool]) -> bool:
        cells = self.cells[index][:15]
        return sum(map(test, cells)) > len(cells) / 2

    def first(
        self,
        is_named: Callable[[str], bool],
        fits: Callable[[str], bool],
        among: Iterable[int] | None = None,
    ) -> int | None:
        everywhere = range(len(self.table.names))
        indices = (index for index in among or everywhere if index in everywhere)
        named = (index for index in indices if is_named(self.table.names[index]))
        return next((index for index in named if self.mostly(index, fits)), None)

    def _holds_dates(self, index: int) -> bool:
        name, cells = self.table.names[index], self.cells[index]
        if self.mostly(index, lambda cell: kind_of(cell) == "date"):
            return True
        is_named = names.mentions(name, names.TIME)
        if not (is_named or index < 3) or names.station_rank(name):
            return False
        if is_named and set(names.words_of(name)) <= names.TIME | {"unix", "s", "ms", "excel"}:
            numbers = [number for number in map(to_number, cells) if number is not None]
            if read_serials(np.array(numbers)) is not None:
                return True
        # The fewer the digits, the plainer the name must be.
        shape = r"\d{6,}|\d\d\.\d{4}|\d{4}\.\d\d" if is_named else r"\d{8,}"
        shape += r"|\d{4}" * names.is_named(name, names.TIME - names.CLOCK | {"time"})
        if not self.mostly(index, lambda cell: bool(re.fullmatch(shape, cell))):
            return False
        readable = max(stamps.readable for stamps in read_stamps(pa.array(cells)).values())
        return readable > 0.6 * len(cells)

    def dated(self) -> Roles:
        def merit(index: int) -> tuple[float, ...]:
            name, cells = self.table.names[index], self.cells[index]
            return (
                not names.mentions(name, names.SECONDARY_TIME) and not names.station_rank(name),
                len(cells[0]) > 6 or not names.mentions(name, names.CLOCK),
                1 / len(set(cells)) if len(self.dates) > 1 and self._is_even_key(index) else 0,
                len(set(cells)) > 1 or self._clock_beside(index) is not None,
                names.mentions(name, names.TIME),
                "utc" in name.lower(),
            )

        if not self.dates:
            return {}
        best = max(self.dates, key=merit)
        # A clock may pass for a year; and a date that never changes is not the observations'.
        is_doubtful = len(self.cells[best][0]) <= 6 or len(set(self.cells[best])) == 1
        has_parts = is_doubtful and not {"day", "ordinal"}.isdisjoint(self.in_parts())
        return {} if has_parts or self._is_within_months(best) else {"date": best}

    def _is_within_months(self, date: int) -> bool:
        """Whether a date is that of an extreme, in a table with a row for each year and month."""
        if (year := self._part("year")) is None or (month := self._part("month")) is None:
            return False
        is_varied = len({cell[:10] for cell in self.table.head[date]}) > 2
        return is_varied and self._identifies([year, month]) and not self._is_even_key(date)

    def _identifies(self, indices: list[int]) -> bool:
        """Whether the columns tell a station's rows apart."""
        ranks = list(map(names.station_rank, self.table.names))
        station = [ranks.index(max(ranks))] if max(ranks) > 1 else []
        keys = list(zip(*(self.table.head[index] for index in [*station, *indices]), strict=True))
        return len(keys) > 2 and len(set(keys)) > 0.95 * len(keys)

    def _is_even_key(self, index: int) -> bool:
        """Whether a date tells a station's rows apart, and comes by even steps or is all one.

        The date of an extreme does the first, but not the second.
        """
        if not self._identifies([index]):
            return False
        for stamps in read_stamps(pa.array(self.table.head[index], pa.string())).values():
            gaps = np.diff(np.unique(stamps.wall[stamps.wall != NO_TIME]))
            is_even = not len(gaps) or (abs(gaps / np.median(gaps) - 1) < 0.11).mean() > 0.8
            if is_even and stamps.readable > 0.8 * len(stamps.wall):
                return True
        return False

    def zone(self) -> int | None:
        """A column called `zone` may as well hold regions, and `Zone 1` a station's values."""
        for index, name in enumerate(self.table.names):
            if not names.mentions(name, names.ZONE) or re.search(r"\d", name):
                continue
            cells = list(filter(None, self.table.head[index][:30]))
            is_plain = names.words_of(name) != ("zone",)
            is_plain &= names.is_named(name, names.ZONE) or "tz" in names.words_of(name)
            fitting = sum(
                is_zone_name(cell) or (is_plain and kind_of(cell) == "text") for cell in cells
            )
            if fitting > len(cells) / 2:
                return index
        return None

    def _clock_beside(self, date: int) -> int | None:
        hours = names.CLOCK | names.TIME_PARTS["hour"]
        nearby = range(max(date - 3, 0), min(date + 6, len(self.table.names)))
        for index in sorted(set(nearby) - {date}, key=lambda at: (abs(at - date), at < date)):
            name, is_next = self.table.names[index], abs(index - date) == 1
            words = set(names.words_of(name)) - _OF_THE_CLOCK
            is_named = bool(words) and words <= hours
            if names.mentions(name, names.SECONDARY_TIME) or (
                len(name) > 2 and names.quantity_of(name)
            ):
                continue
            if self.mostly(index, _is_clock) and (is_next or is_named):
                return index
            if (
                is_named
                and len(name) > 2
                and self.mostly(index, lambda cell: kind_of(cell) == "number")
            ):
                return index
            # Two letters may as well name a variable or a station, unless the dates repeat.
            if (
                is_named
                and is_next
                and self.mostly(index, _within("hour"))
                and self._repeats([date])
            ):
                return index
        return None

    def _repeats(self, indices: Iterable[int]) -> bool:
        keys = list(zip(*(self.table.head[index] for index in indices), strict=True))
        return len(set(keys)) < len(keys) or len(keys) == 1

    def clock(self, roles: Roles) -> Roles:
        """The columns that add the time of day to a date."""
        if not {"date", "day", "ordinal"} & set(roles):
            return {}
        last = max(roles.values())
        hour = self._clock_beside(last)
        if hour is None and not self.table.has_header and last + 1 < len(self.table.names):
            hours = set(map(to_number, self.cells[last + 1]))
            is_from_midnight = 0 in hours or len(hours) > 20
            if hours <= set(range(25)) and is_from_midnight and self._repeats(roles.values()):
                hour = last + 1
        if hour is None:
            beside = (last + 1, min(roles.values()) - 1)
            hour = next((at for at in beside if self._is_unnamed_clock(at, roles)), None)
        if hour is None:
            return {} if "date" in roles else clock_by_value(self.table, roles)
        found = {"hour": hour}
        for at, role in enumerate(("minute", "second"), hour + 1):
            if self.mostly(hour, _is_clock) or self._part(role, [at]) is None:
                break
            found[role] = at
        if len(found) == 1 and "date" not in roles:
            counted = clock_by_value(self.table, roles)
            found = counted if counted.get("hour") == hour else found
        after = [max(found.values()) + 1]
        half = self.first(lambda _: True, lambda cell: cell.lower() in ("am", "pm"), after)
        return found if half is None else found | {"half": half}

    def _is_unnamed_clock(self, index: int, roles: Roles) -> bool:
        """Whether bare numbers after a date that repeats are its time, whatever their name."""
        if not 0 <= index < len(self.table.names) or not self._repeats(roles.values()):
            return False
        name, cells = self.table.names[index], list(filter(None, self.table.head[index]))
        if "date" in roles and ":" in self.cells[roles["date"]][0]:
            return False
        if is_zone_name(name) or name.lower() in ("lst", "lt", "local"):
            return self.mostly(index, _within("hour"))
        is_free = not names.station_rank(name) and not names.quantity_of(name)
        is_hhmm = any(len(cell) > 2 for cell in cells)  # 1 to 24 may number stations
        return is_free and is_hhmm and clock_minutes(cells) is not None

    def _part(self, role: str, among: Iterable[int] | None = None) -> int | None:
        words = names.TIME_PARTS[role]

        def ends_so(name: str) -> bool:
            parts = names.words_of(name)
            return bool(parts) and (parts[0] in words or parts[-1] in words) and len(name) > 3

        exact = self.first(lambda name: names.is_named(name, words), _within(role), among)
        return self.first(ends_so, _within(role), among) if exact is None else exact

    def in_parts(self) -> Roles:
        """By their names; or by their values, where those show more parts."""
        named = self._named_parts()
        if not {"day", "ordinal"}.isdisjoint(named):
            return named
        found = dates_by_value(self.table)
        found = {order: roles for order, roles in found.items() if len(roles) > len(named)}
        if (given := self.context.options.date_order) in found:
            return found[given]
        if len(found) > 1:
            columns = listing(
                self.table.names[at] for at in sorted(next(iter(found.values())).values())
            )
            cause = f"{self.table.source}: the date in {columns} may be day first or month first"
            raise AmbiguousInput(self.context.part, cause, "date_order", sorted(found))
        return next(iter(found.values()), named)

    def _named_parts(self) -> Roles:
        for first in () if self.table.has_header else range(len(self.table.names) - 3)[:3]:
            roles = {"year": first, "month": first + 1, "day": first + 2}
            is_year = self.mostly(first, lambda cell: bool(re.fullmatch(r"(18|19|20)\d\d", cell)))
            if is_year and all(self.mostly(at, _within(role)) for role, at in roles.items()):
                return roles
            is_counted = is_year and self.mostly(first + 1, _within("ordinal"))
            if is_counted and self._is_unnamed_clock(first + 2, {"ordinal": first + 1}):
                return {"year": first, "ordinal": first + 1}
        if (year := self._part("year")) is None:
            return {}
        near = range(year - 3, year + 4)
        month, day, ordinal = (self._part(role, near) for role in ("month", "day", "ordinal"))
        # The day of an extreme stands by its value, in a table with a row for each month.
        if month is not None and day is not None and abs(day - month) > 1 and abs(day - year) > 1:
            day = None if self._identifies([year, month]) else day
        if month is None and ordinal is None:
            ordinal = self.first(lambda name: name.lower() == "day", _within("ordinal"), near)
        if month is not None and (day is not None or ordinal is None):
            return {"year": year, "month": month} | ({} if day is None else {"day": day})
        return {"year": year} | ({} if ordinal is None else {"ordinal": ordinal})

    def counted(self) -> Roles:
        words = frozenset({"step", "timestep", "time"})
        index = self.first(
            lambda name: name.lower() in words, lambda cell: cell.isdigit() and len(cell) < 8
        )
        return {} if index is None else {"step": index}

    def as_given(self, wanted: list[str], context: Context) -> Roles:
        if len(wanted) == 1 and not names.find_name(wanted[0], self.table.names):
            wanted = [part.strip() for part in wanted[0].split("+")]
        found = [names.find_name(name, self.table.names) for name in wanted]
        if not any(found):
            return {}
        if not all(found):
            cause = f"{self.table.source} has no column {quote(wanted[found.index([])])}"
            raise AmbiguousInput(context.part, cause, "time_columns", self.table.names)
        indices = [each[0] for each in found]
        if len(indices) == 1:
            is_count = self.mostly(indices[0], lambda cell: cell.isdigit() and len(cell) < 4)
            return {"step" if is_count else "date": indices[0]}
        order = ["date", "hour", "minute", "second"]
        if self.mostly(indices[0], _within("year")):
            is_ordinal = self._part("ordinal") == indices[1]
            is_ordinal |= not all(map(_within("month"), self.cells[indices[1]]))
            order = ["year", *(["ordinal"] if is_ordinal else ["month", "day"]), *order[1:]]
        if len(indices) > len(order):
            cause = f"{listing(wanted)} are too many parts for a time"
            raise AmbiguousInput(context.part, cause, "time_columns", [])
        return dict(zip(order, indices, strict=False))
