"""What every reference is read into: its variables, each loaded only when it is needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.files.times.grid import median_gap
from solver.data.arrays import Floats, Integers
from solver.quantities.vocabulary import variables_in

# Real numbers, or for a direction complex ones, which can be averaged across north.
Numbers = NDArray[Any]
_QUALIFIERS = ("highest", "lowest", "intensity")


@dataclass(frozen=True, eq=False)
class Track:
    """A variable's values, with a row for each of the data's stations or one row for all.

    `times` are distinct, sorted milliseconds: UTC if there is a `zone`, else as a clock showed.
    `siting` says in words how the rows were found.
    """

    times: Integers
    values: Numbers
    zone: str | None
    siting: str

    @cached_property
    def step(self) -> int:
        """The usual time between two values, or 0 if there is only one."""
        return median_gap(np.diff(self.times)) if len(self.times) > 1 else 0


@dataclass(frozen=True, eq=False)
class Field:
    """One variable of a reference. `load(is_circular)` gives a direction as complex numbers."""

    name: str
    load: Callable[[bool], Track]
    unit: str | None = None
    descriptions: Sequence[str] = field(default=())  # They may say what it is if its name does not.

    @cached_property
    def kind(self) -> str | None:
        return next(filter(None, map(kind_of, (*self.descriptions, self.name))), None)


def kind_of(name: str) -> str | None:
    """Return what a name measures, as the vocabulary calls it."""
    return next((each.name for each in variables_in(name) if each.name not in _QUALIFIERS), None)


def as_vectors(degrees: Floats) -> Numbers:
    return np.exp(1j * np.radians(degrees))


def as_degrees(vectors: Numbers) -> Floats:
    degrees: Floats = np.degrees(np.angle(vectors)).round(9) % 360
    return degrees


def merged(pieces: Sequence[tuple[Integers, Numbers]]) -> tuple[Integers, Numbers]:
    """Join stretches of time in order. Where several have a value for one time, take the mean."""
    times, values = (np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))
    if (np.diff(times) > 0).all():
        return times, values
    order = np.argsort(times, kind="stable")
    times, starts = np.unique(times[order], return_index=True)
    counts = np.add.reduceat(~np.isnan(values[:, order]), starts, axis=1, dtype=int)
    return times, ratio(np.add.reduceat(np.nan_to_num(values[:, order]), starts, axis=1), counts)


def ratio(totals: Numbers, weights: Numbers) -> Numbers:
    """Divide, with NaN where there is no weight."""
    return np.where(weights > 0, totals / np.where(weights > 0, weights, 1), np.nan)
