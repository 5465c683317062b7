"""Validate decoded JSON strictly, and word pydantic's complaints as one `InputError`.

The API and the command both read their options here, so they accept and refuse the same.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from app.files import ReadOptions
from solver import InputError, Options
from solver.data.durations import MAX_GAP_FORMS

T = TypeVar("T")

MOST_COMPLAINTS = 5
UNKNOWN = ("extra_forbidden", "unexpected_keyword_argument")
REASONS = {
    **dict.fromkeys(UNKNOWN, "is not a known field; check its spelling"),
    **dict.fromkeys(("model_type", "dataclass_type", "dict_type"), "must be a JSON object"),
    **dict.fromkeys(("list_type", "tuple_type"), "must be a list"),
    "missing": "is required",
    "string_type": "must be text, in quotes",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
}


class Strict(BaseModel):
    """No unknown fields, and no text or booleans taken for numbers."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


def strictly(shape: type[T]) -> Callable[[Any], T]:
    """A strict validator for a type that is lax by itself, such as the solver's options."""
    adapter = TypeAdapter(shape)
    # Only from JSON text does strict pydantic take an object for a dataclass, a list for a tuple.
    return lambda document: adapter.validate_json(json.dumps(document), strict=True)


_strict_options = strictly(Options)
validate_read = strictly(ReadOptions)


def validate_options(document: Any) -> Options:
    """Return the options of a JSON object. They know which of them it states."""
    options, names = _strict_options(document), {each.name for each in fields(Options)}
    stated = (name for name in names if name.rstrip("_") in document)
    return Options(**{name: getattr(options, name) for name in stated})


def validate(validator: Callable[[Any], T], document: Any, path: str = "") -> T:
    try:
        return validator(document)
    except ValidationError as error:
        raise input_error(error.errors(include_url=False, include_input=False), path) from None


def input_error(complaints: Sequence[Mapping[str, Any]], path: str = "") -> InputError:
    """Names the first field at fault; a misspelt field comes before the one it leaves missing."""
    ordered = sorted(complaints, key=lambda complaint: complaint["type"] not in UNKNOWN)
    first, *others = (_reword(complaint, path) for complaint in ordered[:MOST_COMPLAINTS])
    return InputError(
        first.field,
        ". ".join(
            [first.reason, *dict.fromkeys(str(each) for each in others if each.args != first.args)]
        ),
    )


def _reword(complaint: Mapping[str, Any], path: str) -> InputError:
    for step in complaint["loc"]:
        if isinstance(step, int):
            path += f"[{step}]"
        elif not step.startswith("<"):  # the tag of a union's member
            path += f".{step}" if path else step
    if path.endswith((".max_gap.int", ".max_gap.str")):  # Each member of the union complains.
        return InputError(path.rpartition(".")[0], MAX_GAP_FORMS)
    cause = complaint.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        relative = cause.field[:1] in ("", "[")
        return InputError(path + cause.field if relative else cause.field, cause.reason)
    message = complaint["msg"].replace("Input should", "must").removeprefix("Value error, ")
    return InputError(path or "body", REASONS.get(complaint["type"], message))
