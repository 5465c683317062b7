"""Put values that come in any order into a matrix of stations by regular steps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, quote
from app.files.reading.conflicts import Advice, advise
from app.files.times.grid import Grid, find_grid
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import RowTimes, parse_bound
from app.files.times.zones import format_time, format_times, to_times
from solver import InputError
from solver.data.arrays import Floats, Integers, Mask

PIECE = 2**15  # values placed at once, so that the temporary arrays stay in the cache
SAMPLED_STATIONS = 8
SAMPLED_CELLS = 2000  # of those in dispute


@dataclass(frozen=True)
class Block:
    """One variable from one table.

    Long: `values[i]` belongs to station `ids[stations[i]]`. Wide: `stations` is None and
    `values[k, i]` belongs to `ids[k]`. A row whose moment is NO_TIME is left out.
    """

    ids: Sequence[str]
    stations: Integers | None
    times: RowTimes
    values: Floats
    locate: Callable[[int], str]
    confidence: Floats | None = None  # by layer and row; NaN where nothing is said
    # Given rows that claim the same cells, and those cells: what tells the rows apart.
    explain: Callable[[Integers, Integers], Advice | None] = lambda rows, cells: None


@dataclass(frozen=True)
class _Piece:
    """Values with their flat places in the matrix, and their rows in the block."""

    block: Block
    layer: int
    indices: Integers  # of the block's moments among the frame's
    cells: Integers
    values: Floats
    rows: Integers

    def keep(self, kept: Mask) -> "_Piece":
        return replace(self, cells=self.cells[kept], values=self.values[kept], rows=self.rows[kept])


@dataclass(frozen=True)
class Frame:
    """The matrix's rows and columns. `moments` are the distinct times that `grid` places."""

    ids: Sequence[str]
    moments: Integers
    grid: Grid
    zone: str | None

    @classmethod
    def around(cls, blocks: Sequence[Block], context: Context, layers: int = 1) -> "Frame":
        """The frame that holds the blocks. It must leave room for `layers` such matrices."""
        ids = list(dict.fromkeys(station for block in blocks for station in block.ids))
        zone = common_zone(blocks, context)
        moments = _within_bounds(distinct_moments([block.times for block in blocks]), zone, context)

        def locate(moment: int) -> str:
            rows = ((block, (block.times.moments == moment)[block.times.codes]) for block in blocks)
            return next(block.locate(int(at.argmax())) for block, at in rows if at.any())

        gaps = np.concatenate([_gaps(block) for block in blocks])
        grid = find_grid(moments, gaps, zone, context, locate)
        first, last = format_times(to_times(moments[[0, -1]]), zone)
        context.check_cells(
            len(ids) * grid.size * layers,
            f"{count(len(ids), 'station')} at steps of {grid.step} from {first} to {last}"
            + (f", in {layers} variables," if layers > 1 else ""),
        )
        if absent := grid.size - len(np.unique(grid.slots[grid.slots >= 0])):
            context.assumed.add(f"{count(absent, 'absent step')} of {grid.step} became gaps")
        return cls(ids, moments, grid, zone)

    def extended_to(self, blocks: Sequence[Block]) -> "Frame":
        """The same grid, for blocks with times of their own: each goes to a step close by."""
        moments, steps = distinct_moments([block.times for block in blocks]), self.grid.times()
        slots = np.searchsorted((steps[:-1] + steps[1:]) // 2, moments)
        errors = moments - steps[slots]
        reach = np.diff(steps).min() / 5 if len(steps) > 1 else 0
        known = np.minimum(np.searchsorted(self.moments, moments), len(self.moments) - 1)
        slots = np.where(np.abs(errors) <= reach, slots, -1)
        slots = np.where(self.moments[known] == moments, self.grid.slots[known], slots)
        return replace(self, moments=moments, grid=replace(self.grid, slots=slots, errors=errors))

    def columns_of(self, times: RowTimes) -> Integers:
        """The matrix's column for each row, or -1."""
        return np.append(self.grid.slots, -1)[self._indices(times)][times.codes]

    def place(self, blocks: Sequence[Block], context: Context) -> Floats:
        matrix = np.full(len(self.ids) * self.grid.size, np.nan)
        nearest = self._nearest(blocks, context) if self.grid.errors.any() else None
        placed = 0
        for piece in self._pieces(blocks, nearest):
            matrix[piece.cells] = piece.values
            placed += len(piece.cells)
        if repeats := placed - (len(matrix) - int(np.count_nonzero(np.isnan(matrix)))):
            disputed = np.zeros(len(matrix), bool)
            for piece in self._pieces(blocks, nearest):
                disputed[piece.cells[matrix[piece.cells] != piece.values]] = True
            if disputed.any():
                pieces = self._pieces(blocks, nearest)
                self._settle(matrix, [each.keep(disputed[each.cells]) for each in pieces], context)
            else:
                context.assumed.add(f"{count(repeats, 'identical duplicate')} merged")
        return matrix.reshape(len(self.ids), self.grid.size)

    def confidence_of(self, blocks: Sequence[Block], placed: Floats, context: Context) -> Floats:
        """For each cell, the lowest confidence among the rows that gave it its value."""
        matrix = np.full(placed.size, np.inf)
        for piece in self._pieces(blocks):
            if context.options.duplicates != "mean":
                piece = piece.keep(placed.flat[piece.cells] == piece.values)
            if (stated := piece.block.confidence) is not None:
                np.fmin.at(matrix, piece.cells, stated[piece.layer, piece.rows])
        matrix[np.isinf(matrix)] = 1
        return matrix.reshape(placed.shape)

    def _indices(self, times: RowTimes) -> Integers:
        """Each of the moments' index among the frame's own, or -1 if it has no step."""
        indices = np.minimum(np.searchsorted(self.moments, times.moments), len(self.moments) - 1)
        has_step = (self.moments[indices] == times.moments) & (self.grid.slots[indices] >= 0)
        return np.where(has_step, indices, -1)

    def _pieces(self, blocks: Sequence[Block], nearest: Integers | None = None) -> Iterator[_Piece]:
        row_of, steps = {station: row for row, station in enumerate(self.ids)}, self.grid.size
        for block in blocks:
            starts = np.array([row_of.get(station, -1) for station in block.ids], int) * steps
            indices = self._indices(block.times)
            slots = np.append(self.grid.slots, -1)[indices]
            is_whole = starts.min(initial=0) >= 0 and slots.min(initial=0) >= 0
            for layer, series in enumerate(np.atleast_2d(block.values)):
                for first in range(0, len(series), PIECE):
                    span = slice(first, first + PIECE)
                    start = starts.take(layer if block.stations is None else block.stations[span])
                    codes, values = block.times.codes[span], series[span]
                    slot, kept = slots.take(codes), ~np.isnan(values)
                    if not is_whole:
                        kept &= (start >= 0) & (slot >= 0)
                    at = np.flatnonzero(kept)
                    piece = _Piece(
                        block, layer, indices, (start + slot).take(at), values.take(at), at + first
                    )
                    if nearest is not None:
                        piece = piece.keep(nearest[piece.cells] == self._distance(piece))
                    yield piece

    def _distance(self, piece: _Piece) -> Integers:
        """How far times are from their steps; of two that are equally far, the earlier is less."""
        errors = self.grid.errors[piece.indices[piece.block.times.codes[piece.rows]]]
        return np.asarray(2 * np.abs(errors) + (errors > 0))

    def _nearest(self, blocks: Sequence[Block], context: Context) -> Integers:
        """For each cell, the distance of the nearest time that has a value for it."""
        nearest = np.full(len(self.ids) * self.grid.size, np.iinfo(np.int64).max)
        for piece in self._pieces(blocks):
            np.minimum.at(nearest, piece.cells, self._distance(piece))
        beaten = sum(
            int((nearest[piece.cells] != self._distance(piece)).sum())
            for piece in self._pieces(blocks)
        )
        if beaten:
            context.skipped.add(
                f"{count(beaten, 'value')} with another nearer to the same step of {self.grid.step}"
            )
        return nearest

    def _settle(self, matrix: Floats, rivals: list[_Piece], context: Context) -> None:
        cells = np.concatenate([piece.cells for piece in rivals])
        values = np.concatenate([piece.values for piece in rivals])
        disputed, first, group = np.unique(cells, return_index=True, return_inverse=True)
        claims = {
            float(piece.values[at]): piece.block.locate(int(piece.rows[at]))
            for piece in rivals
            for at in np.flatnonzero(piece.cells == cells[0])[:1000]
        }
        row, column = divmod(int(cells[0]), self.grid.size)
        time = format_time(int(self.grid.time_of(np.array([column]))[0]), self.zone)
        cause = (
            f"conflicting duplicates in {count(len(disputed), 'cell')}: station "
            f"{quote(self.ids[row])} at {time} has "
            + " and ".join(f"{value} ({where})" for value, where in list(claims.items())[:2])
        )
        match context.options.duplicates:
            case None:
                share = len(disputed) / np.count_nonzero(~np.isnan(matrix))
                advice = self._advice(rivals, are_many=bool(len(disputed) > 1 and share > 1 / 4))
                raise AmbiguousInput(
                    context.part, f"{cause}. {advice.remark}", advice.option, advice.choices
                )
            case "first":
                matrix[disputed] = values[first]
            case "last":
                matrix[disputed] = values[::-1][np.unique(cells[::-1], return_index=True)[1]]
            case "mean":
                matrix[disputed] = np.bincount(group, values) / np.bincount(group)
            case "gap":
                matrix[disputed] = np.nan
        context.assumed.add(f"{cause}; settled as {context.options.duplicates!r}")

    def _advice(self, rivals: list[_Piece], *, are_many: bool) -> Advice:
        """From the first station in dispute, in the first table that has it."""
        block = next(piece.block for piece in rivals if len(piece.cells))
        rows = np.concatenate([piece.rows for piece in rivals if piece.block is block])
        cells = np.concatenate([piece.cells for piece in rivals if piece.block is block])
        is_sampled = cells <= np.unique(cells)[:SAMPLED_CELLS][-1]
        is_sampled &= cells // self.grid.size == cells.min() // self.grid.size
        rows, cells = rows[is_sampled], cells[is_sampled]
        return advise(
            rows, cells, self.grid.step, self.zone, block.explain(rows, cells), are_many=are_many
        )


def common_zone(blocks: Sequence[Block], context: Context) -> str | None:
    zones = {block.times.zone: block for block in blocks}
    if None in zones and len(zones) > 1:
        cause = f"{zones[None].locate(0)}: these times have no zone, but those of other files have"
        raise AmbiguousInput(context.part, cause, "timezone", filter(None, zones))
    return next(iter(zones)) if len(zones) == 1 else "UTC"


def distinct_moments(times: Sequence[RowTimes]) -> Integers:
    moments = []
    for each in times:
        used = np.zeros(len(each.moments), bool)
        used[each.codes] = True
        moments.append(each.moments[used & (each.moments != NO_TIME)])
    return _distinct(np.concatenate(moments))


def _distinct(numbers: Integers) -> Integers:
    """As `np.unique`, whose hashing is far slower on numbers that are nearly in order."""
    numbers = np.sort(numbers, kind="stable")
    return numbers.compress(np.diff(numbers, prepend=numbers[:1] + 1) != 0)


def _within_bounds(moments: Integers, zone: str | None, context: Context) -> Integers:
    start, end, total = context.options.start, context.options.end, len(moments)
    if start is not None:
        moments = moments[moments >= parse_bound(start, zone, "read.start", is_end=False)]
    if end is not None:
        moments = moments[moments <= parse_bound(end, zone, "read.end", is_end=True)]
    if not len(moments):
        where = " between read.start and read.end" if total else ""
        raise InputError(context.part, f"has no row with a time{where}")
    if len(moments) < total:
        context.skipped.add(
            f"{count(total - len(moments), 'time')} outside read.start and read.end"
        )
    return moments


def _gaps(block: Block) -> Integers:
    """The gaps between the successive times of a station, for some of the stations."""
    series = [block.times.codes]
    if block.stations is not None:
        some = np.unique(np.linspace(0, len(block.ids) - 1, SAMPLED_STATIONS).astype(int))
        series = [block.times.codes[block.stations == station] for station in some.tolist()]
    moments = (_distinct(block.times.moments[codes]) for codes in series)
    return np.concatenate([np.diff(each[each != NO_TIME]) for each in moments])
