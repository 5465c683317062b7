"""Several readings of one station for one moment: merge them, settle them, or refuse them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, quote
from app.files.gridding.block import Advice, Block
from app.files.gridding.frame import Frame
from app.files.gridding.readings import Readings, run_starts
from app.files.times.steps import HOUR, Step
from app.files.times.zones import format_time
from solver.data.arrays import Integers

SAMPLED_CELLS = 2000  # of those in dispute


class Duplicates:
    """Takes one station after another, and reports on them all at the end.

    `keeps_rivals` is for a rule that uses every reading of a step anyway. It lets conflicts pass,
    unless something shows that they come from different series.
    """

    def __init__(
        self, frame: Frame, blocks: Sequence[Block], context: Context, *, keeps_rivals: bool
    ) -> None:
        self.frame, self.blocks, self.context = frame, blocks, context
        self.keeps_rivals = keeps_rivals
        self.moments = self.identical = self.disputed = 0
        self.first: tuple[int, Readings] | None = None  # the first station in dispute

    def merged(self, row: int, readings: Readings) -> Readings:
        starts = run_starts(readings.indices)
        self.moments += len(starts)
        if len(starts) == len(readings):
            return readings
        values, sizes = readings.values, np.diff(starts, append=len(readings))
        lowest = np.fmin.reduceat(values, starts)
        differs = lowest < np.fmax.reduceat(values, starts)
        is_rival = np.repeat(differs, sizes) & ~np.isnan(values)
        self.identical += int((sizes[~differs] - 1).sum())
        self.disputed += int(differs.sum())
        if self.first is None and differs.any():
            self.first = row, readings[is_rival]
        rule = self.context.options.duplicates
        if rule is None and self.keeps_rivals:
            is_rival[starts] = True
            return readings[is_rival]
        kept = values[starts + sizes - 1 if rule == "last" else starts]
        if rule == "mean":
            kept = np.add.reduceat(np.nan_to_num(values), starts)
            kept /= np.add.reduceat(~np.isnan(values), starts).clip(1)
        kept = np.where(differs, kept, lowest)
        gave_it = (rule == "mean") | (values == np.repeat(kept, sizes))
        confidence = np.fmin.reduceat(np.where(gave_it, readings.confidence, np.nan), starts)
        merged = replace(readings[starts], values=kept, confidence=confidence)
        return merged[~differs] if rule == "gap" else merged

    def report(self) -> None:
        context = self.context
        if self.first is None:
            if self.identical:
                context.assumed.add(
                    f"the reader merged {count(self.identical, 'identical duplicate')}"
                )
            return
        cause, rule = self._cause(*self.first), context.options.duplicates
        if rule is not None:
            say = context.assumed.warn if context.feed else context.assumed.add
            say(f"{cause}; this is settled as {rule!r}, as read.duplicates says")
            return
        advice = self._advice(self.first[1])
        if advice.keeps_all or not self.keeps_rivals:
            cause = f"{cause}. {advice.remark}"
            raise AmbiguousInput(context.part, cause, advice.option, advice.choices)
        context.assumed.add(f"{cause}; all of them are used")

    def _cause(self, row: int, rivals: Readings) -> str:
        rivals = rivals[np.flatnonzero(rivals.indices == rivals.indices[0])]
        claims = [
            f"{rivals.values[at]} ({self.blocks[rivals.blocks[at]].locate(int(rivals.rows[at]))})"
            for at in (0, int((rivals.values != rivals.values[0]).argmax()))
        ]
        column = self.blocks[rivals.blocks[0]].station_column
        station = quote(self.frame.ids[row]) + (f" in {quote(column)}" if column else "")
        time = format_time(int(self.frame.moments[rivals.indices[0]]), self.frame.zone)
        return (
            f"conflicting duplicates in {count(self.disputed, 'cell')}: "
            f"station {station} at {time} has {' and '.join(claims)}"
        )

    def _advice(self, rivals: Readings) -> Advice:
        """Dropping values is offered only where conflicts are few, and nothing explains them."""
        are_many = self.disputed > max(1, self.moments / 4)
        rivals = rivals[rivals.indices <= np.unique(rivals.indices)[:SAMPLED_CELLS][-1]]
        block, rivals = self.blocks[rivals.blocks[0]], rivals[rivals.blocks == rivals.blocks[0]]
        rivals = rivals[rivals.rows.argsort()]
        rows, cells = rivals.rows, rivals.indices
        by_column: Advice | None = block.explain(rows, cells, are_many)
        if by_column is not None and by_column.keeps_all:
            return by_column
        needs = "read.timezone, and read.timezone_before too if it changed its zone for good"
        if _goes_back(rows, self.frame.grid.slots[cells], self.frame.grid.step):
            option = "timezone" if self.frame.zone is None else "timezone_before"
            return Advice(f"The clock seems to go back, which needs {needs}", option, ())
        if len(np.unique(cells)) == len(cells):
            remark = "If these tables are of different stations, they need different ids"
            if not are_many:
                return Advice(remark)
            remark += "; read.duplicates is safe only if one revises the other"
            return Advice(remark, "file_stations", ())
        if by_column is None and are_many and (np.diff(cells) > 0).mean() > 0.6:
            remark = "The rows pass over the same times again, as stacked series do. "
            remark += "Send each as a file of its own, or name each in a column"
            return Advice(remark, "station_column", ())
        if are_many:
            remark = by_column.remark if by_column else "No column tells the rows apart"
            remark += ". If they are readings of one sensor, their mean uses them all"
            return Advice(remark, choices=("mean",))
        return by_column or Advice(f"A clock that went back needs {needs}")


def _goes_back(rows: Integers, cells: Integers, step: Step) -> bool:
    """Whether a station's rows pass twice, without a break, over a whole number of hours."""
    length = int(np.argmax(cells[1:] == cells[0])) + 1 if len(cells) > 1 else 0
    span = length * step.length
    if length < 2 or step.in_months or span % HOUR or span > 14 * HOUR:
        return False
    is_twice = np.array_equal(cells[: 2 * length], np.tile(cells[0] + np.arange(length), 2))
    return is_twice and np.ptp(np.diff(rows[: 2 * length])) == 0
