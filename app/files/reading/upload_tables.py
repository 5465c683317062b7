"""Sort the tables of an upload into those of readings and the lists of stations."""

from dataclasses import dataclass

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable
from app.files.tables.cells import kind_of
from app.files.tables.coordinates import find_axes
from app.files.tables.preamble import places_above
from app.files.tables.table import Table
from app.files.tables.time_columns import TimeColumns
from app.files.tables.time_finding import find_time_columns
from app.files.tables.transposed import lengthen
from solver import InputError

Timed = list[tuple[Table, TimeColumns]]


@dataclass(frozen=True)
class Sorted:
    """An upload's tables by what they hold."""

    timed: Timed
    station_lists: list[Table]


def sort_tables(uploads: list[list[Table]], context: Context) -> Sorted:
    """A table without times is no fault if it is prose, or packed with tables that have them."""
    found, untimed = Sorted([], []), []
    for tables in uploads:
        for table in tables:
            is_list = table.is_result and table.sheet == "stations"
            times = None if is_list else find_time_columns(table, context)
            if (long := lengthen(table, times, context)) is not None:
                table, times = long, find_time_columns(long, context)
            if times is not None:
                found.timed.append((table, times))
                found.station_lists.extend(filter(None, [places_above(table)]))
            elif find_axes(table.names, context.options.coordinate_columns):
                found.station_lists.append(table)
            else:
                untimed.append((table, len(tables) > 1))
    if not found.timed:
        raise _no_times(uploads[0][0], context)
    if context.part == "data":
        context.data += [
            {table.source for table, _ in found.timed},
            {table.file for table, _ in found.timed},
        ]
    for table, is_packed in untimed:
        kinds = [kind_of(cell) for cells in table.head for cell in cells[:20] if cell]
        is_data = not is_packed and kinds.count("number") > len(kinds) / 4
        if is_data or any(table.names == other.names for other, _ in found.timed):
            raise _no_times(table, context)
        context.leave_out("this table, since it has no column of times", table.source)
    return found


def _no_times(table: Table, context: Context) -> InputError:
    if len(table.names) < 2:
        reason = f"{table.source} is not a table of times and values; check read.separator"
        return NotATable(context.part, reason)
    cause = f"{table.source} has no column that reads as times (read.time_format may help)"
    return AmbiguousInput(context.part, cause, "time_columns", filter(None, table.names))
