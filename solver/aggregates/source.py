"""A result with its draws, read a block at a time: from memory, or from wherever it is stored."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Integers
from solver.data.result import LAYERS, Cells

BLOCK_ROWS, BLOCK_STEPS = 64, 1024  # The least size of a block, which a store reads cheaply.
_NUMBERS = 8_000_000  # The most numbers in a larger block, if all of its cells were filled.


@dataclass(frozen=True, eq=False)
class Source:
    """A result that is read a block at a time.

    `read(rows, start, stop)` returns those cells with their draws. `rows` are the stations that are
    wanted.
    """

    read: Callable[[Integers, int, int], Cells]
    rows: Integers
    steps: int
    draws: int

    @classmethod
    def of(cls, cells: Cells) -> Self:
        (count, steps), draws = cells.values.shape, cells.draws
        places = np.flatnonzero(cells.filled)

        def read(rows: Integers, start: int, stop: int) -> Cells:
            block = Cells(*(getattr(cells, name)[rows, start:stop] for name in LAYERS))
            if draws is None:
                return block
            row, step = np.nonzero(block.filled)
            return replace(
                block, draws=draws[:, places.searchsorted(rows[row] * steps + start + step)]
            )

        return cls(read, np.arange(count), steps, 0 if draws is None else len(draws))

    def blocks(self, start: int, stop: int) -> Iterator[tuple[slice, int, int]]:
        """Yield each block's slice of `rows`, its first step, and the step after its last.

        One group of stations is read to the end before the next begins.
        """
        cells = _NUMBERS // (len(LAYERS) + self.draws)
        width = BLOCK_STEPS * max(1, cells // (BLOCK_STEPS * min(len(self.rows), BLOCK_ROWS)))
        height = BLOCK_ROWS * max(1, cells // (BLOCK_ROWS * min(width, stop - start)))
        for top in range(0, len(self.rows), height):
            for first in range(start, stop, width):
                yield slice(top, top + height), first, min(first + width, stop)
