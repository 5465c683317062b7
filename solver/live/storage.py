"""A model as one file: a NumPy .npz archive with no pickle in it.

Format 1 has a JSON member `facts`, and arrays. The history and the options are spelled out here,
and every later release must read them. The fitted part is packed as this release has it; one that
cannot unpack it fits the history again.

Format 2 is a model of several variables. Its members are each variable's file in format 1, whose
history then has its companions too, and its facts hold the plan that relates them.
"""

import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from solver.data.diagnostics import Relation
from solver.data.errors import InputError, Outdated
from solver.data.options import Options
from solver.data.packing import pack, unpack, with_tuples
from solver.data.problem import Edges, Lags, Neighbours, Problem, Role, Stations
from solver.data.whole_files import replacing
from solver.live.fitting import FittedFeed

_FORMAT, _JOINT_FORMAT = 1, 2
_END_RECORD = b"PK\x05\x06"  # A zip file gives the number of its members 10 bytes after this.
_AXES, _EDGE_ARRAYS = ("latitude", "longitude", "altitude"), ("source", "target", "weight")


def write(history: Problem, options: Options, fitted: FittedFeed, reading: dict[str, Any]) -> bytes:
    """Return the content of a model's file."""
    packed, packed_arrays = pack(fitted)
    stations, rows, columns = history.stations, history.row_graph, history.column_graph
    arrays: dict[str, Any] = {
        name: getattr(history, name) for name in ("values", "times", "confidence")
    }
    arrays |= {f"covariate.{at}": values for at, values in enumerate(history.covariates.values())}
    for at, each in enumerate(history.companions.values()):
        arrays |= {f"companion.{at}": each.values, f"companion.{at}.confidence": each.confidence}
    arrays |= {name: getattr(stations, name, None) for name in _AXES}
    arrays |= {name: getattr(rows, name, None) for name in _EDGE_ARRAYS}
    # Thousands of small members would make the archive slow to open.
    arrays["fitted"] = np.frombuffer(
        b"".join(each.tobytes() for each in packed_arrays.values()), np.uint8
    )
    facts = {
        "format": _FORMAT,
        "options": options.to_dict(),
        "reading": reading,
        "ids": None if stations is None else stations.ids,
        "covariates": list(history.covariates),
        "names": _names(history),
        "companions": {name: _names(each) for name, each in history.companions.items()},
        "role": history.role and asdict(history.role),
        "neighbours": vars(rows) if isinstance(rows, Neighbours) else None,
        "lags": columns.lags if isinstance(columns, Lags) else None,
        "fitted": packed,
        "layout": {name: (each.dtype.str, each.shape) for name, each in packed_arrays.items()},
    }
    return _archive(facts, arrays)


def write_joint(files: Mapping[str, bytes], plan: dict[str, Any]) -> bytes:
    """Return the content of a joint model's file, given that of each variable's."""
    arrays = {f"model.{at}": np.frombuffer(it, np.uint8) for at, it in enumerate(files.values())}
    return _archive({"format": _JOINT_FORMAT, "variables": list(files), "plan": plan}, arrays)


def read(data: bytes) -> tuple[Problem, Options, FittedFeed | None, dict[str, Any]]:
    """Return what `write` was given. The fitted part is None if it is outdated.

    Raises `InputError` if the file is damaged, or is in the format of a later release.
    """
    with _refusing_damage():
        facts, arrays = _facts(data), _members(data)
        if facts["format"] == _JOINT_FORMAT:
            raise InputError("model", "has several variables; open it with JointModel.load")
        history, options = _history(facts, arrays), Options.from_dict(facts["options"])
        return history, options, _fitted(facts, arrays), facts.get("reading", {})


def read_joint(data: bytes) -> tuple[dict[str, bytes], dict[str, Any]] | None:
    """Return what `write_joint` was given, or None for the file of a single variable."""
    with _refusing_damage():
        if (facts := _facts(data))["format"] != _JOINT_FORMAT:
            return None
        arrays, names = _members(data), enumerate(facts["variables"])
        return {name: arrays[f"model.{at}"].tobytes() for at, name in names}, facts["plan"]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Neither zipfile nor NumPy keeps to a list of exceptions.
        raise InputError("model", "is damaged, or is no model's file") from error


def save(path: Path, data: bytes) -> None:
    """Write a model's file whole or not at all. An error names the path that was asked for."""
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        path.write_bytes(data)
        return
    try:
        with replacing(path) as partial:
            partial.write_bytes(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _archive(facts: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    arrays = arrays | {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)}
    np.savez(file := io.BytesIO(), **{name: it for name, it in arrays.items() if it is not None})
    return file.getvalue()


def _names(problem: Problem) -> dict[str, str | None]:
    return {"variable": problem.variable, "unit": problem.unit, "timezone": problem.timezone}


def _facts(data: bytes) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(_members(data, "facts.npy")["facts"].tobytes())
    if facts["format"] > _JOINT_FORMAT:
        raise InputError("model", f"is in format {facts['format']}, which needs a later release")
    return facts


def _members(data: bytes, *only: str) -> dict[str, Any]:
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
            for name in only or names
        }


def _history(facts: dict[str, Any], arrays: dict[str, Any]) -> Problem:
    rows: Edges | Neighbours | None = None
    if "source" in arrays:
        rows = Edges(*(arrays[name] for name in _EDGE_ARRAYS))
    elif facts["neighbours"] is not None:
        rows = Neighbours(**facts["neighbours"])
    history = Problem(
        arrays["values"],
        stations=facts["ids"] and Stations(tuple(facts["ids"]), *(arrays[name] for name in _AXES)),
        times=arrays.get("times"),
        confidence=arrays.get("confidence"),
        row_graph=rows,
        column_graph=facts["lags"] and Lags(tuple(facts["lags"])),
        covariates={name: arrays[f"covariate.{at}"] for at, name in enumerate(facts["covariates"])},
        **facts["names"],
    )
    companions = {
        name: replace(
            history,
            values=arrays[f"companion.{at}"],
            confidence=arrays.get(f"companion.{at}.confidence"),
            covariates={},
            **names,
        )
        for at, (name, names) in enumerate(facts.get("companions", {}).items())
    }
    return replace(history, companions=companions, role=_role(facts.get("role")))


def _role(spelled: dict[str, Any] | None) -> Role | None:
    if spelled is None:
        return None
    relations = [Relation(**with_tuples(each)) for each in spelled["relations"]]
    return replace(Role(**with_tuples(spelled)), relations=relations)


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
