"""A JSON body that holds rows or parallel arrays, which are read as an uploaded file is."""

import json
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from app.api.intake.parts import Parts
from app.api.schemas.request import JobRequest
from app.files import Upload
from app.files.tables.names import is_heading
from solver import InputError

# An array of objects, or objects on lines of their own.
_ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[[\s\[]*\{")
_LINES = re.compile(rb"\}[ \t\r]*\n\s*\{")
_SNIFFED_BYTES = 2**20
_BESIDE = ("stations", "confidence", "options", "read", "model")
_OF_A_MATRIX = frozenset(JobRequest.model_fields) - {
    *("values", "variables", "times", "variable", "unit")
}


def bare_rows(path: Path) -> Parts | None:
    """The body as the one part of an upload, if it is nothing but rows."""
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    return {"data": [Upload("data", path)]} if _ARRAY.match(start) or _LINES.search(start) else None


def rows_with_parts(document: Any, folder: Path) -> Parts | None:
    """The parts of an upload, for an object that has a table in place of a matrix of `values`."""
    if not isinstance(document, dict) or not _holds_a_table(document):
        return None
    members = {name: document[name] for name in _BESIDE if document.get(name) is not None}
    members["data"] = {key: member for key, member in document.items() if key not in _BESIDE}
    if known := [key for key in members["data"] if key in _OF_A_MATRIX]:
        raise InputError(known[0], "goes with a matrix of values, and not with rows")
    for key in members["data"].keys() - _OF_A_MATRIX:  # any other key may be the data's own
        close = get_close_matches(key, ("options", "read"), 1, cutoff=0.75)
        if close and isinstance(document[key], dict):
            raise InputError(key, f"is not a known field; write {close[0]}")
    if not isinstance(members.get("model", ""), str):
        raise InputError("model", "must be text, in quotes")
    parts = {name: [Upload(name, folder / f"member-{name}")] for name in members}
    for name, member in members.items():
        text = member if name == "model" else json.dumps(member)
        parts[name][0].path.write_text(text, encoding="utf-8")
    return parts


def _holds_a_table(document: dict[str, Any]) -> bool:
    """A matrix under a misspelt key is none, so that the error can name the key."""
    if "values" in document:
        values = document["values"]
        return isinstance(values, list) and bool(values) and isinstance(values[0], dict)
    if isinstance(variables := document.get("variables"), dict) and "data" not in document:
        return any(map(_starts_with_no_list, variables.values()))
    others = {key: member for key, member in document.items() if key not in JobRequest.model_fields}
    return "data" in others or any(
        is_heading(key) or isinstance(member, dict) or _starts_with_no_list(member)
        for key, member in others.items()
    )


def _starts_with_no_list(member: Any) -> bool:
    return isinstance(member, list) and bool(member) and not isinstance(member[0], list)
