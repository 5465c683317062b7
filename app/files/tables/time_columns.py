"""The columns that hold a table's times, joined into one if there are several."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.context import Context
from app.files.tables.numbers import to_number
from app.files.tables.table import Coded, Columns
from app.files.texts import as_text
from app.files.times.centuries import full_years
from app.files.times.months import month_number
from app.files.times.spelling import SPREADSHEET_EPOCH
from app.files.times.stamps import note_century
from app.files.times.steps import DAY

_MIDNIGHT = r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?[aA][mM])$"


@dataclass(frozen=True)
class TimeColumns:
    """Columns by role: date (maybe with a clock), year to second, half (am, pm), or step."""

    roles: dict[str, int]
    others: frozenset[int] = frozenset()  # also about time, and so not values
    zone: int | None = None  # the column that names each row's zone

    def read(self, columns: Columns, context: Context, source: str) -> Coded:
        """The rows' times, as typed cells or as text."""
        parts = {role: Coded.of(columns(index)) for role, index in self.roles.items()}
        if "date" in parts and "hour" in parts:
            dates = pc.replace_substring_regex(as_text(parts["date"].cells), _MIDNIGHT, "")
            if pc.any(pc.match_substring(dates, ":")).as_py():  # the clock only repeats the date's
                parts = {"date": parts["date"]}
            else:
                parts["date"] = Coded(parts["date"].codes, dates)
        if len(parts) == 1:
            return next(iter(parts.values()))
        joined = None
        for role, part in parts.items():
            texts = [re.sub(r"^(\d+)[.,]0$", r"\1", text) for text in part.texts()]
            if role == "year":
                texts = _full_years(texts, context, source)
            cells = pa.array(_spelled(role, texts, "minute" in parts), pa.string())
            joined = (
                Coded(part.codes, cells) if joined is None else joined.joined(part.codes, cells)
            )
        assert joined is not None
        return joined


def _spelled(role: str, texts: list[str], has_minutes: bool) -> list[str]:
    """Each part with the sign that goes before it. An empty part must not pass for a zero."""
    if role == "date":
        return [_from_serial(text) for text in texts]
    if role == "year":
        return texts
    if role == "month":
        texts = [str(month_number(text) or text) for text in texts]
    if role == "hour" and not has_minutes:
        texts = _clocks(texts)
    if role == "half":
        return [f" {text}" for text in texts]
    sign, digits = {"ordinal": ("-", 3), "hour": (" ", 2)}.get(role, ("-", 2))
    sign = ":" if role in ("minute", "second") else sign
    return [sign + text.zfill(digits) if text else "?" for text in texts]


def _from_serial(text: str) -> str:
    is_serial = re.fullmatch(r"[1-7][0-9]{4}", text)
    return str(np.datetime64(int(text) + SPREADSHEET_EPOCH // DAY, "D")) if is_serial else text


def _full_years(texts: list[str], context: Context, source: str) -> list[str]:
    short = [text for text in texts if re.fullmatch(r"[0-9]{1,2}", text)]
    years = full_years(np.array(short, int), context.options.first_year)
    note_century(years, context, source)
    full = dict(zip(short, map(str, years), strict=True))
    return [full.get(text, text) for text in texts]


def _clocks(texts: list[str]) -> list[str]:
    """Bare numbers are hours, or HHMM, or HHMMSS, as the largest shows; or fractions of a day."""
    numbers = {text: number for text in texts if (number := to_number(text)) is not None}
    largest = max(numbers.values(), default=0)
    if all(number.is_integer() for number in numbers.values()):
        digits = 2 if largest <= 24 else 4 if largest <= 2400 else 6
        return [text.zfill(digits) if text in numbers else text for text in texts]
    minutes = {text[-3:] for text in numbers}
    if all(re.fullmatch(r"\.[0-5]\d", each) for each in minutes) and minutes - {
        ".00",
        ".25",
        ".50",
    }:
        return texts  # 9.30 is half past nine
    unit = 86400 if largest <= 1 else 3600
    seconds = {text: round(number * unit) for text, number in numbers.items()}
    clocks = {text: f"{n // 3600}:{n // 60 % 60:02}:{n % 60:02}" for text, n in seconds.items()}
    return [clocks.get(text, text) for text in texts]


def clock_minutes(cells: list[str]) -> list[int] | None:
    """The minutes since midnight, if the cells can only be an even run of hours or of HHMM."""
    if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
        return None
    numbers = sorted({int(cell) for cell in cells})
    if len(numbers) >= 23 and numbers[-1] <= 24:
        return [60 * number for number in numbers]
    if len(numbers) < 4 or numbers[-1] > 2400 or any(number % 100 >= 60 for number in numbers):
        return None
    minutes = [number // 100 * 60 + number % 100 for number in numbers]
    steps = np.diff(minutes)
    is_even = (steps == steps.min()).mean() > 0.7
    # Ids and depths may count in tens or hundreds, but do not go from 50 to 100 or end at 2300.
    rolls_over = ((steps == steps.min()) & (np.diff(numbers) == steps + 40) & (steps < 60)).any()
    fills_a_day = minutes[-1] - minutes[0] + steps.min() >= 1440
    return minutes if is_even and (rolls_over or fills_a_day) else None
