"""A graph between stations, from a list of edges or from a matrix of weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import count, listing, quote
from app.files.formats import read_tables
from app.files.options import Upload
from app.files.reading.station_coordinates import read_column
from app.files.reading.station_ids import recognise
from app.files.tables import names
from app.files.tables.numbers import NumberReader
from app.files.tables.table import Table
from solver import Edges, InputError
from solver.stages.check import LARGEST_WEIGHT

Edge = tuple[str, str, float, int]  # with its row in the table


def read_edges(upload: Upload, ids: Sequence[str], context: Context) -> Edges:
    table = read_tables(upload, context)[0]
    above = [table.names, *table.preamble]
    if any(len(recognise(row[:2], ids)) == 2 for row in above):  # an edge, and not a header
        options = context.options.model_copy(update={"header_row": 0})
        table = read_tables(upload, replace(context, options=options))[0]
    context.check_cells(table.rows * len(table.names), table.source, weight=8)
    listed = list(_listed(table, ids, context))
    ends = list(dict.fromkeys(end for edge in listed for end in edge[:2]))
    row_of = {station: row for row, station in enumerate(ids)}
    node = {end: row_of[station] for end, station in recognise(ends, ids).items()}
    weights: dict[tuple[int, int], float] = {}
    for source, target, weight, row in listed:
        if not 0 <= weight <= LARGEST_WEIGHT:
            reason = f"{table.locate(row)}: the weight must be a number from 0 to 1e12"
            raise InputError(context.part, reason)
        if source not in node or target not in node:
            continue
        low, high = sorted((node[source], node[target]))
        if low == high:
            context.leave_out("the edges from a station to itself", table.source)
        elif (before := weights.setdefault((low, high), weight)) != weight:
            raise InputError(
                context.part,
                f"{table.locate(row)}: {quote(source)} and {quote(target)} are joined with weights "
                f"{before} and {weight}; edges have no direction, so give one",
            )
    if unknown := [end for end in ends if end not in node]:
        remark = f"edges to {count(len(unknown), 'station')} not in the data: {listing(unknown)}"
        if not weights:
            raise InputError(context.part, f"{table.source} has only {remark}")
        context.leave_out(remark, table.source)
    pairs = np.array(sorted(weights), int).reshape(-1, 2)
    sources, targets = np.ascontiguousarray(pairs.T)
    return Edges(sources, targets, np.array([weights[pair] for pair in sorted(weights)]))


def _listed(table: Table, ids: Sequence[str], context: Context) -> Iterator[Edge]:
    indices = range(len(table.names))
    columns, numbers = table.load(indices), NumberReader(table, context)
    cells = [read_column(table, columns, index) for index in indices[:8]]
    if table.has_header and len(recognise(table.names[1:], ids)) > max(1, len(indices) / 2):
        named = np.array([bool(cell) for cell in cells[0]])
        for index in indices[1:]:
            weights = np.nan_to_num(numbers.read(columns(index), table.names[index], named))
            for row in np.flatnonzero(weights * named).tolist():
                yield cells[0][row], table.names[index], weights[row], row
        return

    weighing = [at for at in indices if names.is_named(table.names[at], names.WEIGHT | names.VALUE)]
    used = [at for at in indices[:8] if any(cells[at]) and table.names[at] and at not in weighing]
    if len(used) < 2:
        reason = f"{table.source} needs the columns source and target, and may have weight"
        raise InputError(context.part, reason)
    matched = {at: len(recognise(list(set(cells[at])), ids)) / len(set(cells[at])) for at in used}
    source, target = sorted(sorted(used, key=lambda at: matched[at] < 0.5)[:2])
    rest = [at for at in used if at not in (source, target)]
    if not weighing and not table.has_header:
        weighing, rest = rest[:1], rest[1:]
    if rest:
        remark = f"{listing(table.names[at] for at in rest)}, since only 'weight' weighs the edges"
        context.leave_out(remark, table.source)
    joined = np.array([bool(a and b) for a, b in zip(cells[source], cells[target], strict=True)])
    weights = np.ones(len(joined))
    if weighing:
        weights = numbers.read(columns(weighing[0]), table.names[weighing[0]], joined)
    for row, (first, second) in enumerate(zip(cells[source], cells[target], strict=True)):
        if first and second:
            yield first, second, weights[row], row
        elif first or second:
            context.leave_out(f"{table.locate(row)}, which does not name two stations")
