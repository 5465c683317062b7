"""Find the column that tells a long table's stations apart."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.reading.mixed_series import go_round, may_part_series, parts_series
from app.files.reading.rows import Clock
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Columns, Table
from app.files.texts import as_text
from solver.data.arrays import Integers, Mask

JUDGED_ROWS = 5000  # that show whether labels part the rows into series


@dataclass(frozen=True)
class RowStations:
    """Row i belongs to `ids[codes[i]]`, or to no station if its code is -1."""

    column: int | None
    ids: list[str]
    codes: Integers


@dataclass(frozen=True)
class TimedRows:
    """`keys` differ between any two rows of one station. Only the rows in `timed` count."""

    clock: Clock
    keys: Integers
    timed: Mask
    kinds: Integers | None  # in a table with a row for each variable, which one it has

    def labelled(self, labels: Integers) -> tuple[Integers, Integers]:
        """The labels and the times of some rows that have both, for one variable and period."""
        rows = np.flatnonzero(self.timed)
        rows = rows[labels[rows] >= 0]
        if self.kinds is not None:
            rows = rows[self.kinds[rows] == self.kinds[rows[:1]]]
        times = self.clock.stamps.wall[self.clock.codes[rows]]
        if (stride := len(rows) // JUDGED_ROWS) > 1:
            first, last = np.quantile(times[::stride], [0.5, 0.5 + 1 / stride])
            within = np.flatnonzero((times >= first) & (times <= last))
            rows, times = rows[within], times[within]
        return labels[rows], times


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
    if table.station_parts:
        return table.station_parts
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
    rows: TimedRows,
    known: Collection[str],
    context: Context,
) -> RowStations | None:
    """The stations of the rows, unless they are all of one."""
    keys, timed = rows.keys, rows.timed
    are_parts = context.options.station_column or table.station_parts
    if are_parts and candidates:
        whole = Coded.of(columns(candidates[0]))
        for part in (Coded.of(columns(index)) for index in candidates[1:]):
            whole = Coded(whole.codes, as_text(whole.cells))
            whole = whole.joined(part.codes, as_text(part.cells), "-")
        if not context.options.station_column:
            tags = listing(table.names[index] for index in candidates)
            context.assumed.add(f"stations are named by {tags}", table.source)
        found = _stations(table, candidates[-1], whole, timed, context)
        return found if found.ids else None
    is_stated = table.is_described or table.is_result
    some = slice(None) if timed.all() else timed
    keys = keys[some]
    options: list[tuple[tuple[float, ...], int, RowStations]] = []
    labels: dict[int, RowStations] = {}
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
        if is_text or rank or (not _are_vague(found.ids) and go_round(*rows.labelled(found.codes))):
            labels[index] = found
        is_station = rank > 1 or explains_repeats or (is_text and (rank or is_known))
        if not (is_station or options):
            is_station = parts_series(*rows.labelled(found.codes))
        if is_station:
            marks = (rank > 1 or is_known, round(pairs / len(keys), 1), is_known, rank, is_text)
            options.append((marks, index, found))
    if not options:
        _refuse_mixed_series(table, labels, None, rows, context)
        return None
    merit, index, found = max(options, key=lambda option: option[0])
    _refuse_mixed_series(table, labels, found, rows, context)
    name = table.names[index]
    if _are_vague(found.ids) and not merit[0] and not names.station_rank(name):
        cause = (
            f"{table.source} has several series, and {quote(name)} may or may not be the station"
        )
        cause += " (if it is part of the time, add it to read.time_columns)"
        raise AmbiguousInput(context.part, cause, "station_column", [name, ""])
    context.assumed.add(f"stations are named in {quote(name)}", table.source)
    return found


def _are_vague(ids: list[str]) -> bool:
    """Short or round numbers may as well be depths, hours or measurements."""
    return all(re.fullmatch(r"\d{1,2}|[0-2]?\d[0-5][05]", station) for station in ids)


def _refuse_mixed_series(
    table: Table,
    labels: dict[int, RowStations],
    found: RowStations | None,
    rows: TimedRows,
    context: Context,
) -> None:
    """Another column may part a station's rows into series, though no two have the same time."""
    others = {at: each for at, each in labels.items() if each is not found and len(each.ids) > 1}
    if not others or context.options.station_column == "":
        return
    if found is not None:
        first = found.codes[rows.timed.argmax()]
        rows = replace(rows, timed=rows.timed & (found.codes == first))
    station = [] if found is None or found.column is None else [table.names[found.column]]
    for index, other in others.items():
        name, (codes, times) = table.names[index], rows.labelled(other.codes)
        if found is None:
            is_mixed = may_part_series(codes, times) or go_round(codes, times)
            is_mixed &= not names.quantity_of(name)
        else:  # rows of the same time are conflicts, which have advice of their own
            is_mixed = len(np.unique(times)) > 0.9 * len(times) and parts_series(codes, times)
        if is_mixed:
            cause = f"{table.source}: {quote(name)} seems to tell apart series that would be mixed"
            choices = [" + ".join([*station, name]), "".join(station)]
            raise AmbiguousInput(context.part, cause, "station_column", choices)


def stations_by_place(
    table: Table,
    axes: dict[str, int],
    columns: Columns,
    rows: TimedRows,
    context: Context,
) -> RowStations | None:
    """Where no column names the stations, and the rows are not one series, their places may."""
    if not axes:
        return None
    timed = rows.timed
    north, east = (Coded.of(columns(axes[axis])) for axis in ("latitude", "longitude"))
    places = Coded(north.codes, as_text(north.cells)).joined(east.codes, as_text(east.cells), " ")
    do_repeat = _count_distinct(rows.keys[timed]) <= timed.sum() / 1.2
    if not (do_repeat or parts_series(*rows.labelled(places.codes))):
        return None
    # A row without a fix belongs to no place.
    texts = ["" if re.fullmatch(r"[-0., ]*", text) else text for text in places.texts()]
    places = Coded(places.codes, pa.array(texts, pa.string()))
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
