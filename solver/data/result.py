"""What a fill returns."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import Diagnostics
from solver.data.errors import InputError
from solver.data.frames import labelled
from solver.data.problem import Edges


class Flag(IntEnum):
    """What became of a cell."""

    OBSERVED = 0
    FILLED = 1
    GAP_TOO_LONG = 2
    NOTHING_TO_GO_ON = 3
    SUSPECT = 4
    REPLACED = 5


FLAG_LEGEND = {
    Flag.OBSERVED: "observed",
    Flag.FILLED: "filled",
    Flag.GAP_TOO_LONG: "empty: gap too long",
    Flag.NOTHING_TO_GO_ON: "empty: nothing to go on",
    Flag.SUSPECT: "observed but suspect",
    Flag.REPLACED: "replaced",
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Laid out as the problem's values; for a sparse problem, in the order of the wanted cells.

    `values` is NaN where a cell stays empty. `lower` and `upper` are NaN but at fills.
    `draws` has a row for each completion, and in it the `filled` cells alone, station by station.
    """

    values: Floats
    flags: NDArray[np.uint8]
    lower: Floats
    upper: Floats
    draws: Floats | None = None

    @property
    def filled(self) -> Mask:
        return ~np.isnan(self.lower)

    def draw(self, number: int) -> Self:
        """With that completion, counted from 0, as its `values`."""
        count = 0 if self.draws is None else len(self.draws)
        if self.draws is None or not 0 <= number < count:
            reason = f"must be from 0 to {count - 1}" if count else "needs options.draws in the job"
            raise InputError("draw", reason)
        values = self.values.copy()
        values[self.filled] = self.draws[number]
        return replace(self, values=values)

    def columns(self, span: slice) -> "Cells":
        """A copy of a stretch of time."""
        stretch = Cells(*(getattr(self, name)[:, span].copy() for name in LAYERS))
        if self.draws is None:
            return stretch
        inside = np.zeros(self.values.shape, bool)
        inside[:, span] = True
        return replace(stretch, draws=self.draws[:, inside[self.filled]])


LAYERS = ("values", "flags", "lower", "upper")  # of `Cells`: those with an entry for every cell


@dataclass(frozen=True, eq=False)
class Factors:
    """The low-rank model is `row_effect[:, None] + column_effect + scale * u @ w`."""

    u: Floats
    w: Floats
    row_effect: Floats
    column_effect: Floats
    scale: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Cells):
    """The cells, how they came about, and the graph that linked the stations."""

    diagnostics: Diagnostics
    factors: Factors | None = None
    row_graph: Edges | None = None

    def to_frame(
        self, like: Any, what: Literal["values", "flags", "lower", "upper"] = "values"
    ) -> Any:
        """As a pandas DataFrame, labelled `like` the one that the problem came from."""
        ids = [station.id for station in self.diagnostics.stations]
        return labelled(getattr(self, what), ids, like)
