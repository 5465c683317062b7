"""The rows and columns of the matrix: its stations, and the grid that their times go to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count
from app.files.gridding.block import Block, distinct_moments
from app.files.times.grid import SNAP, Grid
from app.files.times.stamps import RowTimes, parse_bound
from app.files.times.zones import format_times, to_times
from solver import InputError
from solver.data.arrays import Floats, Integers

PIECE = 2**15  # values placed at once, so that the temporary arrays stay in the cache


@dataclass(frozen=True)
class Frame:
    """The matrix's rows and columns. `moments` are the distinct times that `grid` places."""

    ids: Sequence[str]
    moments: Integers
    grid: Grid
    zone: str | None

    def check_size(self, layers: int, context: Context) -> None:
        """There must be room for `layers` such matrices."""
        if (feed := context.feed) is not None:
            feed.check_size(self.ids, self.grid.size * layers)
        if len(self.ids) * self.grid.size * layers <= context.limits.max_cells:
            return
        first, last = format_times(to_times(self.moments[[0, -1]]), self.zone)
        context.check_cells(
            len(self.ids) * self.grid.size * layers,
            f"{count(len(self.ids), 'station')} at steps of {self.grid.step} from {first} to {last}"
            + (f", in {layers} variables," if layers > 1 else ""),
        )

    def extended_to(self, blocks: Sequence[Block]) -> "Frame":
        """The same grid, for blocks with times of their own: each goes to a step close by."""
        moments, grid = distinct_moments([block.times for block in blocks]), self.grid
        if grid.lead is not None:
            return replace(self, moments=moments, grid=grid.holding(moments, grid.lead))
        steps = grid.times()
        slots = np.searchsorted((steps[:-1] + steps[1:]) // 2, moments)
        errors = moments - steps[slots]
        reach = np.diff(steps).min() * (0.5 if grid.is_free else SNAP) if len(steps) > 1 else 0
        known = np.minimum(np.searchsorted(self.moments, moments), len(self.moments) - 1)
        slots = np.where(np.abs(errors) <= reach, slots, -1)
        slots = np.where(self.moments[known] == moments, grid.slots[known], slots)
        return replace(self, moments=moments, grid=replace(grid, slots=slots, errors=errors))

    def columns_of(self, times: RowTimes) -> Integers:
        """The matrix's column for each row, or -1."""
        return np.append(self.grid.slots, -1)[self.indices_of(times)][times.codes]

    def indices_of(self, times: RowTimes) -> Integers:
        """Each of the moments' index among the frame's own, or -1 if it has no step."""
        indices = np.minimum(np.searchsorted(self.moments, times.moments), len(self.moments) - 1)
        has_step = (self.moments[indices] == times.moments) & (self.grid.slots[indices] >= 0)
        return np.where(has_step, indices, -1)

    def place(self, blocks: Sequence[Block]) -> Floats | None:
        """The matrix, quickly, if no two values are for one cell; else None."""
        row_of, steps = {station: row for row, station in enumerate(self.ids)}, self.grid.size
        matrix, placed = np.full(len(self.ids) * steps, np.nan), 0
        for block in blocks:
            starts = np.array([row_of.get(station, -1) for station in block.ids], int) * steps
            slots = np.append(self.grid.slots, -1)[self.indices_of(block.times)]
            is_whole = starts.min(initial=0) >= 0 and slots.min(initial=0) >= 0
            every = np.atleast_2d(block.values)
            height = max(1, PIECE // max(every.shape[1], 1))
            for top, first in product(
                range(0, len(every), height), range(0, every.shape[1], PIECE)
            ):
                layers, span = slice(top, top + height), slice(first, first + PIECE)
                start = (
                    starts[layers, None]
                    if block.stations is None
                    else starts.take(block.stations[span])
                )
                slot, values = slots.take(block.times.codes[span]), every[layers, span]
                kept = ~np.isnan(values)
                if not is_whole:
                    kept &= (start >= 0) & (slot >= 0)
                at = np.flatnonzero(kept)
                matrix[(start + slot).take(at)] = values.take(at)
                placed += len(at)
        is_undisputed = placed == len(matrix) - np.count_nonzero(np.isnan(matrix))
        return matrix.reshape(len(self.ids), steps) if is_undisputed else None


def common_zone(blocks: Sequence[Block], context: Context) -> str | None:
    zones = {block.times.zone: block for block in blocks}
    if None in zones and len(zones) > 1:
        cause = f"{zones[None].locate(0)}: these times have no zone, but those of other files have"
        raise AmbiguousInput(context.part, cause, "timezone", filter(None, zones))
    return next(iter(zones)) if len(zones) == 1 else "UTC"


def wanted_moments(blocks: Sequence[Block], zone: str | None, context: Context) -> Integers:
    """The blocks' distinct times from `read.start` to `read.end`, in order."""
    moments = distinct_moments([block.times for block in blocks])
    start, end, total = context.options.start, context.options.end, len(moments)
    if start is not None:
        moments = moments[moments >= parse_bound(start, zone, "read.start", is_end=False)]
    if end is not None:
        moments = moments[moments <= parse_bound(end, zone, "read.end", is_end=True)]
    if not len(moments):
        where = " between read.start and read.end" if total else ""
        raise InputError(context.part, f"there is no row with a time{where}")
    if len(moments) < total:
        context.leave_out(f"{count(total - len(moments), 'time')} outside read.start and read.end")
    return moments


def locator(blocks: Sequence[Block]) -> Callable[[int], str]:
    """A function that says where a moment is first written."""

    def locate(moment: int) -> str:
        rows = ((block, (block.times.moments == moment)[block.times.codes]) for block in blocks)
        return next(block.locate(int(at.argmax())) for block, at in rows if at.any())

    return locate
