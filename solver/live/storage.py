"""A model as one file: a NumPy .npz archive with no pickle in it.

Format 1 has a JSON member `facts`, and arrays. The history and the options are spelled out here,
and every later release must read them. The fitted part is packed as this release has it; one that
cannot unpack it fits the history again.
"""

import io
import json
import math
import os
import shutil
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from solver.data.errors import InputError, Outdated
from solver.data.options import Options
from solver.data.packing import pack, unpack
from solver.data.problem import Edges, Lags, Neighbours, Problem, Stations
from solver.live.fitting import FittedFeed

_FORMAT = 1
_END_RECORD = b"PK\x05\x06"  # A zip file gives the number of its members 10 bytes after this.
_AXES, _EDGE_ARRAYS = ("latitude", "longitude", "altitude"), ("source", "target", "weight")


def write(history: Problem, options: Options, fitted: FittedFeed) -> bytes:
    """Return the content of a model's file."""
    packed, packed_arrays = pack(fitted)
    stations, rows, columns = history.stations, history.row_graph, history.column_graph
    arrays: dict[str, Any] = {
        name: getattr(history, name) for name in ("values", "times", "confidence")
    }
    arrays |= {f"covariate.{at}": values for at, values in enumerate(history.covariates.values())}
    arrays |= {name: getattr(stations, name, None) for name in _AXES}
    arrays |= {name: getattr(rows, name, None) for name in _EDGE_ARRAYS}
    # Thousands of small members would make the archive slow to open.
    arrays["fitted"] = np.frombuffer(
        b"".join(each.tobytes() for each in packed_arrays.values()), np.uint8
    )
    facts = {
        "format": _FORMAT,
        "options": options.to_dict(),
        "ids": None if stations is None else stations.ids,
        "covariates": list(history.covariates),
        "names": {"variable": history.variable, "unit": history.unit},
        "neighbours": vars(rows) if isinstance(rows, Neighbours) else None,
        "lags": columns.lags if isinstance(columns, Lags) else None,
        "fitted": packed,
        "layout": {name: (each.dtype.str, each.shape) for name, each in packed_arrays.items()},
    }
    arrays["facts"] = np.frombuffer(json.dumps(facts).encode(), np.uint8)
    np.savez(file := io.BytesIO(), **{name: it for name, it in arrays.items() if it is not None})
    return file.getvalue()


def read(data: bytes) -> tuple[Problem, Options, FittedFeed | None]:
    """Return a file's history, options and fitted part, which is None if it is outdated.

    Raises `InputError` if the file is damaged, or is in the format of a later release.
    """
    try:
        arrays = _members(data)
        facts = json.loads(arrays["facts"].tobytes())
        if facts["format"] > _FORMAT:
            raise InputError(
                "model", f"is in format {facts['format']}, which needs a later release"
            )
        return _history(facts, arrays), Options.from_dict(facts["options"]), _fitted(facts, arrays)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Neither zipfile nor NumPy keeps to a list of exceptions.
        raise InputError("model", "is damaged, or is no model's file") from error


def save(path: Path, data: bytes) -> None:
    """Write a file so that a reader, even after a crash, finds the old one or the new one whole."""
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        path.write_bytes(data)
        return
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            with suppress(OSError):  # The file may be new, or its disk may have no modes.
                shutil.copymode(target, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _members(data: bytes) -> dict[str, Any]:
    """Return the archive's arrays by name. Each is parsed only after its checksum has passed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names, end = archive.namelist(), data.rindex(_END_RECORD)
        # The directory has no checksum, and one wrong length in it hides the next member.
        if len(names) != int.from_bytes(data[end + 10 : end + 12], "little"):
            raise zipfile.BadZipFile("a member is missing")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in names
        }


def _history(facts: dict[str, Any], arrays: dict[str, Any]) -> Problem:
    rows: Edges | Neighbours | None = None
    if "source" in arrays:
        rows = Edges(*(arrays[name] for name in _EDGE_ARRAYS))
    elif facts["neighbours"] is not None:
        rows = Neighbours(**facts["neighbours"])
    return Problem(
        arrays["values"],
        stations=facts["ids"] and Stations(tuple(facts["ids"]), *(arrays[name] for name in _AXES)),
        times=arrays.get("times"),
        confidence=arrays.get("confidence"),
        row_graph=rows,
        column_graph=facts["lags"] and Lags(tuple(facts["lags"])),
        covariates={name: arrays[f"covariate.{at}"] for at, name in enumerate(facts["covariates"])},
        **facts["names"],
    )


def _fitted(facts: dict[str, Any], arrays: dict[str, Any]) -> FittedFeed | None:
    packed, offset = {}, 0
    for name, (dtype, shape) in facts["layout"].items():
        packed[name] = (
            np.frombuffer(arrays["fitted"], dtype, math.prod(shape), offset).reshape(shape).copy()
        )
        offset += packed[name].nbytes
    try:
        fitted: FittedFeed = unpack(facts["fitted"], packed)
    except Outdated:
        return None
    return fitted
