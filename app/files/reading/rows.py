"""Give each row of a table its time, and account for the rows that have none."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import count, listing, quote
from app.files.reading.row_zones import note_header_zone, with_zones, zone_above, zone_in_header
from app.files.tables import names
from app.files.tables.numbers import is_number
from app.files.tables.table import Coded, Columns, Table
from app.files.tables.time_columns import TimeColumns
from app.files.times.spelling import NO_TIME, Stamps
from app.files.times.stamps import parse_times
from app.files.times.steps import SECOND
from solver import InputError
from solver.data.arrays import Integers, Mask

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
    coded = times.read(columns, context, table.source)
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
    codes, in_header = coded.codes, zone_in_header(table, times)
    if stamps.readable < len(stamps.wall):
        untimed = np.flatnonzero((stamps.wall == NO_TIME)[codes])
        _account_for_untimed(table, coded, untimed, columns, values, context)
    if zone is None and np.isnan(stamps.offset).all():
        if times.zone is not None and in_header is None and "step" not in times.roles:
            zones = Coded.of(columns(times.zone))
            stamps, codes, zone = with_zones(stamps, codes, zones, table, context)
        else:
            zone = in_header or zone_above(table, context)
        if zone is not None:
            note_header_zone(zone, table, context)
    if len(times.roles) > 1 or times.others - {*times.roles.values(), times.zone}:
        used = listing(table.names[index] for index in times.roles.values())
        context.assumed.add(f"times are read from {used}", table.source)
    return Clock(codes, stamps, zone)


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
        context.leave_out(f"{remark}, starting at {table.locate(int(remarks[0]))}")


def drop_rows(table: Table, rows: Integers, total: int, lacking: str, context: Context) -> None:
    if not len(rows):
        return
    remark = f"{count(len(rows), 'row')} with values but without {lacking}"
    if len(rows) > max(5, MOST_DROPPED * total):
        reason = f"{table.locate(int(rows[0]))} is the first of {remark}; give one on every row"
        raise InputError(context.part, reason)
    context.leave_out(f"{remark}, starting at {table.locate(int(rows[0]))}")
