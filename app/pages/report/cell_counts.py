"""What became of the cells, counted for the summary."""

from dataclasses import dataclass

import numpy as np

from solver import Flag, Result
from solver.numerics.gaps import Runs

_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Gap:
    row: int
    first_step: int
    steps: int


@dataclass(frozen=True, kw_only=True)
class CellCounts:
    observed: int  # suspect ones not included
    filled: int  # blank nights not included
    nights: int
    too_long: int
    nothing_to_go_on: int
    suspect: int
    replaced: int
    gaps: int  # runs of filled cells; 0 for a sparse job, whose cells are in no order
    longest_gap: Gap | None

    @property
    def empty(self) -> int:
        return self.too_long + self.nothing_to_go_on

    @property
    def cells(self) -> int:
        return self.observed + self.filled + self.empty + self.suspect + self.replaced


def count_outcome(result: Result) -> CellCounts:
    flags = np.atleast_2d(result.flags)
    counts, gaps, longest = np.zeros(len(Flag), int), 0, None
    nights = sum(each.night for each in result.diagnostics.stations)
    height = max(1, _BLOCK_CELLS // max(1, flags.shape[1]))
    for top in range(0, len(flags), height):
        block = flags[top : top + height]
        counts += np.bincount(block.ravel(), minlength=len(Flag))
        if result.flags.ndim == 1:
            continue
        filled = block == Flag.FILLED
        runs = Runs.of(filled)
        if nights:  # a gap may go on through a night, but a night alone is none
            runs = runs.take(runs.sums(filled & (result.values[top : top + height] > 0)) > 0)
        gaps += len(runs.lengths)
        if runs.lengths.max(initial=0) > (longest.steps if longest else 0):
            at = runs.lengths.argmax()
            row, first, steps = (int(each[at]) for each in (runs.rows, runs.starts, runs.lengths))
            longest = Gap(row=top + row, first_step=first, steps=steps)
    return CellCounts(
        observed=int(counts[Flag.OBSERVED]),
        filled=int(counts[Flag.FILLED]) - nights,
        nights=nights,
        too_long=int(counts[Flag.GAP_TOO_LONG]),
        nothing_to_go_on=int(counts[Flag.NOTHING_TO_GO_ON]),
        suspect=int(counts[Flag.SUSPECT]),
        replaced=int(counts[Flag.REPLACED]),
        gaps=gaps,
        longest_gap=longest,
    )
