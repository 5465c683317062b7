"""Conversion to and from a pandas DataFrame. It uses the frame's methods, and imports no pandas."""

from typing import Any

import numpy as np

from solver.data.arrays import Floats, Times
from solver.data.errors import InputError
from solver.data.spacing import check_even


def read_frame(frame: Any) -> tuple[Floats, tuple[str, ...], Times | None]:
    """Return a frame's values with a row for each column, the columns' names, and UTC times."""
    if not hasattr(frame, "columns"):
        reason = f"must be a DataFrame, not {type(frame).__name__}"
        raise InputError("values", f"{reason}; stationfill.fill takes other tables too")
    for name, kind in frame.dtypes.items():
        if kind.kind not in "fiu":
            raise InputError("values", f"the column {name!r} holds {kind}, not numbers")
    values = np.ascontiguousarray(frame.to_numpy(float, na_value=np.nan).T)
    index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
    times = None
    if index.dtype.kind == "M":
        times = (index if index.tz is None else index.tz_convert(None)).to_numpy()
        check_even(times, "; add the absent ones with asfreq")
    return values, tuple(map(str, frame.columns)), times


def zone_name(zone: Any) -> str | None:
    """Return the IANA name of a zone of zoneinfo or pytz. A fixed offset has none."""
    name: str | None = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name


def labelled(matrix: Floats, ids: list[str], like: Any) -> Any:
    """Return the matrix as a frame that is labelled as `like` is.

    A model's result may have more stations than the frame, and those come last.
    """
    if matrix.shape[1:] != (len(like.index),) or ids[: like.shape[1]] != list(
        map(str, like.columns)
    ):
        raise InputError("like", "must be the frame that was filled")
    extra = ids[like.shape[1] :]
    columns = [*like.columns, *extra] if extra else like.columns
    return type(like)(matrix.T, index=like.index, columns=columns)
