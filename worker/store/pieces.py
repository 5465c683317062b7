"""Cut what is stored into pieces of bounded size, and read back only those that are needed.

A job has parts (its input, its result, a window's result). A part has one document, which is
always read whole, and any number of matrices, which are cut into blocks by stations and by time.
A part that holds several variables has all of that for each, under names with a prefix.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection, bindparam, select, tuple_

from solver.data.arrays import Integers
from worker.errors import JobNotFound
from worker.store.database import Database, upsert
from worker.store.encoding import Array, decode, encode
from worker.store.tables import pieces

BLOCK_ROWS = 64
BLOCK_CELLS = 65_536
DOCUMENT = "document"
_DOCUMENT_BYTES = 4 * 2**20
_PIECES_AT_ONCE = 16

T = TypeVar("T")

_OF_PART = (pieces.c.job_id == bindparam("job_id"), pieces.c.part == bindparam("part"))
_KEY = (pieces.c.name, pieces.c.row_start, pieces.c.column_start)
_READ_DOCUMENT = (
    select(pieces.c.data)
    .where(*_OF_PART, pieces.c.name == bindparam("name"))
    .order_by(pieces.c.column_start)
)
_LIST_BLOCKS = select(*_KEY, pieces.c.row_stop, pieces.c.column_stop).where(
    *_OF_PART,
    pieces.c.name.in_(bindparam("names")),
    pieces.c.column_start < bindparam("stop"),
    pieces.c.column_stop > bindparam("start"),
)
_READ_BLOCKS = select(*_KEY, pieces.c.data).where(*_OF_PART, tuple_(*_KEY).in_(bindparam("keys")))


class Piece(NamedTuple):
    name: str
    row_start: int
    row_stop: int
    column_start: int
    column_stop: int
    data: bytes


class Block(NamedTuple):
    """A piece that was read: its `rows` and `columns` are the reader's `wanted` and `into`."""

    name: str
    facts: dict[str, Any]
    arrays: dict[str, Array]
    width: int
    rows: Integers
    columns: slice
    wanted: Integers
    into: slice


def cut_document(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> Iterator[Piece]:
    """The document as if it were one row of bytes."""
    data = encode(facts, arrays)
    for start in range(0, len(data), _DOCUMENT_BYTES):
        chunk = data[start : start + _DOCUMENT_BYTES]
        yield Piece(DOCUMENT, 0, 1, start, start + len(chunk), chunk)


def block_spans(shape: tuple[int, ...]) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of each block of a matrix."""
    rows, columns = shape
    if not rows * columns:
        return
    height = min(rows, max(BLOCK_ROWS, BLOCK_CELLS // columns))
    width = BLOCK_CELLS // height
    for column in range(0, columns, width):
        for row in range(0, rows, height):
            yield slice(row, row + height), slice(column, column + width)


def cut_matrix(name: str, matrix: Array, first_column: int = 0) -> Iterator[Piece]:
    """The blocks of a matrix, or of the stretch of one that starts at `first_column`."""
    for rows, columns in block_spans(matrix.shape):
        block, row, start = matrix[rows, columns], rows.start, first_column + columns.start
        data = encode({}, {name: block})
        yield Piece(name, row, row + block.shape[0], start, start + block.shape[1], data)


def variable_prefix(variable: int | None) -> str:
    """A variable is known by its place, since not every name is text that Postgres accepts."""
    return "" if variable is None else f"{variable}/"


def prefixed(prefix: str, named: Iterable[Piece]) -> Iterator[Piece]:
    return (piece._replace(name=prefix + piece.name) for piece in named)


def write(connection: Connection, job_id: str, part: str, new: Iterable[Piece]) -> None:
    """Safe to repeat, as one must when the answer to a commit is lost."""
    statement = upsert(connection, pieces).on_conflict_do_nothing()
    for batch in _batches(new):
        rows = [{"job_id": job_id, "part": part, **piece._asdict()} for piece in batch]
        connection.execute(statement, rows)


@dataclass(frozen=True)
class Part:
    """Reads a stored part. No connection is held between calls."""

    database: Database
    job_id: str
    name: str
    prefix: str = ""  # Of the pieces' names.

    def document(self) -> tuple[dict[str, Any], dict[str, Array]]:
        chunks = self._fetch(_READ_DOCUMENT, name=self.prefix + DOCUMENT)
        if not chunks:
            raise JobNotFound
        return decode(b"".join(chunk.data for chunk in chunks))

    def matrices(
        self, dtypes: Mapping[str, Any], rows: Integers, start: int, stop: int
    ) -> dict[str, Array]:
        """The given rows, in their order, and columns `start` to `stop` of the named matrices."""
        found = {name: np.empty((len(rows), stop - start), dtype) for name, dtype in dtypes.items()}
        unread = len(found) * len(rows) * (stop - start)
        for block in self.blocks(list(dtypes), rows, start, stop):
            cells = block.arrays[block.name][block.rows, block.columns]
            found[block.name][block.wanted, block.into] = cells
            unread -= cells.size
        if unread:  # the job was deleted while it was being read
            raise JobNotFound
        return found

    def blocks(self, names: list[str], rows: Integers, start: int, stop: int) -> Iterator[Block]:
        """The pieces of these names that hold any of the rows, from column `start` to `stop`."""
        order = np.argsort(rows)
        ascending, touched = rows[order], {}
        names = [self.prefix + name for name in names]
        for listed in self._fetch(_LIST_BLOCKS, names=names, start=start, stop=stop):
            first, last = np.searchsorted(ascending, (listed.row_start, listed.row_stop))
            if first < last:
                touched[tuple(listed[:3])] = order[first:last], listed.column_stop
        for batch in _batches(touched):
            for name, row, column, data in self._fetch(_READ_BLOCKS, keys=batch):
                wanted, end = touched[name, row, column]
                first, last = max(start, column), min(stop, end)
                inside = rows[wanted] - row, slice(first - column, last - column)
                into = slice(first - start, last - start)
                plain = name.removeprefix(self.prefix)
                yield Block(plain, *decode(data), end - column, *inside, wanted, into)

    def _fetch(self, statement: Any, **values: Any) -> Sequence[Any]:
        return self.database.read(statement, {"job_id": self.job_id, "part": self.name} | values)


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, _PIECES_AT_ONCE)):
        yield batch
