"""The stored format: JSON facts and named arrays as bytes. Nothing in it can run code.

Version 1, little-endian throughout:

    "SFIL" | version: uint16 | length of the header: uint64 | header: JSON | the arrays in turn

The header holds the facts, and each array's name, dtype and shape. An array is its cells in row
order. One that is marked `masked` is a bit a cell (set if it is not NaN), then those cells only.

Every later release must read this version. Any change to it takes a new number.
"""

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from worker.errors import UnreadableData

Array: TypeAlias = NDArray[Any]

VERSION = 1
_MAGIC = b"SFIL"
_PREAMBLE = struct.Struct("<4sHQ")


def encode(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    entries, buffers = [], []
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"{name} holds Python objects, which are never stored")
        cells = array.astype(array.dtype.newbyteorder("<"), copy=False).ravel()
        present = ~np.isnan(cells) if cells.dtype.kind == "f" else None
        # Picking cells out takes time, and is worth it for intervals, which are mostly NaN.
        masked = present is not None and np.count_nonzero(present) < 0.75 * cells.size
        if present is not None and masked:
            buffers.append(np.packbits(present).data)
            cells = cells.compress(present)
        buffers.append(cells.view(np.uint8).data)
        entries.append(
            {"name": name, "dtype": cells.dtype.str, "shape": array.shape, "masked": masked}
        )
    header = json.dumps({"facts": facts, "arrays": entries}, default=_plain).encode()
    return b"".join([_PREAMBLE.pack(_MAGIC, VERSION, len(header)), header, *buffers])


def decode(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        magic, version, length = _PREAMBLE.unpack_from(data)
        if magic != _MAGIC:
            raise ValueError("not this format")
        if version != VERSION:
            raise UnreadableData(
                f"The job's data is stored in format {version}, which needs a later release."
            )
        offset = _PREAMBLE.size + length
        header = json.loads(data[_PREAMBLE.size : offset])
        arrays = {}
        for entry in header["arrays"]:
            arrays[entry["name"]], offset = _decode_array(entry, data, offset)
    except (ValueError, struct.error) as error:
        raise UnreadableData("The job's stored data is damaged.") from error
    return header["facts"], arrays


def _decode_array(entry: dict[str, Any], data: bytes, offset: int) -> tuple[Array, int]:
    dtype, size = np.dtype(entry["dtype"]), math.prod(entry["shape"])
    if not entry["masked"]:
        cells = np.frombuffer(data, dtype, size, offset).copy()  # aligned and writable
        return cells.reshape(entry["shape"]), offset + cells.nbytes
    bits = np.frombuffer(data, np.uint8, (size + 7) // 8, offset)
    places = np.flatnonzero(np.unpackbits(bits, count=size).view(np.bool_))
    present = np.frombuffer(data, dtype, places.size, offset + bits.size)
    cells = np.full(size, np.nan, dtype)
    cells[places] = present
    return cells.reshape(entry["shape"]), offset + bits.size + present.nbytes


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return vars(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
