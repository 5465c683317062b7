"""What every labelled table becomes: a matrix for each variable, and the way back."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.files.errors import listing, quote
from app.files.reading.station_ids import match_ids
from app.files.tables.names import unit_in
from app.files.times.zones import offset_name
from solver import InputError, Stations
from solver.data.arrays import Floats, Integers, Times
from solver.data.frames import zone_name
from solver.numerics.local_time import MILLISECOND

UNNAMED = "value"  # The key of a variable that has no name.
Layers = Mapping[str, NDArray[Any]]  # For each variable, its values, its flags or a bound.


@dataclass(frozen=True, eq=False)
class Matrix:
    """One variable, with a row for each station and a column for each time."""

    values: Floats
    name: str | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """A table's variables. `label(layers, layer)` makes a table like it, such as of "flags".

    `times` are sorted, and are in UTC if there is a `zone`.
    """

    ids: tuple[str, ...]
    variables: dict[str, Matrix]
    label: Callable[[Layers, str], Any]
    times: Times | None = None
    zone: str | None = None
    places: Stations | None = None
    is_several: bool = False
    is_series: bool = False  # It has no axis of stations, so its one id is only a label.
    notes: list[str] = field(default_factory=list)

    @property
    def only(self) -> Matrix:
        return next(iter(self.variables.values()))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), self.only.values.shape[1]

    def laid_out_as(self, data: "Matrices", key: str, field: str) -> Floats:
        """Return one variable on the data's stations and times. A lone series serves them all."""
        values, found = self.variables[key].values, np.full(data.shape, np.nan)
        ours, theirs = self._shared_steps(data, field)
        if self.is_series or len(self.ids) == len(data.ids) == 1:
            found[:, theirs] = values[:, ours]
            return found
        pairs = match_ids(self.ids, data.ids)
        if not pairs and self.times is None and self.shape == data.shape:  # It is a bare array.
            return values
        if not pairs:
            reason = f"has none of the data's stations, which are {listing(data.ids, 5)}"
            raise InputError(field, f"{reason}; it has {listing(self.ids, 5)}")
        for station, paired in pairs.items():
            found[data.ids.index(paired), theirs] = values[self.ids.index(station), ours]
        return found

    def _shared_steps(self, data: "Matrices", field: str) -> tuple[Integers, Integers]:
        if self.times is None or data.times is None:
            if self.shape[1] != data.shape[1]:
                raise InputError(
                    field, f"has {self.shape[1]:,} steps, and the data {data.shape[1]:,}"
                )
            return np.arange(data.shape[1]), np.arange(data.shape[1])
        if (self.zone is None) != (data.zone is None):
            reason = (
                "only one of it and the data has a time zone; give both one, as tz_localize does"
            )
            raise InputError(field, reason)
        _, ours, theirs = np.intersect1d(self.times, data.times, return_indices=True)
        if not len(ours):
            raise InputError(field, "has none of the data's times")
        return ours, theirs


def time_axis(index: Any, field: str) -> tuple[Times | None, str | None, Integers]:
    """Return a pandas index's distinct times in order, their zone, and each entry's step.

    An index of numbers has no times, and its distinct numbers are the steps.
    """
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime"):
        index = (
            type(index)(index.astype("datetime64[us]")) if index.inferred_type == "date" else index
        )
    if index.dtype.kind not in "Mmiuf":
        reason = (
            f"is labelled with {index.inferred_type} values such as {index[0]!r}, not with times"
        )
        raise InputError(field, f"{reason}; convert them, as pandas.to_datetime does")
    if index.hasnans:
        raise InputError(field, "has a missing time; drop that row")
    zone = getattr(index, "tz", None)
    distinct, steps = np.unique(
        (index if zone is None else index.tz_convert(None)).to_numpy(), return_inverse=True
    )
    if index.dtype.kind != "M":
        apart = np.diff(distinct).astype(float)
        if not np.allclose(apart, apart[:1]):
            reason = "has an index that is not evenly spaced; add the absent steps, as reindex does"
            raise InputError(field, reason)
        return None, None, steps
    return distinct.astype("datetime64[ms]"), zone and _zone_name(zone), steps


def _zone_name(zone: Any) -> str:
    """Return the zone's name, or its offset if it has only that."""
    if name := zone_name(zone):
        return name
    offset = zone.utcoffset(None)
    return "UTC" if offset is None else offset_name(offset // MILLISECOND)


def distinct_names(labels: Iterable[Any], field: str, noun: str) -> tuple[str, ...]:
    names = tuple(
        "/".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in labels
    )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(field, f"has the {noun} {quote(repeated[0])} more than once")
    return names


def unit_of(name: str | None, attributes: Mapping[Any, Any]) -> str | None:
    """Return the unit in a table's attributes, which may have one for each name, or in the name."""
    stated = attributes.get("units", attributes.get("unit"))
    stated = stated.get(name) if isinstance(stated, Mapping) else stated
    return str(stated) if stated else unit_in(name or "")
