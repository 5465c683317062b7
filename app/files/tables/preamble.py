"""What the lines above a table state: its station, its place and its zone."""

import re
from contextlib import suppress
from functools import partial
from itertools import takewhile

import pyarrow as pa

from app.files.tables import names
from app.files.tables.cells import cell_at
from app.files.tables.coordinates import axis_of, find_axes, read_coordinate
from app.files.tables.table import Table, held_table

Fact = tuple[str, str]

_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"(?:[NSEW] ?)?{_NUMBER}(?: ?[°º](?: ?{_NUMBER} ?['′](?: ?{_NUMBER} ?(?:\"|″|''))?)?)?"
    r"(?: ?[NSEW]\b)?"
)
_LABEL = r"(?P<label>(?:[^\W\d]+ )?[^\W\d]+\.?(?: ?[(\[][^()\[\]]{1,20}[)\]])?)"
_LABELLED = re.compile(rf"(?<!\w){_LABEL}[ \t:=]*(?P<text>{_ANGLE}(?: ?(?i:m|ft|feet|met\w+)\b)?)")
_ABOVE_THE_SEA = re.compile(
    rf"(?<![\d.])({_NUMBER} ?(?:m|ft|feet|met\w+)) ?(?:a\.?m?\.?s\.?l|above (?:mean )?sea)", re.I
)
_HEMISPHERES = re.compile(
    r"(?<![\d.])(\d\d?[.°][\d.°'′\"″ ]{0,16}[NS])[ ,;/]+(\d{1,3}[.°][\d.°'′\"″ ]{0,16}[EW])\b"
)
_DESCRIBED = re.compile(r"([^()]{1,80}?) \((?:in )?((?:0\.0*1 )?([^();]{1,20}))[);]")
LONGEST_LINE = 300


def facts_of(table: Table) -> list[Fact]:
    """Each `key: value`; and keys that stand over a row of values."""
    facts: list[Fact] = []
    if places_above(table) is not None:
        return facts
    rows = table.preamble
    for whole, below, line in zip(rows, [*rows[1:], []], table.lines_above, strict=False):
        row = list(filter(None, whole))
        if stands_over(whole, below):
            facts += _pairs(whole, below)
        elif match := re.fullmatch(r"([^:=,;\t]{1,40})[:=,;\t]+[\s:=]*(.{1,60})", line):
            has_own_cell = row[0].strip("#%/ :=") == match[1].strip() and table.separator != " "
            text = row[1] if has_own_cell and len(row) > 2 and row[1] != "=" else match[2]
            facts.append((match[1].strip(), _first_value(text)))
    return facts


def legend_of(table: Table, name: str) -> tuple[str, str] | None:
    """Return a column's meaning and unit from a line such as `RH = Precipitation (in 0.1 mm)`.

    A legend in two languages, with a stroke between them, is read in the last that gives a unit.
    """
    for line in table.lines_above:
        if entry := re.match(rf"{re.escape(name)}\s*[=:]\s*(.*)", line):
            stated = (_DESCRIBED.match(part) for part in entry[1].split(" / ")[::-1])
            return next(((it[1], it[2]) for it in stated if it and names.is_unit(it[3])), None)
    return None


def _first_value(text: str) -> str:
    """A line may go on with other keys, as in `Station: 42, Latitude: 50.8`."""
    return re.split(r"[,;\t]\s*[^\W\d][\w ]{0,30}[:=]|\s[^\W\d]+ ?[:=]", text)[0].strip(" ,;\t")


def stands_over(row: list[str], below: list[str]) -> bool:
    """Whether a row has keys, and the one below it their values."""

    def is_key(cell: str) -> bool:
        return bool(axis_of(cell) or names.station_rank(cell))

    pairs = _pairs(row, below)
    if sum(is_key(key) for key, _ in pairs) < 2:
        return False
    is_next_fact = any(cell.endswith(":") for cell in pairs[0]) or is_key(pairs[0][1])
    return not is_next_fact and all(re.search(r"\d", text) for key, text in pairs if axis_of(key))


def _pairs(row: list[str], below: list[str]) -> list[Fact]:
    keys, texts = list(filter(None, row)), list(filter(None, below))
    if len(keys) == len(texts):
        return list(zip(keys, texts, strict=True))
    is_gapped = len(row) == len(below) and len(texts) > len(keys) / 2
    return [pair for pair in zip(row, below, strict=False) if all(pair)] if is_gapped else []


def places_above(table: Table) -> Table | None:
    """A list of several stations, with their coordinates, that stands above the table."""
    for start, header in enumerate(table.preamble[:-2]):
        if len(header) < 3 or not (find_axes(header) and any(map(names.station_rank, header))):
            continue
        below = table.preamble[start + 1 :]
        rows = list(takewhile(partial(stands_over, header), below))
        if len(rows) > 1:
            columns = {
                name.lstrip("#%/ "): pa.array([cell_at(row, at) for row in rows], pa.string())
                for at, name in enumerate(header)
                if name
            }
            return held_table(columns, file=table.file, sheet=table.sheet, format="list")
    return None


def stated_place(table: Table) -> dict[str, Fact]:
    """For each axis, a label and a coordinate: from a line of its own, or else from prose."""
    in_prose = [fact for line in table.lines_above for fact in _coordinates_in(line)]
    return _by_axis(facts_of(table)[::-1] + in_prose)


def place_in_cell(cell: str, name: str) -> dict[str, Fact]:
    """As `stated_place`, for a cell such as `POINT (4.3 50.8)`, or `50.8, 4.3` under its name."""
    if pair := re.fullmatch(
        r"(POINT ?Z? ?)?[(\[]?(-?\d+\.\d+)[,; ]+(-?\d+\.\d+)[ \d.]*[)\]]?", cell
    ):
        is_east_first = pair[1] or re.search(r"(?i)lon.*lat", name)
        axes = ("longitude", "latitude") if is_east_first else ("latitude", "longitude")
        return {axis: (axis, text) for axis, text in zip(axes, pair.groups()[1:], strict=True)}
    return _by_axis(_coordinates_in(cell))


def _coordinates_in(line: str) -> list[Fact]:
    line, found = line[:LONGEST_LINE], []
    for match in _LABELLED.finditer(line):
        label = match["label"]
        last = names.without_unit(label).split()[-1]
        # The word before an angle is any word, but that before a height says whose it is.
        if (axis := axis_of(last)) is not None:
            own = label if axis == "altitude" else label[label.rfind(last) :]
            found.append((own, match["text"]))
    found += [("altitude", text) for text in _ABOVE_THE_SEA.findall(line)]
    if pair := _HEMISPHERES.search(line):
        found += [("latitude", pair[1]), ("longitude", pair[2])]
    return found


def _by_axis(found: list[Fact]) -> dict[str, Fact]:
    place: dict[str, Fact] = {}
    for label, text in found:
        if (axis := axis_of(label)) and axis not in place:
            with suppress(ValueError):
                read_coordinate(text, axis, label)
                place[axis] = label, text
    return place
