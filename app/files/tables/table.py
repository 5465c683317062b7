"""What every format is read into: named columns, loaded only when they are needed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.files.texts import as_text
from solver import Stations
from solver.data.arrays import Integers

HEAD_ROWS = 200

# Gives a column by its index. Loading several at once lets a text file be parsed only once.
Columns = Callable[[int], pa.ChunkedArray]


@dataclass(frozen=True, kw_only=True)
class Table:
    file: str
    sheet: str | None = None
    format: str
    names: list[str]
    head: list[list[str]]  # each column's first cells, as text
    load: Callable[[Sequence[int]], Columns]
    rows: int  # at most
    line_of: Callable[[int], int] = lambda row: row + 1
    has_header: bool = True
    labels: list[list[str]] = field(default_factory=list)  # header rows besides the names
    whole_names: list[str] = field(default_factory=list)  # with the words of those rows
    preamble: list[list[str]] = field(default_factory=list)
    separator: str | None = None
    # What a self-describing format states outright.
    units: dict[str, str] = field(default_factory=dict)
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)  # a factor, then a shift
    has_variables: bool = False  # the columns are not stations
    places: Stations | None = None
    station_parts: list[int] = field(default_factory=list)  # the columns that spell an id together
    quality: dict[int, int] = field(default_factory=dict)  # a column, and that of its codes
    is_described: bool = False  # the columns are station, time, and then the variables
    is_result: bool = False  # written by stationfill, so that every number is a value

    @property
    def source(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet}"

    @property
    def stem(self) -> str:
        """The file's name without its folders and suffixes."""
        name = PurePosixPath(self.file.replace("\\", "/")).name
        return re.sub(r"(?<=.)(\.[a-zA-Z]\w{0,6})?(\.(gz|bz2|xz))?$", "", name, count=1)

    @property
    def folders(self) -> tuple[str, ...]:
        return PurePosixPath(self.file.replace("\\", "/")).parts[:-1]

    def only(self, kept: Sequence[int]) -> "Table":
        """The table with just these columns."""

        def load(indices: Sequence[int]) -> Columns:
            columns = self.load([kept[index] for index in indices])
            return lambda index: columns(kept[index])

        names, head = [self.names[at] for at in kept], [self.head[at] for at in kept]
        return replace(self, names=names, head=head, load=load)

    @property
    def title(self) -> str:
        return self.sheet or self.stem

    @cached_property
    def lines_above(self) -> list[str]:
        """The preamble as it was written, more or less, without the signs of comments."""
        between = self.separator or ","
        return [between.join(filter(None, row)).lstrip("#%/ ") for row in self.preamble]

    def locate(self, row: int) -> str:
        noun = "line" if self.format in ("csv", "smet", "ghcn") else "row"
        return f"{self.source}, {noun} {self.line_of(row)}"


@dataclass(frozen=True)
class Coded:
    """A column as its distinct cells, in order of appearance, and each row's index among them."""

    codes: Integers
    cells: pa.Array

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> "Coded":
        if not len(column):
            return cls(np.zeros(0, np.int32), pa.array([], pa.string()))
        if pa.types.is_dictionary(column.type):
            chunks = column.unify_dictionaries().chunks
            indices = cls.of(pa.chunked_array([chunk.indices for chunk in chunks]))
            return cls(indices.codes, chunks[0].dictionary.take(indices.cells))
        if pa.types.is_null(column.type):
            column = column.cast(pa.string())
        if len(column) > 10_000 and len(column[:200].unique()) < 3:  # sorted by it, it seems
            runs = pc.run_end_encode(column).chunks
            coded = cls.hashed(pa.chunked_array([run.values for run in runs]))
            lengths = np.concatenate([np.diff(run.run_ends, prepend=0) for run in runs])
            return cls(np.repeat(coded.codes, lengths), coded.cells)
        return cls.hashed(column)

    @classmethod
    def hashed(cls, column: pa.ChunkedArray) -> "Coded":
        chunks = column.dictionary_encode(null_encoding="encode").chunks
        codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
        return cls(codes, chunks[-1].dictionary)

    def joined(self, codes: Integers, texts: pa.Array, between: str = "") -> "Coded":
        """This column of texts, with another after it."""
        pairs = Coded.of(pa.chunked_array([self.codes.astype(np.int64) * len(texts) + codes]))
        first, second = np.divmod(pairs.cells.to_numpy(), len(texts))
        cells = pc.binary_join_element_wise(self.cells.take(first), texts.take(second), between)
        return Coded(pairs.codes, cells)

    def texts(self) -> list[str]:
        return list(as_text(self.cells).to_pylist())

    def take(self, rows: Integers | None) -> "Coded":
        return self if rows is None else Coded(self.codes[rows], self.cells)

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())


def held_table(columns: dict[str, pa.Array], **described: Any) -> Table:
    """A table of columns that are already in memory."""
    loaded = [pa.chunked_array([column]) for column in columns.values()]
    return Table(
        names=list(columns),
        head=[first_cells(column) for column in loaded],
        load=lambda _: loaded.__getitem__,
        rows=len(loaded[0]),
        **described,
    )


def first_cells(column: pa.ChunkedArray) -> list[str]:
    coded = Coded.of(column[:HEAD_ROWS])
    texts = coded.texts()
    return [texts[code] for code in coded.codes]
