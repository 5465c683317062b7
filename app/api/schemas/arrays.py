"""JSON lists as NumPy arrays.

pydantic would copy every number and report every bad one. These types take a list whole, and
look at single entries only to name the first that is at fault. Paths in their errors are
relative to the list.
"""

import sys
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Annotated, Any

import numpy as np
from pydantic import NonNegativeInt, PlainValidator

from solver import Edges, InputError
from solver.data.arrays import Floats, Integers

LARGEST_INDEX = 2**53
NUMBER_OR_NULL = {float, int, type(None)}  # exact types, which leaves out bool and NaN literals


def _fault(entry: Any) -> str | None:
    if type(entry) not in NUMBER_OR_NULL:
        return f"must be a number or null, not {_spell(entry)}"
    if entry is not None and abs(entry) > sys.float_info.max:
        return "is too large for a 64-bit float"
    return None


def _first_fault(rows: Iterable[tuple[str, list[Any]]]) -> InputError:
    return next(
        InputError(f"{path}[{index}]", reason)
        for path, row in rows
        for index, entry in enumerate(row)
        if (reason := _fault(entry))
    )


def _spell(entry: Any) -> str:
    if isinstance(entry, str):
        return f"the text {entry[:40]!r}"
    if isinstance(entry, bool):
        return str(entry).lower()
    if isinstance(entry, float):
        return "NaN or Infinity, which JSON does not have"
    return "a list" if isinstance(entry, list) else "an object"


def _convert(nested: list[Any], entries: Iterable[Any]) -> Floats | None:
    if not set(map(type, entries)) <= NUMBER_OR_NULL:
        return None
    try:
        array = np.array(nested, float)
    except OverflowError:
        return None
    return None if np.isinf(array).any() else array


def _vector(entries: Any) -> Floats:
    if not isinstance(entries, list):
        raise InputError("", "must be a list of numbers")
    if (vector := _convert(entries, entries)) is None:
        raise _first_fault([("", entries)])
    return vector


def _matrix(rows: Any) -> Floats:
    if not isinstance(rows, list):
        raise InputError("", "must be a list of rows")
    for index, row in enumerate(rows):
        if not isinstance(row, list):
            raise InputError(f"[{index}]", "must be a list: a matrix is a list of rows")
        if len(row) != len(rows[0]):
            reason = f"has {len(row)} entries, but the first row has {len(rows[0])}"
            raise InputError(f"[{index}]", reason)
    if (matrix := _convert(rows, chain.from_iterable(rows))) is None:
        raise _first_fault((f"[{index}]", row) for index, row in enumerate(rows))
    return matrix if rows else np.empty((0, 0))


def _whole(numbers: Floats) -> Integers:
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) <= LARGEST_INDEX)
    if not whole.all():
        cell = np.unravel_index(whole.argmin(), whole.shape)
        raise InputError("".join(f"[{i}]" for i in cell), "must be a zero-based index")
    return numbers.astype(np.int64)


def _indices(entries: Any) -> Integers:
    return _whole(_vector(entries))


def _edges(rows: Any) -> Edges:
    table = _matrix(rows)
    if len(table) and table.shape[1] != 3:
        raise InputError("[0]", "must be [source, target, weight]")
    table = table.reshape(-1, 3)
    source, target = _whole(table[:, :2]).T
    return Edges(source, target, table[:, 2])


def _from_json(convert: Callable[[Any], Any], shown_as: Any) -> PlainValidator:
    return PlainValidator(convert, json_schema_input_type=shown_as)


Matrix = Annotated[Floats, _from_json(_matrix, list[list[float | None]])]
Vector = Annotated[Floats, _from_json(_vector, list[float])]
Indices = Annotated[Integers, _from_json(_indices, list[NonNegativeInt])]
EdgeList = Annotated[Edges, _from_json(_edges, list[tuple[NonNegativeInt, NonNegativeInt, float]])]
