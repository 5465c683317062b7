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
    """A code for what became of a cell.

    Attributes
    ----------
    OBSERVED
        The value is returned as it came.
    FILLED
        The value was missing, and has been filled.
    GAP_TOO_LONG
        The cell stays empty, because of `max_gap` or `limit_area`.
    NOTHING_TO_GO_ON
        The cell stays empty, because there is nothing to estimate it from.
    SUSPECT
        The value looks faulty, but is returned as it came.
    REPLACED
        A fill has taken the place of the value that was given.
    """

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
    """The values, flags, intervals and draws of a result.

    They are laid out as the problem's values, or for a sparse problem, in the order of the wanted
    cells.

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
        """A mask of the cells that hold a fill, including those that replace a value."""
        return ~np.isnan(self.lower)

    def draw(self, number: int) -> Self:
        """Return a copy whose `values` are one of the plausible completions.

        Parameters
        ----------
        number
            The number of the draw, counted from 0.

        Returns
        -------
        Cells or Result
            It has the type of the original.

        Raises
        ------
        InputError
            If there is no such draw.
        """
        count = 0 if self.draws is None else len(self.draws)
        if self.draws is None or not 0 <= number < count:
            reason = f"must be from 0 to {count - 1}" if count else "needs options.draws in the job"
            raise InputError("draw", reason)
        values = self.values.copy()
        values[self.filled] = self.draws[number]
        return replace(self, values=values)

    def columns(self, span: slice) -> "Cells":
        """Return a copy of a stretch of time.

        Parameters
        ----------
        span
            The slice of the steps.

        Returns
        -------
        Cells
        """
        stretch = Cells(*(getattr(self, name)[:, span].copy() for name in LAYERS))
        if self.draws is None:
            return stretch
        inside = np.zeros(self.values.shape, bool)
        inside[:, span] = True
        return replace(stretch, draws=self.draws[:, inside[self.filled]])


# The fields of `Cells` that have an entry for every cell.
LAYERS = ("values", "flags", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Factors:
    """The low-rank model, which is `row_effect[:, None] + column_effect + scale * u @ w`."""

    u: Floats
    w: Floats
    row_effect: Floats
    column_effect: Floats
    scale: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Cells):
    """The filled matrix, with a flag and an interval for each cell, and the diagnostics.

    The arrays are laid out as the problem's values, or for a sparse problem, in the order of the
    wanted cells.

    Attributes
    ----------
    values
        The observed values and the fills. A cell that stays empty is NaN.
    flags
        The `Flag` of each cell.
    lower, upper
        The ends of each fill's interval, and NaN at all other cells.
    draws
        A row for each plausible completion, with an entry for each `filled` cell, station by
        station. It is None unless `options.draws` asks for some.
    diagnostics
        How the fill was made, and how reliable it is.
    factors
        The low-rank model, if `options.return_factors` asks for it.
    row_graph
        The graph that linked the stations, if the method used one.
    """

    diagnostics: Diagnostics
    factors: Factors | None = None
    row_graph: Edges | None = None

    def to_frame(
        self, like: Any, what: Literal["values", "flags", "lower", "upper"] = "values"
    ) -> Any:
        """Return one of the matrices as a pandas DataFrame.

        Parameters
        ----------
        like
            The frame that the problem came from, whose labels the result takes.
        what
            The name of the matrix.

        Returns
        -------
        DataFrame

        Raises
        ------
        InputError
            If `like` has other stations, or another number of times.
        """
        ids = [station.id for station in self.diagnostics.stations]
        return labelled(getattr(self, what), ids, like)
