"""What goes into a statistic: the values, a direction's unit vectors, or a counter's rises."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats, Mask
from solver.data.result import Cells, Flag


@dataclass(frozen=True, eq=False)
class Terms:
    """The numbers that a statistic is taken over, with their draws.

    They are laid out as `Cells` are, except that `draws` has no rows where that has None.
    """

    values: NDArray[Any]
    filled: Mask
    suspect: Mask
    draws: NDArray[Any]

    @classmethod
    def of(cls, cells: Cells) -> Self:
        filled = cells.filled
        draws = np.empty((0, filled.sum())) if cells.draws is None else cells.draws
        return cls(cells.values, filled, cells.flags == Flag.SUSPECT, draws)

    def on_circle(self) -> "Terms":
        values, draws = (np.exp(1j * np.radians(each)) for each in (self.values, self.draws))
        return Terms(values, self.filled, self.suspect, draws)

    def rises(self, steps: int) -> "Terms":
        """Return a counter's rise from each of the first `steps` to the next, or NaN at a reset."""
        beyond = ((0, 0), (0, steps + 1 - self.values.shape[1]))
        values = np.pad(self.values, beyond, constant_values=np.nan)
        filled, suspect = np.pad(self.filled, beyond), np.pad(self.suspect, beyond)
        rises = np.diff(values)
        rises[rises < 0] = np.nan
        known = ~np.isnan(rises)
        from_fills = (filled[:, :-1] | filled[:, 1:]) & known
        rows, columns = np.nonzero(from_fills)
        places = np.cumsum(filled).reshape(filled.shape) - 1

        def readings(ahead: int) -> Floats:
            at = rows, columns + ahead
            return np.where(filled[at], self.draws[:, places[at]], values[at])

        suspect = (suspect[:, :-1] | suspect[:, 1:]) & known
        return Terms(rises, from_fills, suspect, readings(1) - readings(0))
