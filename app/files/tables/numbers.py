"""Read numbers, correctly rounded, whatever marks their decimals, thousands and absence."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.tables.names import is_unit
from app.files.tables.table import Coded, Table
from app.files.texts import PADDING, spell
from solver import InputError
from solver.data.arrays import Floats, Mask

_WORDS = (
    r"na n/a n.a. n.a #n/a #na #nv <na> nan -nan nat null \n none nil m mm mq nd n/d n.d. nodata "
    "missing miss x . .. ... ? – — inf -inf +inf infinity -infinity #div/0! #value! #num! #ref!"
)
_RUNS = [sign * length for sign in "-/*_" for length in range(1, 9)]
MARKERS = frozenset(["", "no data", *_WORDS.split(), *_RUNS])
SURE_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999)
# These may be real, and stand for a missing value only far outside all the others.
_SENTINEL = re.compile(r"-?(99+(\.9+)?|[67]999|888+(\.8+)?|7777|3276[678]|65535|[\d.]+e\+[23]\d)")

_GROUPING = "'’ \xa0\u2009\u202f"
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_WITH_QUALITY_CODE = re.compile(r"[+-]0\d{3},\w")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,].{0,7})")


def is_marker(text: str) -> bool:
    return text.lower() in MARKERS


def to_number(text: str, mark: str = ".") -> float | None:
    """`mark` decides only where the text itself leaves the decimal mark open."""
    text = text.replace("−", "-").replace("–", "-")
    for decimal, other in (".,", ",.") if mark == "." else (",.", ".,"):
        if _WRITTEN[decimal].fullmatch(text):
            return float(re.sub(f"[{other}{_GROUPING}]", "", text).replace(",", "."))
    return None


def is_number(text: str) -> bool:
    return to_number(text) is not None or _split_unit(text)[1] is not None


def _split_unit(text: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(text) if len(text) < 40 else None
    if match and is_unit(match[2]) and to_number(match[1]) is not None:
        return match[1], match[2]
    return text, None


def _proven_marks(texts: Iterable[str]) -> set[str]:
    marks = set()
    for text in texts:
        fitting = [mark for mark, written in _WRITTEN.items() if written.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


class NumberReader:
    """Reads the columns of one table, whose cells bear witness for each other."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context = table, context
        given = [text.strip().lower() for text in context.options.missing or ()]
        self.markers = MARKERS | set(given)
        self.sentinels = [number for text in given if (number := to_number(text)) is not None]

    def read(self, column: pa.ChunkedArray, name: str, wanted: Mask | None = None) -> Floats:
        """NaN for missing. Outside the rows in the mask `wanted`, any text is missing."""
        kind = column.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind):
            numbers = _to_floats(column)
        elif (plain := self._read_plain(column)) is not None:
            numbers = plain
        else:
            numbers = self._read_each(Coded.of(column), name, wanted)
        if (infinite := np.isinf(numbers)).any():
            self.context.assumed.add("infinite values are missing", self.table.source)
            numbers[infinite] = np.nan
        for sentinel in self.sentinels:
            numbers[_equals(numbers, sentinel)] = np.nan
        return numbers

    @cached_property
    def _sample(self) -> set[str]:
        return {cell for column in self.table.head[:100] for cell in column}

    @cached_property
    def _table_marks(self) -> set[str]:
        given = self.context.options.decimal
        return {given} if given else _proven_marks(_split_unit(cell)[0] for cell in self._sample)

    @cached_property
    def _has_quality_codes(self) -> bool:
        return self.table.separator == "," and any(map(_WITH_QUALITY_CODE.fullmatch, self._sample))

    def _read_plain(self, column: pa.ChunkedArray) -> Floats | None:
        """At full speed, if the column has nothing but markers and the table's decimal mark."""
        marks = self._table_marks or ({"."} if self.table.separator == "," else set())
        if not pa.types.is_string(column.type) or len(marks) != 1 or self._has_quality_codes:
            return None
        if marks == {"."} and (numbers := _cast(column)) is not None:
            return numbers
        coded = Coded.of(column)
        cells = pc.utf8_trim(coded.cells, PADDING)
        marked = pc.is_in(pc.ascii_lower(cells), pa.array(self.markers))
        found, cells = cells.filter(marked).to_pylist(), pc.if_else(marked, None, cells)
        if marks == {","}:
            if pc.any(pc.match_substring(cells, ".")).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".")
        if (numbers := _cast(pa.chunked_array([cells]))) is None:
            return None
        self._note(found, *marks)
        return numbers.take(coded.codes)

    def _read_each(self, column: Coded, name: str, wanted: Mask | None) -> Floats:
        texts = column.texts()
        used = np.zeros(len(texts), bool)
        used[column.codes if wanted is None else column.codes[wanted]] = True
        cells = {code: texts[code] for code in np.flatnonzero(used).tolist()}
        markers = [text for text in cells.values() if text.lower() in self.markers]
        cells = {code: text for code, text in cells.items() if text.lower() not in self.markers}
        if self._has_quality_codes:
            cells = {code: re.sub(r",\w$", "", text) for code, text in cells.items()}
            self.context.assumed.add(
                "a comma parts a value from its quality code", self.table.source
            )
        if len({_split_unit(text)[1] for text in cells.values()}) == 1:
            cells = {code: _split_unit(text)[0] for code, text in cells.items()}

        def where(code: int) -> str:
            return f"{self.table.locate(column.first_row(code))}, column {quote(name)}"

        mark = self._mark(cells.values())
        numbers = np.full(len(texts), np.nan)
        for code, text in cells.items():
            if mark is None and _EITHER.fullmatch(text):
                cause = f"{where(code)}: {quote(text)} may have a decimal or a thousands mark"
                raise AmbiguousInput(self.context.part, cause, "decimal", [".", ","])
            if (number := to_number(text, mark or ".")) is None:
                raise InputError(
                    self.context.part,
                    f"{where(code)}: {quote(texts[code])} is not a number; "
                    "correct it, or list it in read.missing if it marks a missing value",
                )
            numbers[code] = number
        self._note(markers, mark)
        return numbers[column.codes]

    def _mark(self, texts: Iterable[str]) -> str | None:
        """The decimal mark of numbers such as 1.234, or None if nothing settles it."""
        if self.context.options.decimal is not None:
            return self.context.options.decimal
        texts = list(texts)
        if marks := _proven_marks(texts) or self._table_marks:
            return next(iter(marks)) if len(marks) == 1 else None
        # Thousands would stand beside bare hundreds; fractions are all written to three places.
        marks = {text[-4] for text in texts if _EITHER.fullmatch(text)}
        has_hundreds = any(re.fullmatch(r"[+-]?[1-9]\d\d", text) for text in texts)
        if "," not in marks:
            return None if self.table.separator == ";" and has_hundreds else "."
        return "," if marks == {","} and self.table.separator == ";" and not has_hundreds else None

    def _note(self, markers: list[str], mark: str | None) -> None:
        for marker in filter(None, markers):
            self.context.assumed.add(f"{quote(marker)} marks a missing value", self.table.source)
        if mark == ",":
            self.context.assumed.add("the decimal mark is a comma", self.table.source)


def _to_floats(column: pa.ChunkedArray) -> Floats:
    numbers, start = np.empty(len(column)), 0
    for chunk in column.chunks:
        floats = chunk.cast(pa.float64(), safe=False)
        numbers[start : start + len(chunk)] = floats.to_numpy(zero_copy_only=False)
        start += len(chunk)
    return numbers


def _cast(texts: pa.ChunkedArray) -> Floats | None:
    try:
        return _to_floats(texts)
    except pa.ArrowInvalid:
        return None


def _equals(numbers: Floats, sentinel: float) -> Mask:
    """Allowing for a file that stores single precision."""
    with np.errstate(over="ignore"):
        return np.asarray((numbers == sentinel) | (numbers == float(np.float32(sentinel))))


def blank_sentinels(arrays: Sequence[Floats], context: Context) -> None:
    """Turn into NaN the numbers that stand for a missing value in one variable's arrays."""
    found, doubtful = [], []

    def occurrences(number: float) -> int:
        return sum(int(_equals(array, number).sum()) for array in arrays)

    def blank(number: float) -> None:
        found.append(spell(float(f"{number:.7g}")))
        for array in arrays:
            array[_equals(array, number)] = np.nan

    def extremes(above: float = -np.inf, below: float = np.inf) -> tuple[float, float]:
        is_open = np.isinf([above, below]).all()
        parts = arrays if is_open else [each[(each > above) & (each < below)] for each in arrays]
        return (
            min(np.fmin.reduce(part, axis=None, initial=np.inf) for part in parts),
            max(np.fmax.reduce(part, axis=None, initial=-np.inf) for part in parts),
        )

    def is_suspect(number: float) -> bool:
        return bool(_SENTINEL.fullmatch(f"{number:.7g}"))

    low, high = extremes()
    if low <= max(SURE_SENTINELS):
        for sentinel in filter(occurrences, SURE_SENTINELS):
            blank(sentinel)
        low, high = extremes()
    suspects: list[float] = []
    above, below = -np.inf, np.inf
    while ends := {end for end in (low, high) if is_suspect(end)}:
        suspects += ends
        above, below = low if low in ends else above, high if high in ends else below
        low, high = extremes(above, below)
    for number in sorted(suspects, key=abs):
        distance = max(low - number, number - high)
        is_far = distance > max(high - low, abs(number) / 2) and (low <= high or abs(number) > 9000)
        if is_far and (abs(number) > 99.9 or number < 0 or occurrences(number) > 1):
            blank(number)
        else:
            doubtful += [spell(number)] * bool(is_far)
            low, high = min(low, number), max(high, number)
    if found:
        marks = "marks" if len(found) == 1 else "mark"
        context.assumed.add(
            f"{listing(found)} {marks} a missing value; read.missing overrides this"
        )
    if doubtful:
        context.assumed.add(
            f"{listing(doubtful)} is far from all else but comes only once, so it is a value; "
            "list it in read.missing if it marks a missing value"
        )
