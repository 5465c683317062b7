"""pandas, for the results that have no labels of the caller's to go by. It is optional."""

from importlib import import_module
from typing import Any

from app.files.times.zones import find_zone
from solver.data.arrays import Times


def pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        reason = "This table is a DataFrame, so run: pip install pandas. Writing files needs none."
        raise ImportError(reason) from None


def time_index(times: Times | None, zone: str | None) -> Any:
    """Return None for no times, which makes pandas number the rows."""
    if times is None:
        return None
    index = pandas().DatetimeIndex(times.astype("datetime64[us]"), name="time")
    return index if zone is None else index.tz_localize("UTC").tz_convert(find_zone(zone))
