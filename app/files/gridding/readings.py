"""Each station's readings in the order of time, from whichever tables have them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from app.files.gridding.block import Block
from app.files.gridding.frame import Frame
from solver.data.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Readings:
    """Reading i is at `frame.moments[indices[i]]`, and stands in row `rows[i]` of a block.

    Readings of one moment are in the order in which they were written.
    """

    indices: Integers
    values: Floats
    confidence: Floats  # NaN where nothing is said
    blocks: Integers
    rows: Integers

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, at: Integers | Mask) -> "Readings":
        return Readings(*(getattr(self, each.name)[at] for each in fields(self)))


def by_station(
    frame: Frame, blocks: Sequence[Block], *, with_outages: bool = False
) -> Iterator[tuple[int, Readings]]:
    """The matrix's rows that have readings on the grid, with those. An outage is a NaN."""
    indices = [frame.indices_of(block.times) for block in blocks]
    written = [block.written() if with_outages and block.written else None for block in blocks]
    sources: dict[str, list[tuple[int, int, Integers]]] = defaultdict(list)
    for number, block in enumerate(blocks):
        for station, layer, rows in _rows_by_station(block):
            sources[station].append((number, layer, rows))

    def part(number: int, layer: int, rows: Integers) -> tuple[Integers | Floats, ...]:
        block, cells = blocks[number], written[number]
        at, values = indices[number][block.times.codes[rows]], np.atleast_2d(block.values)[layer]
        kept = (at >= 0) & (~np.isnan(values[rows]) if cells is None else cells[layer, rows])
        rows, stated = rows[kept], block.confidence
        confidence = np.full(len(rows), np.nan) if stated is None else stated[layer, rows]
        return at[kept], values[rows], confidence, np.full(len(rows), number), rows

    for row, station in enumerate(frame.ids):
        parts = [part(*source) for source in sources.get(station, ())]
        if any(len(each[0]) for each in parts):
            readings = Readings(*map(np.concatenate, zip(*parts, strict=True)))
            is_sorted = (np.diff(readings.indices) >= 0).all()
            yield row, readings if is_sorted else readings[readings.indices.argsort(kind="stable")]


def _rows_by_station(block: Block) -> Iterator[tuple[str, int, Integers]]:
    """Each station's id, its layer of the values, and its rows."""
    if block.stations is None:
        every = np.arange(len(block.times.codes))
        yield from ((station, layer, every) for layer, station in enumerate(block.ids))
        return
    codes = block.stations.astype(np.int16) if len(block.ids) < 2**15 else block.stations
    order = codes.argsort(kind="stable")  # a radix sort, for so few bits
    starts = np.cumsum(np.bincount(block.stations + 1, minlength=len(block.ids) + 1))
    for code, station in enumerate(block.ids):
        yield station, 0, order[starts[code] : starts[code + 1]]


def run_starts(keys: Integers) -> Integers:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
