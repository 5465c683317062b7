"""What a cell looks like, which is all there is to go on before a table's layout is known."""

import re
from functools import lru_cache
from typing import Literal

from app.files.tables.numbers import is_marker, is_number
from app.files.times.spelling import looks_like_date

Row = list[str]
Kind = Literal["empty", "date", "clock", "number", "text"]
LONGEST_CELL = 60  # that can be anything but text
_CLOCK = re.compile(
    r"(\d\d?[:h]\d\d(:\d\d([.,]\d+)?)? ?(h|uhr|[ap]\.?(m\.?)?)?|\d\d? ?[ap]m|\d{4}(?= ?(z|utc)))"
    r" ?(z|utc|gmt|[+–-] ?\d\d:?\d\d)?",
    re.IGNORECASE,
)


def kind_of(cell: str) -> Kind:
    return "text" if len(cell) > LONGEST_CELL else _kind_of(cell)


@lru_cache(maxsize=2**14)
def _kind_of(cell: str) -> Kind:
    if is_marker(cell):
        return "empty"
    if not any(map(str.isdigit, cell)):
        return "text"
    if is_number(cell):
        return "number"
    if _CLOCK.fullmatch(" ".join(cell.split())):
        return "clock"
    return "date" if looks_like_date(cell) else "text"


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""
