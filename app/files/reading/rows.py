"""Give each row of a table its time and its station."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, listing, quote
from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Columns, Table
from app.files.times.columns import TimeColumns
from app.files.times.spelling import NO_TIME, Stamps
from app.files.times.stamps import parse_times
from app.files.times.steps import SECOND
from app.files.times.zones import standard_name
from solver import InputError
from solver.arrays import Integers, Mask

MOST_DROPPED = 0.2  # of the rows: if more have values but no time or station, the table is refused


@dataclass(frozen=True)
class Clock:
    """Row i shows the time `stamps[codes[i]]`, in `zone` if the file states one."""

    codes: Integers
    stamps: Stamps
    zone: str | None

    @property
    def timed(self) -> Mask:
        readable = self.stamps.wall != NO_TIME
        return np.ones(len(self.codes), bool) if readable.all() else readable[self.codes]


def read_clock(
    table: Table, times: TimeColumns, columns: Columns, values: list[int], context: Context
) -> Clock:
    """Rows without a time are left out, unless they have numbers in the columns `values`."""
    coded = times.read(columns)
    if not pa.types.is_timestamp(coded.cells.type):
        context.check_cells(len(coded.cells), f"the times of {table.source}", weight=5)
    if "step" in times.roles:
        steps = (re.fullmatch(r"([0-9]{1,10})(\.0)?", text) for text in coded.texts())
        stamps = Stamps.naive(
            np.array([int(step[1]) * SECOND if step else NO_TIME for step in steps])
        )
    else:
        header = " ".join(
            row[at] for row in (table.names, *table.labels) for at in times.roles.values()
        )
        stamps = parse_times(coded.cells, context, table.source, header)
    zone = getattr(coded.cells.type, "tz", None)
    if zone is None and np.isnan(stamps.offset).all() and (zone := times.stated_zone(table)):
        asked = context.options.timezone
        if asked is None:
            context.assumed.add(f"times are in {zone}, as the header says", table.source)
        elif standard_name(asked) != zone:
            remark = f"times are in {asked} as asked, though the header says {zone}"
            context.assumed.add(remark, table.source)
    if len(times.roles) > 1 or times.others - set(times.roles.values()):
        used = listing(table.names[index] for index in times.roles.values())
        context.assumed.add(f"times are read from {used}", table.source)
    clock = Clock(coded.codes, stamps, zone)
    if stamps.readable < len(stamps.wall):
        _account_for_untimed(table, coded, np.flatnonzero(~clock.timed), columns, values, context)
    return clock


def _account_for_untimed(
    table: Table,
    times: Coded,
    rows: Integers,
    columns: Columns,
    values: list[int],
    context: Context,
) -> None:
    texts = times.texts()
    has_number = np.zeros(len(rows), bool)
    has_text = np.array([bool(text.strip("? ")) for text in texts])[times.codes[rows]]
    is_header = np.array([names.is_heading(text) for text in texts])[times.codes[rows]]
    for index in values:
        cells = Coded.of(columns(index).take(rows))
        found = cells.texts()
        has_number |= np.array([is_number(text) for text in found])[cells.codes]
        others = set(table.names) - {table.names[index]}
        moved = is_header & np.array([text in others for text in found])[cells.codes]
        if moved.any():
            where = table.locate(int(rows[moved.argmax()]))
            reason = f"{where} starts a table with other columns; send it as a file of its own"
            raise InputError(context.part, reason)
    is_attempt = np.array([bool(re.match(r"\W*\d|.*\d[-/.:]\d", text)) for text in texts])
    if (mistyped := has_number & is_attempt[times.codes[rows]]).any():
        row = int(rows[mistyped.argmax()])
        raise InputError(
            context.part,
            f"{table.locate(row)}: {quote(texts[times.codes[row]])} is not a time like the "
            "others; correct it, or set read.time_format or read.time_columns",
        )
    drop_rows(table, rows[has_number & ~is_header], len(times.codes), "a time", context)
    if len(remarks := rows[has_text & (is_header | ~has_number)]):
        remark = f"{count(len(remarks), 'row')} with neither a time nor values"
        context.skipped.add(f"{remark}, from {table.locate(int(remarks[0]))}")


def drop_rows(table: Table, rows: Integers, total: int, lacking: str, context: Context) -> None:
    if not len(rows):
        return
    remark = f"{count(len(rows), 'row')} with values but without {lacking}"
    if len(rows) > max(5, MOST_DROPPED * total):
        reason = f"{table.locate(int(rows[0]))} is the first of {remark}; give one on every row"
        raise InputError(context.part, reason)
    context.skipped.add(f"{remark}, from {table.locate(int(rows[0]))}")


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
        cause = f"{table.source} has no column {quote(wanted)}"
        raise AmbiguousInput(context.part, cause, "station_column", table.names)
    ranked = []
    for index, (name, head) in enumerate(zip(table.names, table.head, strict=True)):
        cells, rank = [cell for cell in head[:30] if cell], names.station_rank(name)
        if index in taken or not cells or names.mentions(name, names.QUALITY | names.UNIT):
            continue
        is_text = sum(kind_of(cell) in ("text", "date") for cell in cells) > len(cells) / 2
        is_whole = all(re.fullmatch(r"\d+(\.0)?", cell) for cell in cells)
        is_steady = len(set(cells)) < len(cells)
        is_early = index < 3 and not names.quantity_of(name)
        if is_text or (is_whole and (rank or is_early)) or (rank > 2 and is_steady):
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
) -> tuple[int, list[str], Integers] | None:
    """The column of stations, their ids, and each row's station (-1 for none).

    `keys` differ between any two rows of one station.
    """
    is_stated = context.options.station_column or table.is_described or table.is_result
    is_all_timed = bool(timed.all())
    some = slice(None) if is_all_timed else timed
    keys = keys[some]
    options = []
    for index in candidates:
        coded, rank = Coded.of(columns(index)), names.station_rank(table.names[index])
        is_counter = len(coded.cells) >= len(keys) and _count_distinct(keys) > 2
        if is_counter and not is_stated:
            continue
        context.check_cells(len(coded.cells), f"the stations of {table.source}", weight=20)
        ids, rows = _station_ids(table, coded, None if is_all_timed else timed)
        if not ids:
            continue
        if is_stated or (rank > 2 and len(candidates) == 1):
            return index, ids, rows
        pairs = _count_distinct(keys * np.int64(len(ids) + 1) + rows[some] + 1)
        is_known = sum(station in known for station in ids) > len(ids) / 2
        is_text = not all(map(is_number, ids))
        explains_repeats = pairs >= max(1.2 * _count_distinct(keys), 0.45 * len(keys))
        if rank > 1 or explains_repeats or (is_text and (rank or is_known)):
            options.append(((round(pairs / len(keys), 1), is_known, rank), (index, ids, rows)))
            if pairs == len(keys) and (is_known or not known):
                break
    if not options:
        return None
    found = max(options, key=lambda option: option[0])[1]
    context.assumed.add(f"stations are named in {quote(table.names[found[0]])}", table.source)
    return found


def _count_distinct(codes: Integers) -> int:
    if (size := int(codes.max()) + 1) > 8 * len(codes):
        return len(np.unique(codes))
    seen = np.zeros(size, bool)
    seen[codes] = True
    return int(np.count_nonzero(seen))


def _station_ids(table: Table, coded: Coded, timed: Mask | None) -> tuple[list[str], Integers]:
    texts = clean_ids(coded.texts(), table)
    used = np.full(len(texts), timed is None)
    if timed is not None:
        used[coded.codes[timed]] = True
    ids = list(
        dict.fromkeys(text for text, is_used in zip(texts, used, strict=True) if is_used and text)
    )
    row_of = {station: row for row, station in enumerate(ids)}
    if ids == texts:
        return ids, coded.codes
    return ids, np.array([row_of.get(text, -1) for text in texts], np.int32)[coded.codes]


def clean_ids(texts: Iterable[str], table: Table) -> list[str]:
    """Without the wrapping that keeps a spreadsheet from reading an id as a number or formula."""
    if table.format != "csv":
        return list(texts)
    return [names.undefuse(re.sub(r'^="(.*)"$', r"\1", text)) for text in texts]
