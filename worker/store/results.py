"""A result as stored pieces, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from solver import Diagnostics, Edges, Result
from solver.aggregates import Source
from solver.data.arrays import Integers
from solver.data.result import Cells, Factors
from worker.store.database import Database
from worker.store.draws import cut_draws, read_draws
from worker.store.encoding import Array
from worker.store.graphs import pack_graph, unpack_graph
from worker.store.pieces import Part, Piece, cut_document, cut_matrix, variable_prefix

RESULT = "result"
_STRETCH_CELLS = 2_000_000
_MATRICES = {"values": np.float64, "flags": np.uint8, "lower": np.float64, "upper": np.float64}
_FACTOR_ARRAYS = ("u", "w", "row_effect", "column_effect")
_DIAGNOSTICS = TypeAdapter(Diagnostics)  # gives fields that were added since their defaults

Rows = Sequence[int] | Integers | None


def cut_cells(cells: Cells, first_column: int = 0) -> Iterator[Piece]:
    """The cells of a sparse job are stored as one row."""
    for name in _MATRICES:
        yield from cut_matrix(name, np.atleast_2d(getattr(cells, name)), first_column)
    if cells.draws is not None:
        yield from cut_draws(cells.draws, cells.filled, first_column)


def cut_summary(
    shape: tuple[int, ...],
    diagnostics: Diagnostics,
    row_graph: Edges | None,
    factors: Factors | None = None,
    draws: int = 0,
) -> Iterator[Piece]:
    """All of a result but its cells. `draws` is how many they have."""
    arrays: dict[str, Array] = {}
    if factors is not None:
        arrays |= {name: getattr(factors, name) for name in _FACTOR_ARRAYS}
    facts = {
        "shape": shape,
        "diagnostics": diagnostics,
        "row_graph": pack_graph("row_graph", row_graph, arrays),
        "factor_scale": None if factors is None else factors.scale,
        "draws": draws,
    }
    return cut_document(facts, arrays)


def cut_result(result: Result) -> Iterator[Piece]:
    draws = 0 if result.draws is None else len(result.draws)
    yield from cut_summary(
        result.values.shape, result.diagnostics, result.row_graph, result.factors, draws
    )
    yield from cut_cells(result)


class StoredResult:
    """A result whose cells are read on demand, and only those that are asked for.

    `rows` are stations by number, in any order. `start` and `stop` are columns, as in a slice.
    For a sparse job they count the wanted cells, `rows` is left out, and the arrays are flat.
    """

    def __init__(
        self, database: Database, job_id: str, part: str = RESULT, variable: int | None = None
    ) -> None:
        self._part = Part(database, job_id, part, variable_prefix(variable))
        facts, arrays = self._part.document()
        self.shape: tuple[int, ...] = tuple(facts["shape"])
        self.draws: int = facts.get("draws", 0)  # the first release had none
        self.diagnostics = _DIAGNOSTICS.validate_python(facts["diagnostics"])
        self.row_graph: Edges | None = unpack_graph("row_graph", facts, arrays)
        self.factors: Factors | None = None
        if (scale := facts["factor_scale"]) is not None:
            self.factors = Factors(**{name: arrays[name] for name in _FACTOR_ARRAYS}, scale=scale)

    def whole(self, *, with_draws: bool = True) -> Result:
        return Result(
            **vars(self.with_draws() if with_draws else self.cells()),
            diagnostics=self.diagnostics,
            factors=self.factors,
            row_graph=self.row_graph,
        )

    def cells(
        self, rows: Rows = None, start: int = 0, stop: int | None = None, draw: int | None = None
    ) -> Cells:
        """Without their draws; with `draw`, that one is their values."""
        cells = Cells(**self._read(_MATRICES, rows, start, stop))
        if draw is not None:
            cells.values[cells.filled] = self._draws(range(draw, draw + 1), cells, rows, start)[0]
        return cells

    def with_draws(self, rows: Rows = None, start: int = 0, stop: int | None = None) -> Cells:
        cells = self.cells(rows, start, stop)
        if not self.draws:
            return cells
        return replace(cells, draws=self._draws(range(self.draws), cells, rows, start))

    def source(self, rows: Rows = None) -> Source:
        """For those who read all of the draws, a block at a time."""
        return Source(self.with_draws, self._numbers(rows), self.shape[-1], self.draws)

    def matrix(
        self,
        name: Literal["values", "flags", "lower", "upper"],
        rows: Rows = None,
        start: int = 0,
        stop: int | None = None,
    ) -> Array:
        """One of the four arrays of `cells`. Reading is cheapest in blocks of 64 rows."""
        return self._read({name: _MATRICES[name]}, rows, start, stop)[name]

    def stretches(
        self, rows: Rows = None, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, Cells]]:
        """`cells` in consecutive stretches of bounded size, each with its first column."""
        start, stop, _ = slice(start, stop).indices(self.shape[-1])
        width = max(1, _STRETCH_CELLS // max(1, len(self._numbers(rows))))
        for first in range(start, stop, width):
            yield first, self.cells(rows, first, min(first + width, stop))

    def _draws(self, numbers: range, cells: Cells, rows: Rows, start: int) -> Array:
        start = slice(start, None).indices(self.shape[-1])[0]
        return read_draws(self._part, numbers, cells.filled, self._numbers(rows), start)

    def _numbers(self, rows: Rows) -> Integers:
        every = np.arange(self.shape[0] if len(self.shape) == 2 else 1)
        return every if rows is None else every[np.asarray(rows, np.intp)]

    def _read(
        self, dtypes: dict[str, Any], rows: Rows, start: int, stop: int | None
    ) -> dict[str, Array]:
        start, stop, _ = slice(start, stop).indices(self.shape[-1])
        found = self._part.matrices(dtypes, self._numbers(rows), start, max(start, stop))
        return found if len(self.shape) == 2 else {name: row[0] for name, row in found.items()}
