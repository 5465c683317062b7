"""Choose, among the rows above a table, the one that names its columns; and complete the names."""

import re

from app.files.tables import names
from app.files.tables.body import JUDGED_COLUMNS
from app.files.tables.cells import Row, cell_at, kind_of
from app.files.tables.coordinates import axis_of
from app.files.tables.preamble import stands_over

_LISTED = re.compile(r"\W*(fields|columns|column[ _]names)\s*[=:]\s*(.*)", re.IGNORECASE)


def extent(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def listed_names(row: Row, width: int) -> Row | None:
    """The names in a line such as `fields = time,temp`, if it has one for each column."""
    for span in (1, 2):  # where blanks part the cells, the sign is a cell of its own
        if match := _LISTED.fullmatch(" ".join(row[:span])):
            listed = [*filter(None, [match[2]]), *row[span : extent(row)]]
            return listed if len(listed) == width else None
    return None


def best_header(rows: list[Row], above: list[int], body: list[Row], width: int) -> int | None:
    """The row that gives the most columns a name of their own."""
    dated = [column for column in range(width) if kind_of(cell_at(body[0], column)) == "date"]
    columns = [
        column
        for column in range(width)
        if any(cell_at(row, column) for row in body) and column not in dated
    ] or list(range(width))
    widest = max(map(len, body))
    named = [index for index in above if dated and _may_name(rows[index], dated[0], columns)]
    timed = [index for index in named if _names_time(rows[index][dated[0]])]
    if not dated:
        wide = (index for index in above if len(rows[index]) >= width / 3)
        timed = [index for index in wide if any(map(names.names_time, rows[index][:width]))]
    # A row that is far narrower or wider than the table names its columns only if it says so.
    fitting = (at for at in above if 0.8 * columns[-1] < len(rows[at]) <= 1.3 * widest + 1)
    last = (at for at in above[-1:] if extent(rows[at]) > width / 2)
    candidates = sorted({*fitting, *timed, *last})

    def merit(index: int) -> float:
        row = rows[index]
        cells = [cell_at(row, column) for column in columns]
        words = [cell for cell in cells if cell and not re.fullmatch(r"-?\d+[.,]\d+|[-=_ ]+", cell)]
        units = sum(len(word) > 1 and names.is_unit(word) for word in set(words))
        has_heading = any(
            len(cell) < 40 and names.is_heading(cell) for cell in row[:JUDGED_COLUMNS]
        )
        is_fact = any(_is_fact(rows[at]) for at in range(index, max(named, default=0)) if rows[at])
        is_fact &= len(columns) == 1 or index not in timed  # beside one value, any word is a key
        is_fact |= (
            index not in timed and bool(timed) and not dated and stands_over(row, rows[index + 1])
        )
        is_apart = index not in timed and not all(map(any, rows[index : above[-1]]))
        # One variable's name may stand over the columns of any number of stations.
        share = max(len(set(words)) - units / 2, 0.35 * len(words)) / len(columns)
        return share + 0.4 * has_heading - 0.3 * (extent(row) > widest) - 0.2 * is_apart - is_fact

    merits = {index: merit(index) for index in candidates}
    if not merits or max(merits.values()) < 0.5:
        return None
    equals = [index for index in candidates if merits[index] >= max(merits.values()) - 0.05]
    timed = [index for index in timed if index in equals]
    if not timed or _has_station_ids(rows[equals[0]], rows[timed[-1]], columns):
        return equals[0]  # it names the columns, and the others describe them
    best = timed[-1]
    while best - 1 in timed:  # as a logger's TIMESTAMP above its unit, TS
        best -= 1
    return best


def _may_name(row: Row, date: int, columns: list[int]) -> bool:
    """Whether a row has words over the dates and over most other columns, and is no fact."""
    kinds = [kind_of(cell_at(row, column)) for column in columns]
    has_words = kinds.count("text") > len(kinds) / 2 and "date" not in kinds
    are_units = all(names.is_unit(cell_at(row, column)) for column in columns)
    is_named = kind_of(cell_at(row, date)) == "text"
    return has_words and is_named and not are_units and not _is_fact(row)


def _names_time(cell: str) -> bool:
    return names.mentions(cell, names.TIME) and not names.mentions(cell, names.SECONDARY_TIME)


def _is_fact(row: Row) -> bool:
    """Whether a row states one thing about the table, as `Site,Alder` and `Depth:,5,cm` do."""
    key = row[0]
    if re.search(r"=|:( |$)", key) or cell_at(row, 1) == "=":
        return True
    is_key = names.station_rank(key) or axis_of(key) or names.is_named(key, names.ZONE)
    return bool(is_key) and extent(row) == 2


def _has_station_ids(row: Row, other: Row, columns: list[int]) -> bool:
    is_of_variables = any(names.quantity_of(cell_at(other, column)) for column in columns)
    is_full = all(cell_at(row, column) for column in columns)
    return len(columns) > 1 and is_full and names.station_rank(row[0]) > 0 and not is_of_variables


def has_units(row: Row) -> bool:
    """A lone `In` or `C` may as well be part of a name."""
    units = [cell for cell in row if len(cell) > 1 and names.is_unit(cell)]
    return any(not unit.isalpha() or len(unit) > 2 or unit.islower() for unit in units)


def whole_names(above: list[Row], own: Row, below: list[Row]) -> Row:
    """Each column's words on all the header's rows, but for those of units and rules."""
    rows = [row for row in (*above, own, *below) if row is own or not has_units(row)]
    return [
        " ".join(cell for cell in column if re.search(r"\w", cell)) or name
        for name, column in zip(own, zip(*rows, strict=True), strict=True)
    ]


def are_fragments(own: Row, whole: Row, labels: list[Row]) -> bool:
    """Whether names repeat because they are split over rows, as `Hi` and `Low` over `Temp`.

    If instead one row has stations and the other variables, each has few different words.
    """
    named, joined = ([name for name in row if name] for row in (own, whole))
    if len(set(joined)) < len(joined):
        return False
    if len(set(named)) == len(named):  # but `Air` and `Soil` say little without the row below
        return len(joined) > len(named) and 2 * sum(map(names.is_fragment, named)) > len(named) > 1
    rows = [[cell for cell in row if re.search(r"\w", cell)] for row in labels]
    is_varied = any(2 * len(set(row)) > max(len(row), len(named) - 2) for row in rows)
    values = [name for name in named if not names.is_heading(name)]
    return len(set(named)) > 0.7 * len(named) or (is_varied and 2 * len(set(values)) > len(values))
