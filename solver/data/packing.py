"""The solver's dataclasses as JSON and named arrays, and back. Unpacking runs no stored code."""

import math
import sys
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from solver.data.errors import Outdated

Arrays = dict[str, Any]
_REVISION = 2  # Raise this when a packed field changes its meaning.


def pack(record: object) -> tuple[dict[str, Any], Arrays]:
    """Return a record as data that JSON can hold, and the arrays that the data refers to."""
    arrays: Arrays = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
        if is_dataclass(value):
            named = {field.name: plain(getattr(value, field.name)) for field in fields(value)}
            return {"class": [type(value).__module__, type(value).__name__], "fields": named}
        if isinstance(value, dict):
            return {"dict": {key: plain(each) for key, each in value.items()}}
        if isinstance(value, list | tuple):
            return {type(value).__name__: [plain(each) for each in value]}
        # JSON cannot spell infinity or NaN.
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        return value.item() if isinstance(value, np.generic) else value

    return {"revision": _REVISION, "record": plain(record)}, arrays


def unpack(facts: dict[str, Any], arrays: Arrays) -> Any:
    """Return the record that `pack` was given. Raise `Outdated` if another release packed it."""

    def built(value: Any) -> Any:
        match value:
            case {"array": name}:
                return arrays[name]
            case {"class": [module, name], "fields": named}:
                kind = getattr(sys.modules.get(module), name, None)
                ours = isinstance(kind, type) and kind.__module__.startswith("solver.")
                if not (ours and is_dataclass(kind) and {*named} == {f.name for f in fields(kind)}):
                    raise Outdated
                return kind(**built({"dict": named}))  # type: ignore[operator]
            case {"float": spelled}:
                return float(spelled)
            case {"dict": named}:
                return {key: built(each) for key, each in named.items()}
            case {"list": entries}:
                return [built(each) for each in entries]
            case {"tuple": entries}:
                return tuple(built(each) for each in entries)
        return value

    if facts.get("revision") != _REVISION:
        raise Outdated
    return built(facts["record"])


def with_tuples(members: dict[str, Any]) -> dict[str, Any]:
    """Return a record's fields from JSON, with the lists turned back into tuples."""
    return {name: tuple(it) if isinstance(it, list) else it for name, it in members.items()}
