"""A result or its aggregates as the writers see it: a table in batches of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.files.errors import quote
from app.submission import Origin
from solver import Aggregates, InputError, Stations
from solver.aggregates import Source
from solver.aggregates.figures import COMPANIONS
from solver.data.arrays import Integers, Times
from solver.data.result import Cells

EXTRAS = ("flag", "lower", "upper")
BATCH_CELLS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Output:
    cells: Cells | Aggregates
    stations: Stations
    times: Times | None
    origin: Origin
    layout: Literal["wide", "long"]
    first_step: int
    positions: tuple[Integers, Integers] | None  # the rows and columns of a sparse job's cells
    quantity: str | None  # the solver's
    draws: Source | None = None  # for a format that can hold them all
    draw: int | None = None  # the one that the values are

    @property
    def extras(self) -> tuple[str, ...]:
        """The names of the layers after the values."""
        return tuple(COMPANIONS) if isinstance(self.cells, Aggregates) else EXTRAS

    @property
    def layers(self) -> tuple[NDArray[Any], ...]:
        if isinstance(self.cells, Aggregates):
            layers = (getattr(self.cells, name) for name in ("values", *COMPANIONS))
            return tuple(each.view(np.uint8) if each.dtype == bool else each for each in layers)
        return self.cells.values, self.cells.flags, self.cells.lower, self.cells.upper

    @property
    def time_name(self) -> str:
        return "step" if self.times is None else "time"

    @property
    def variable(self) -> str:
        name = self.origin.variable
        if isinstance(self.cells, Aggregates):
            return f"{name}_{self.cells.statistic}" if name else self.cells.statistic
        return name if name and name not in ("station", "time", "step", *EXTRAS) else "value"

    def steps(self) -> Integers:
        return self.first_step + np.arange(self.cells.values.shape[-1])

    def names(self) -> list[str]:
        if self.positions is not None:
            return ["row", "column", self.variable, *EXTRAS]
        if self.layout == "long":
            return ["station", self.time_name, self.variable, *self.extras]
        ids = self.stations.ids
        added = [self.time_name, *_extra_names(ids, self.extras)]
        if clashes := set(ids).intersection(added):
            reason = f"the station {quote(min(clashes))} is named like another column; ask for long"
            raise InputError("layout", reason)
        return [added[0], *ids, *added[1:]]

    def batches(self, ids: pa.Array, times: pa.Array) -> Iterator[list[pa.Array]]:
        """The columns that `names` lists, with ids and times spelled as given."""
        if self.positions is None and self.layout == "wide":
            length = max(1, 4 * BATCH_CELLS // len(ids))
            for start in range(0, len(times), length):
                span = slice(start, start + length)
                series = (row for layer in self.layers for row in layer[:, span])
                yield [times[span], *map(_with_nulls, series)]
            return
        size = self.cells.values.size
        for start in range(0, size, BATCH_CELLS):
            span = slice(start, min(start + BATCH_CELLS, size))
            if self.positions is None:
                rows, columns = np.divmod(np.arange(span.start, span.stop), len(times))
                keys = [ids.take(rows), times.take(columns)]
            else:
                keys = [pa.array(indices[span]) for indices in self.positions]
            yield keys + [_with_nulls(layer.flat[span]) for layer in self.layers]


def result_columns(names: Sequence[str]) -> int | None:
    """If a table is one that `Output` wrote, how many columns come before flags and intervals."""
    names = list(names)
    if names[:2] in (["station", "time"], ["station", "step"]) and names[3:] == list(EXTRAS):
        return 3
    kept = 1 + len(names) // 4
    if kept > 1 and names[0] in ("time", "step") and names[kept:] == _extra_names(names[1:kept]):
        return kept
    return None


def _extra_names(ids: Sequence[str], extras: Sequence[str] = EXTRAS) -> list[str]:
    return [f"{station}_{extra}" for extra in extras for station in ids]


def _with_nulls(numbers: NDArray[Any]) -> pa.Array:
    return pa.array(numbers, mask=np.isnan(numbers))
