"""Find the column that tells a long table's stations apart."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, quote
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Columns, Table
from app.files.texts import as_text
from solver.data.arrays import Integers, Mask


@dataclass(frozen=True)
class RowStations:
    """Row i belongs to `ids[codes[i]]`, or to no station if its code is -1."""

    column: int | None
    ids: list[str]
    codes: Integers


def station_candidates(table: Table, taken: Collection[int], context: Context) -> list[int]:
    """The columns that may hold station ids, the likeliest first."""
    wanted = context.options.station_column
    if wanted == "" or context.options.layout == "wide":
        return []
    if table.is_described or table.is_result:
        return [0] * (table.names[0] == "station")
    if wanted is not None:
        if found := names.find_name(wanted, table.names):
            return found[:1]
        parts = [names.find_name(part.strip(), table.names) for part in wanted.split("+")]
        if all(parts):
            return [part[0] for part in parts]
        cause = f"{table.source} has no column {quote(wanted)}"
        raise AmbiguousInput(context.part, cause, "station_column", table.names)
    ranked = []
    for index, (name, head) in enumerate(zip(table.names, table.head, strict=True)):
        cells, rank = [cell for cell in head[:30] if cell], names.station_rank(name)
        if (
            index in taken
            or not cells
            or names.mentions(name, names.QUALITY | names.UNIT | names.CLOCK)
        ):
            continue
        is_text = sum(kind_of(cell) in ("text", "date") for cell in cells) > len(cells) / 2
        is_whole = all(re.fullmatch(r"\d+(\.0)?", cell) for cell in cells)
        is_steady = len(set(cells)) < len(cells)
        is_at_end = (
            index < 3 or (index == len(table.names) - 1 and is_steady)
        ) and not names.quantity_of(name)
        if is_text or (is_whole and (rank or is_at_end)) or (rank > 2 and is_steady):
            ranked.append((-rank, not is_text, index))
    return [index for *_, index in sorted(ranked)][:5]


def find_stations(
    table: Table,
    candidates: list[int],
    columns: Columns,
    keys: Integers,
    timed: Mask,
    known: Collection[str],
    context: Context,
) -> RowStations | None:
    """`keys` differ between any two rows of one station. Only the rows in `timed` count."""
    if context.options.station_column and len(candidates) > 1:  # the parts of one id
        whole = Coded.of(columns(candidates[0]))
        for part in (Coded.of(columns(index)) for index in candidates[1:]):
            whole = Coded(whole.codes, as_text(whole.cells))
            whole = whole.joined(part.codes, as_text(part.cells), "-")
        return _stations(table, candidates[-1], whole, timed, context)
    is_stated = context.options.station_column or table.is_described or table.is_result
    some = slice(None) if timed.all() else timed
    keys = keys[some]
    options = []
    for index in candidates:
        coded, rank = Coded.of(columns(index)), names.station_rank(table.names[index])
        if (
            not is_stated
            and rank < 4
            and len(coded.cells) >= len(keys)
            and _count_distinct(keys) > 2
        ):
            continue  # it numbers the rows
        found = _stations(table, index, coded, timed, context)
        if not found.ids:
            continue
        if is_stated or (rank > 2 and len(candidates) == 1):
            return found
        pairs = _count_pairs(keys, found.codes[some])
        is_known = sum(station in known for station in found.ids) > len(found.ids) / 2
        is_text = not all(map(is_number, found.ids))
        least_repeats = 1.2 if is_text or is_known else 1.7
        explains_repeats = pairs >= max(least_repeats * _count_distinct(keys), 0.45 * len(keys))
        if rank > 1 or explains_repeats or (is_text and (rank or is_known)):
            merit = (rank > 1 or is_known, round(pairs / len(keys), 1), is_known, rank, is_text)
            options.append((merit, index, found))
    if not options:
        return None
    merit, index, found = max(options, key=lambda option: option[0])
    name = table.names[index]
    # Short or round numbers may as well be depths, hours or measurements.
    is_vague = all(re.fullmatch(r"\d{1,2}|[0-2]?\d[0-5][05]", station) for station in found.ids)
    if is_vague and not merit[0] and not names.station_rank(name):
        cause = f"{table.source} repeats its times, and {quote(name)} may or may not be the station"
        cause += " (if it is part of the time, add it to read.time_columns)"
        raise AmbiguousInput(context.part, cause, "station_column", [name, ""])
    context.assumed.add(f"stations are named in {quote(name)}", table.source)
    return found


def stations_by_place(
    table: Table,
    axes: dict[str, int],
    columns: Columns,
    keys: Integers,
    timed: Mask,
    context: Context,
) -> RowStations | None:
    """Where times repeat and no column names the stations, their coordinates may."""
    if not axes or _count_distinct(keys[timed]) > timed.sum() / 1.2:
        return None
    north, east = (Coded.of(columns(axes[axis])) for axis in ("latitude", "longitude"))
    places = Coded(north.codes, as_text(north.cells)).joined(east.codes, as_text(east.cells), " ")
    context.assumed.add("stations are named by their coordinates", table.source)
    return _stations(table, None, places, timed, context)


def _stations(
    table: Table, column: int | None, coded: Coded, timed: Mask, context: Context
) -> RowStations:
    context.check_cells(len(coded.cells), f"the stations of {table.source}", weight=20)
    texts = clean_ids(coded.texts(), table)
    used = range(len(texts)) if timed.all() else np.flatnonzero(np.bincount(coded.codes[timed]))
    ids = list(dict.fromkeys(texts[code] for code in used if texts[code].strip()))
    if ids == texts:
        return RowStations(column, ids, coded.codes)
    code_of = {station: code for code, station in enumerate(ids)}
    codes = np.array([code_of.get(text, -1) for text in texts], np.int32)
    return RowStations(column, ids, codes[coded.codes])


def _count_pairs(keys: Integers, stations: Integers) -> int:
    pairs = keys * (np.int64(stations.max()) + 2)
    pairs += stations  # in place, since there may be tens of millions
    pairs += 1
    return _count_distinct(pairs)


def _count_distinct(codes: Integers) -> int:
    if (size := int(codes.max()) + 1) > 8 * len(codes):
        return len(np.unique(codes))
    seen = np.zeros(size, bool)
    seen[codes] = True
    return int(np.count_nonzero(seen))


def clean_ids(texts: Iterable[str], table: Table) -> list[str]:
    """Without the wrapping that keeps a spreadsheet from reading an id as a number or formula."""
    if table.format != "csv":
        return list(texts)
    return [names.undefuse(re.sub(r'^="(.*)"$', r"\1", text)) for text in texts]
