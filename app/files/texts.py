"""Cells as text: trimmed, and spelled from numbers."""

import pyarrow as pa
import pyarrow.compute as pc

PADDING = " \t\r\n\x00\x1a\xa0\u2009\u202f\u200b\u3000\ufeff"


def as_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as trimmed text, with "" for nulls."""
    if pa.types.is_floating(cells.type):  # the cast would spell 2024010100.0 as 2.0240101e+9
        numbers = cells.cast(pa.float64()).to_pylist()
        return pa.array([spell(number) for number in numbers], pa.string())
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.timestamp("s"), safe=False)
    if pa.types.is_duration(cells.type):
        cells = cells.cast(pa.duration("s"), safe=False).cast(pa.int64()).cast(pa.int32())
        cells = cells.cast(pa.time32("s"))
    text = pc.utf8_trim(cells.cast(pa.string()).fill_null(""), PADDING)
    if pc.any(pc.starts_with(text, '"')).as_py():  # quotes after padding are not the parser's
        text = pc.replace_substring_regex(text, r'^"\s*([^"]*?)\s*"$', r"\1")
    return text


def spell(number: float | None) -> str:
    if number is None or number != number:
        return ""
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)
