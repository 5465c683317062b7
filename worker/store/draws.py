"""A result's draws as stored pieces, and back. Only the filled cells take room.

A piece holds a few draws of one block, and the places in the block of its filled cells.
"""

from collections.abc import Iterator

import numpy as np

from solver import Options, Problem, SparseProblem
from solver.data.arrays import Floats, Integers, Mask
from solver.quantities import Quantity
from solver.stages.screen import left_empty
from worker.errors import JobNotFound
from worker.store.encoding import encode
from worker.store.pieces import Part, Piece, block_spans

_TOGETHER = 5  # draws in a piece, which is then 3 MB at most. Part of the stored format


def cells_to_draw(problem: Problem | SparseProblem, options: Options) -> int:
    """How many cells each draw will have, but for the few suspect ones that are replaced."""
    if not options.draws or isinstance(problem, SparseProblem):
        return 0
    return int(np.count_nonzero(problem.unknown & ~left_empty(problem, Quantity(), options)))


def cut_draws(draws: Floats, filled: Mask, first_column: int) -> Iterator[Piece]:
    everywhere = np.flatnonzero(filled)
    for rows, columns in block_spans(filled.shape):
        block = filled[rows, columns]
        if not (places := np.flatnonzero(block)).size:
            continue
        height, width = block.shape
        row, column = np.divmod(places, width)
        at = everywhere.searchsorted((rows.start + row) * filled.shape[1] + columns.start + column)
        places = places.astype(np.min_scalar_type(block.size - 1))
        start = first_column + columns.start
        for first in range(0, len(draws), _TOGETHER):
            arrays = {"places": places, "draws": draws[first : first + _TOGETHER, at]}
            data = encode({"first": first}, arrays)
            yield Piece(_name(first), rows.start, rows.start + height, start, start + width, data)


def read_draws(part: Part, numbers: range, filled: Mask, rows: Integers, start: int) -> Floats:
    """These draws, as `Cells` has them. `filled` is of the `rows`, from the column `start` on."""
    everywhere, steps = np.flatnonzero(filled), filled.shape[1]
    found = np.empty((len(numbers), len(everywhere)))
    unread, names = found.size, sorted({_name(number) for number in numbers})
    for block in part.blocks(names, rows, start, start + steps) if unread else ():
        row, column = np.nonzero(filled[block.wanted, block.into])
        target = everywhere.searchsorted(block.wanted[row] * steps + block.into.start + column)
        places = block.rows[row] * block.width + block.columns.start + column
        first, draws = block.facts["first"], block.arrays["draws"]
        least, most = max(numbers.start, first), min(numbers.stop, first + len(draws))
        cells = draws[least - first : most - first, block.arrays["places"].searchsorted(places)]
        found[least - numbers.start : most - numbers.start, target] = cells
        unread -= cells.size
    if unread:  # the job was deleted while it was being read
        raise JobNotFound
    return found


def _name(number: int) -> str:
    return f"draws.{number // _TOGETHER}"
