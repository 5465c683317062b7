"""Decode JSON more strictly than the standard library does."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from app.api.errors import RefusalError, over_limit
from solver import InputError
from worker import Settings

STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
SUSPICIOUS_ESCAPE = re.compile(rb"\\u(?:0000|[dD][89a-fA-F])")
UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class NonFinite(float):
    """NaN or Infinity, kept until validation can say where it stands."""


def too_much_json(max_bytes: int) -> RefusalError:
    fact = f"The JSON is over {max_bytes:,} bytes; upload so much data as Parquet, NetCDF or CSV"
    return over_limit(413, "max_json_bytes", fact)


def read_json(path: Path, settings: Settings, part: str = "") -> Any:
    """The document in a file. `part` names a multipart part, or is empty for the whole body."""
    subject = f"The part {part}" if part else "The body"
    if path.stat().st_size > settings.max_json_bytes:
        raise too_much_json(settings.max_json_bytes)
    text = path.read_bytes()
    if _nesting(text) > settings.max_nesting:
        fact = f"{subject} is nested more than {settings.max_nesting} levels deep"
        raise over_limit(422, "max_nesting", fact, part or None)
    # A list or object takes 60 bytes or more, however short its text.
    if (containers := text.count(b"[") + text.count(b"{")) > settings.max_json_bytes // 16 + 1000:
        raise over_limit(413, "max_json_bytes", f"{subject} has {containers:,} lists and objects")
    try:
        document = json.loads(
            text.decode("utf-8-sig"), parse_constant=NonFinite, object_pairs_hook=_without_repeats
        )
    except InputError:
        raise
    except UnicodeDecodeError as error:
        fault = f"byte {error.start} is not UTF-8"
    except json.JSONDecodeError as error:
        fault = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except ValueError:
        fault = "a number has thousands of digits"
    else:
        if SUSPICIOUS_ESCAPE.search(text):
            _check_text(document, part)
        return document
    raise RefusalError(400, f"{subject} is not valid JSON: {fault}.", field=part or None)


def _nesting(text: bytes) -> int:
    brackets = np.frombuffer(STRING.sub(b"", text).translate(None, ALL_BUT_BRACKETS), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(key, "appears twice in one object")
    return members


def _check_text(node: Any, path: str) -> None:
    if isinstance(node, str) and UNSTORABLE.search(node):
        raise InputError(path, "text may not hold NUL or half of a surrogate pair")
    if isinstance(node, dict):
        for key, member in node.items():
            inner = f"{path}.{key}" if path else key
            _check_text(key, inner)
            _check_text(member, inner)
    elif isinstance(node, list):
        for index, member in enumerate(node):
            if isinstance(member, str | list | dict):
                _check_text(member, f"{path}[{index}]")
