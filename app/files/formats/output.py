"""A result or its aggregates as the writers see it: a table in batches of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.files.errors import quote
from app.files.tables.coordinates import AXES
from app.submission import Origin
from solver import Aggregates, Flag, InputError, Problem, Result, Stations
from solver.aggregates import Source
from solver.aggregates.figures import COMPANIONS
from solver.data.arrays import Integers, Times
from solver.data.result import LAYERS, Cells

Layout = Literal["wide", "long", "stations"]
Batch = list[pa.Array]

EXTRAS = ("flag", "lower", "upper")
BATCH_CELLS = 1_000_000  # A batch of a long table has so many values, over all its variables.
BLOCK_CELLS = 4_000_000  # So many values are read at once, over all variables.


@dataclass(frozen=True)
class OutputVariable:
    """One variable of a result, which is read a block at a time.

    Attributes:
        origin: Its name, its unit and how it was read.
        read: Gives the cells of some stations and steps, counted within those that are written.
        quantity: What the solver filled it as, which helps to find a standard name.
        draws: Its draws, for a format that can hold them all.
        figures: Its aggregates, if those are written in place of its cells.
    """

    origin: Origin
    read: Callable[[slice, slice], Cells | Aggregates]
    quantity: str | None = None
    draws: Source | None = None
    figures: Aggregates | None = None

    @classmethod
    def of(cls, whole: Cells | Aggregates, origin: Origin) -> Self:
        """Wrap cells or figures that are in memory. A sparse job's cells count as one row."""
        figures = whole if isinstance(whole, Aggregates) else None
        names = LAYERS if figures is None else {"values", *COMPANIONS} - {"complete"}

        def read(rows: slice, steps: slice) -> Cells | Aggregates:
            layers: dict[str, Any] = {
                name: np.atleast_2d(getattr(whole, name))[rows, steps] for name in names
            }
            return replace(whole, **layers)

        return cls(origin, read, figures=figures)

    @classmethod
    def filled(cls, result: Result, origin: Origin, draw: int | None = None) -> Self:
        """Wrap a dense result with all of its draws, or the one draw that is asked for."""
        draws = Source.of(result) if draw is None and result.draws is not None else None
        # One of several variables may have no draws, and then keeps its best fills.
        variable = cls.of(
            result if draw is None or result.draws is None else result.draw(draw), origin
        )
        return replace(variable, quantity=result.diagnostics.quantity, draws=draws)

    @classmethod
    def unfilled(cls, problem: Problem, origin: Origin, absent: int = 0) -> Self:
        """Give back the readings of a variable that could not be filled, with its gaps flagged.

        The result may have so many `absent` stations after the problem's own.
        """
        given = problem.values
        if absent:
            given = np.pad(given, ((0, absent), (0, 0)), constant_values=np.nan)

        def read(rows: slice, steps: slice) -> Cells:
            values = given[rows, steps]
            flags = np.where(np.isnan(values), Flag.NOTHING_TO_GO_ON, Flag.OBSERVED)
            unknown = np.full(values.shape, np.nan)
            return Cells(values, flags.astype(np.uint8), unknown, unknown)

        return cls(origin, read)

    def layers(self, rows: slice, steps: slice) -> list[NDArray[Any]]:
        """Return a block's values, and then its flags and intervals."""
        block = self.read(rows, steps)
        names = LAYERS if self.figures is None else ("values", *COMPANIONS)
        layers = (getattr(block, name) for name in names)
        return [each.view(np.uint8) if each.dtype == bool else each for each in layers]

    @property
    def name(self) -> str:
        """The name of its values in a file."""
        name = self.origin.variable
        if self.figures is not None:
            return f"{name}_{self.figures.statistic}" if name else self.figures.statistic
        return name if name and name not in ("station", "time", "step", *EXTRAS) else "value"


@dataclass(frozen=True, kw_only=True)
class Output:
    """Everything that goes into one file."""

    variables: Sequence[OutputVariable]
    is_joint: bool  # The flags and intervals are named for their variables, even if there is one.
    shape: tuple[int, int]
    stations: Stations
    times: Times | None
    layout: Layout
    first_step: int
    positions: tuple[Integers, Integers] | None = None  # A sparse job's rows and columns.
    draw: int | None = None  # The draw that the values are.

    @property
    def origin(self) -> Origin:
        """Any variable tells what all of them share: the files, the zone and the further ids."""
        return self.variables[0].origin

    @property
    def extras(self) -> tuple[str, ...]:
        """The names of the layers after the values."""
        return EXTRAS if self.variables[0].figures is None else tuple(COMPANIONS)

    @property
    def time_name(self) -> str:
        return "step" if self.times is None else "time"

    @cached_property
    def other_ids(self) -> dict[str, list[str | None]]:
        """For each kind of further id, the one that each station has."""
        of_stations = [self.origin.other_ids.get(station, {}) for station in self.stations.ids]
        kinds = dict.fromkeys(kind for ids in of_stations for kind in ids)
        return {kind: [ids.get(kind) for ids in of_stations] for kind in kinds}

    def steps(self) -> Integers:
        return self.first_step + np.arange(self.shape[1])

    def series_names(self) -> list[str]:
        """Return the names of a wide table's columns of values."""
        if not self.is_joint:
            return list(self.stations.ids)
        return [f"{each.name}_{id}" for each in self.variables for id in self.stations.ids]

    def names(self) -> list[str]:
        """Return the names of the table's columns, which are all different."""
        if self.layout == "wide":
            series = self.series_names()
            names = [self.time_name, *series, *_extra_names(series, self.extras)]
            if repeated := [name for name, times in Counter(names).items() if times > 1]:
                reason = f"two columns would be named {quote(min(repeated))}; ask for long"
                raise InputError("layout", reason)
            return names
        keys = ["station", self.time_name] if self.positions is None else ["row", "column"]
        own = [each.name for each in self.variables]
        extras = _extra_names(own, self.extras) if self.is_joint else self.extras
        return unique([*keys, *own, *extras, *self._station_facts])

    @cached_property
    def _station_facts(self) -> dict[str, pa.Array]:
        """The last columns of a long table. One variable's has none, as in the first release."""
        if not self.is_joint and self.layout != "stations":
            return {}
        is_placed = not np.isnan(self.stations.latitude).all()
        places = {axis: getattr(self.stations, axis) for axis in AXES if is_placed}
        return {kind: pa.array(ids, pa.string()) for kind, ids in self.other_ids.items()} | {
            axis: _with_nulls(place) for axis, place in places.items() if not np.isnan(place).all()
        }

    def batches(self, times: pa.Array, spell: Callable[[str], str] = str) -> Iterator[Batch]:
        """Yield the columns that `names` lists, with the times as given and the ids spelled so."""
        if self.layout != "wide":
            return (batch for _, batch in self._long_batches(times, spell))
        return (
            [times[steps], *(_with_nulls(row) for layer in layers for row in layer)]
            for steps, layers in self.wide_blocks()
        )

    def station_tables(
        self, times: pa.Array, spell: Callable[[str], str] = str
    ) -> Iterator[Iterator[Batch]]:
        """Yield the batches of each station in turn. Each must be used up before the next."""
        for _, batches in groupby(self._long_batches(times, spell), lambda pair: pair[0]):
            yield (batch for _, batch in batches)

    def wide_blocks(self) -> Iterator[tuple[slice, list[NDArray[Any]]]]:
        """Yield stretches of time, and their layers with a row for each of `series_names`."""
        stations, steps = self.shape
        for span in spans(steps, BLOCK_CELLS // (stations * len(self.variables))):
            blocks = (each.layers(slice(0, stations), span) for each in self.variables)
            yield span, [np.concatenate(layer) for layer in zip(*blocks, strict=True)]

    def _long_batches(
        self, times: pa.Array, spell: Callable[[str], str]
    ) -> Iterator[tuple[int, Batch]]:
        """Yield each batch with its first station. In the layout `stations` it has no other."""

        def spelled(texts: Iterable[str | None]) -> pa.Array:
            return pa.array([text and spell(text) for text in texts], pa.string())

        ids = spelled(self.stations.ids)
        facts = [
            spelled(each.to_pylist()) if each.type == pa.string() else each
            for each in self._station_facts.values()
        ]
        count, (stations, length) = len(self.variables), self.shape
        most = BLOCK_CELLS // count
        for rows, steps in product(spans(stations, most // max(length, 1)), spans(length, most)):
            blocks = [each.layers(rows, steps) for each in self.variables]
            layers = [each.ravel() for layer in zip(*blocks, strict=True) for each in layer]
            width = steps.stop - steps.start
            size = width if self.layout == "stations" else BATCH_CELLS // count
            for span in spans(len(layers[0]), size):
                row, step = np.divmod(np.arange(span.start, span.stop), width)
                row, step = row + rows.start, step + steps.start
                if self.positions is None:
                    keys = [ids.take(row), times.take(step)]
                else:
                    keys = [pa.array(indices[step]) for indices in self.positions]
                cells = [_with_nulls(layer[span]) for layer in layers]
                yield int(row[0]), [*keys, *cells, *(each.take(row) for each in facts)]


def spans(count: int, length: int) -> list[slice]:
    """Cut the numbers below `count` into runs of at most `length`, and of at least one."""
    length = max(length, 1)
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


def unique(names: Iterable[str], fold: Callable[[str], str] = str) -> list[str]:
    """Number each name that an earlier one has taken. Names that `fold` alike count as one."""
    taken: dict[str, str] = {}
    for name in names:
        free, number = name, 1
        while fold(free) in taken:
            number += 1
            free = f"{name}_{number}"
        taken[fold(free)] = free
    return list(taken.values())


def result_columns(names: Sequence[str]) -> int | None:
    """If a table is one that `Output` wrote, how many columns come before flags and intervals."""
    names = list(names)
    if names[:2] in (["station", "time"], ["station", "step"]) and len(names) > 2:
        if names[3:6] == list(EXTRAS):
            return 3
        kept = names.index(flag) if (flag := f"{names[2]}_flag") in names else 2
        extras = _extra_names(names[2:kept])
        return kept if extras and names[kept : kept + len(extras)] == extras else None
    kept = 1 + len(names) // 4
    if kept > 1 and names[0] in ("time", "step") and names[kept:] == _extra_names(names[1:kept]):
        return kept
    return None


def _extra_names(names: Sequence[str], extras: Sequence[str] = EXTRAS) -> list[str]:
    return [f"{name}_{extra}" for extra in extras for name in names]


def _with_nulls(numbers: NDArray[Any]) -> pa.Array:
    return pa.array(numbers, mask=np.isnan(numbers))
