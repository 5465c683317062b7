"""Turn lists into the arrays that the solver works on, and turn tables away with advice."""

from typing import Any

import numpy as np

from solver.data.errors import InputError

FOR_TABLES = "use stationfill.fill(table), or Problem.from_frame(frame) for a DataFrame"


def is_table(given: object) -> bool:
    """Return whether an object has labels, as those of pandas and xarray do."""
    return hasattr(given, "loc")


def as_array(given: Any, field: str, dtype: Any = float) -> Any:
    """Convert to an array, or raise an `InputError` that names the field.

    A table of two dimensions is refused, since its times run down and a matrix's run across.
    """
    if is_table(given) and (field == "values" or getattr(given, "ndim", 2) > 1):
        reason = f"must be an array with a row for each station, not {type(given).__name__}"
        raise InputError(field, f"{reason}; {FOR_TABLES}")
    try:
        if np.ma.isMaskedArray(given) and dtype is float:
            return np.ma.filled(given.astype(float), np.nan)
        # An index of pandas may have a time zone.
        has_zone = getattr(given, "tz", None) is not None
        return np.asarray(given.tz_convert(None) if has_zone else given, dtype)
    except (TypeError, ValueError):
        what = "times" if dtype == "datetime64" else "numbers, in rows of one length"
        raise InputError(field, f"must hold {what}") from None


def to_arrays(record: object, path: str, **dtypes: Any) -> None:
    """Convert these fields of a frozen dataclass, where they are not plain arrays already."""
    for name, dtype in dtypes.items():
        given = getattr(record, name)
        is_plain = isinstance(given, np.ndarray) and given.dtype.kind not in "OUS"
        if given is not None and (not is_plain or np.ma.isMaskedArray(given)):
            object.__setattr__(record, name, as_array(given, path + name, dtype))
