"""Read numbers, correctly rounded, whatever marks their decimals, thousands and absence."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.tables.declared_marks import declared_marks
from app.files.tables.missing_codes import blank, listed_numbers
from app.files.tables.names import is_unit, quantity_of
from app.files.tables.table import Coded, Table
from app.files.texts import PADDING, spell
from solver import InputError
from solver.data.arrays import Floats, Mask

_WORDS = (
    r"na n/a n.a. n.a #n/a #na #nv <na> nan -nan nat null \n none nil m mm mq nd n/d n.d. nodata "
    "missing miss x . .. ... ? – — inf -inf +inf infinity -infinity #div/0! #value! #num! #ref! "
    "unavailable unknown undefined offline invalid err timeout disconnected unbekannt fehlt "
    "indisponible inconnu onbekend --.- -.- --,- -,-"
)
_RUNS = [sign * length for sign in "-/*_" for length in range(1, 9)]
MARKERS = frozenset(
    ["", "no data", "no value", "no reading", "not available", *_WORDS.split(), *_RUNS]
)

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
_SIGNS = r"[*#†‡]{1,2}"
# Estimated, suspect, provisional, beyond the instrument's range, and the like. Not (3), which
# is a spreadsheet's -3.
_MARKED = re.compile(rf"([<>\[]?) ?([-+−]?[\d.,]*\d) ?({_SIGNS}|[!?)\]]|[AEPRSTVaeprs]|)")
_TRACE = re.compile(r"(t|tr\.?|trace|ip|spur|spuren)[s*]?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,].{0,7})")


def is_marker(text: str) -> bool:
    return text.lower() in MARKERS


def is_trace(text: str) -> bool:
    """Rain or snow that was too little to measure."""
    return bool(_TRACE.fullmatch(text))


def to_number(text: str, mark: str = ".") -> float | None:
    """`mark` decides only where the text itself leaves the decimal mark open."""
    text = text.replace("−", "-").replace("–", "-")
    for decimal, other in (".,", ",.") if mark == "." else (",.", ".,"):
        if _WRITTEN[decimal].fullmatch(text):
            return float(re.sub(f"[{other}{_GROUPING}]", "", text).replace(",", "."))
    return None


def is_number(text: str) -> bool:
    bare = re.sub(rf"(?<=\d){_SIGNS}$", "", text)
    return to_number(bare) is not None or _split_unit(text)[1] is not None


def _split_unit(text: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(text) if len(text) < 40 else None
    if match and is_unit(match[2]) and to_number(match[1]) is not None:
        return match[1], match[2]
    return text, None


def _split_code(text: str) -> tuple[str, str]:
    """A number, and the mark that it carries."""
    match = _MARKED.fullmatch(text)
    return (match[2], match[1] + match[3]) if match else (text, "")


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
        given = context.options.missing
        self.declared = [] if given == [] or table.is_result else declared_marks(table)
        marks = [*(given or ()), *(mark for mark, column in self.declared if column is None)]
        self.markers = MARKERS | {
            mark.strip().lower() for mark in marks if not listed_numbers([mark])
        }
        self.listed = listed_numbers(given or ())

    def read(self, column: pa.ChunkedArray, name: str, wanted: Mask | None = None) -> Floats:
        """NaN for missing. Outside the rows in the mask `wanted`, any text is missing."""
        numbers, codes = self.read_with_codes(column, name, wanted)
        if codes is not None:
            self.context.leave_out(f"the marks on the numbers of {quote(name)}", self.table.source)
        return numbers

    def read_with_codes(
        self, column: pa.ChunkedArray, name: str, wanted: Mask | None
    ) -> tuple[Floats, Coded | None]:
        """The numbers, and the quality codes that are written in the same cells, if any."""
        kind, codes = column.type, None
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind):
            numbers = _to_floats(column)
        elif (plain := self._read_plain(column)) is not None:
            numbers = plain
        else:
            numbers, codes = self._read_each(Coded.of(column), name, wanted)
        if (infinite := np.isinf(numbers)).any():
            self.context.assumed.add("infinite values count as missing", self.table.source)
            numbers[infinite] = np.nan
        for code in self.listed:
            blank(numbers, code)
        for code in listed_numbers(mark for mark, of in self.declared if of in (None, name)):
            if blank(numbers, code):
                remark = f"{quote(spell(code))} marks a missing value, as the header says"
                self.context.assumed.add(remark, self.table.source)
        if (scale := self.table.scales.get(name)) is not None:
            remark = f"{quote(name)} is multiplied by {scale[0]:g} and raised by {scale[1]:g}"
            self.context.assumed.add(f"{remark}, as the header says", self.table.source)
            numbers = numbers * scale[0] + scale[1]
        return numbers, codes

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

    def _read_each(
        self, column: Coded, name: str, wanted: Mask | None
    ) -> tuple[Floats, Coded | None]:
        texts = column.texts()
        used = np.zeros(len(texts), bool)
        used[column.codes if wanted is None else column.codes[wanted]] = True
        cells = {code: texts[code] for code in np.flatnonzero(used).tolist()}
        markers = [text for text in cells.values() if text.lower() in self.markers]
        cells = {code: text for code, text in cells.items() if text.lower() not in self.markers}
        if len({_split_unit(text)[1] for text in cells.values()}) == 1:
            cells = {code: _split_unit(text)[0] for code, text in cells.items()}
        carried = [""] * len(texts)
        for code, parts in self._without_codes(cells, name).items():
            cells[code], carried[code] = parts

        def where(code: int) -> str:
            return f"{self.table.locate(column.first_row(code))}, column {quote(name)}"

        mark = self._mark(cells.values())
        numbers = np.full(len(texts), np.nan)
        for code, text in cells.items():
            if mark is None and _EITHER.fullmatch(text):
                cause = f"{where(code)}: {quote(text)} may have a decimal or a thousands mark"
                raise AmbiguousInput(self.context.part, cause, "decimal", [".", ","])
            if (number := to_number(text, mark or ".")) is None:
                words = (texts[at] for at, cell in cells.items() if to_number(cell) is None)
                others = [word for word in dict.fromkeys(words) if word != texts[code]]
                raise InputError(
                    self.context.part,
                    f"{where(code)}: {quote(texts[code])} is not a number; "
                    "correct it, or list it in read.missing if it marks a missing value"
                    + f". The same goes for {listing(others)}"
                    * bool(others),
                )
            numbers[code] = number
        self._note(markers, mark)
        codes = Coded(column.codes, pa.array(carried)) if any(carried) else None
        return numbers[column.codes], codes

    def _without_codes(self, cells: dict[int, str], name: str) -> dict[int, tuple[str, str]]:
        """The cells that have a quality code, each as its number and that code."""
        source = self.table.source
        if self._has_quality_codes:
            self.context.assumed.add("a comma separates a value from its quality code", source)
            return {at: (text[:-2], text[-1]) for at, text in cells.items() if text[-2:-1] == ","}
        coded = {at: parts for at, text in cells.items() if (parts := _split_code(text))[1]}
        traces = {at: ("0", text) for at, text in cells.items() if is_trace(text)}
        # An amount is never negative, but for its codes of nines.
        if traces and not (
            quantity_of(name) in ("temperature", "dew point", "humidity")
            or any(re.match(r"[-−](?!9+\b)", text) for text in cells.values())
        ):
            for text in dict.fromkeys(text for _, text in traces.values()):
                self.context.assumed.add(f"{quote(text)} is a trace, and counts as 0", source)
            coded |= traces
        return coded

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
            self.context.settled["decimal"] = mark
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
