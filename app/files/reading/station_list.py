"""A table with a row for each station, and its coordinates."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, listing, quote
from app.files.reading.station_coordinates import Place, decimal_mark, note_unused, read_column
from app.files.reading.station_ids import match_ids
from app.files.tables import names
from app.files.tables.coordinates import (
    AXES,
    axis_of,
    find_axes,
    read_coordinate,
    unused_coordinates,
)
from app.files.tables.preamble import place_in_cell
from app.files.tables.table import Table
from solver import InputError

MOST_ID_PARTS = 5  # columns that are tried as the parts of an id
_JOINTS = str.maketrans("", "", "-_ .:/")


class StationList:
    """A table with a row for each station. Its ids are in whichever column has the data's."""

    def __init__(self, table: Table, context: Context) -> None:
        context.check_cells(table.rows * len(table.names), table.source, weight=8)
        given = context.options.coordinate_columns
        if not given and not find_axes(table.names):
            table = _with_places_split(table, context)
        self.table, self.context = table, context
        if absent := [name for name in given or () if not names.find_name(name, table.names)]:
            cause = f"{table.source} has no column {quote(absent[0])}, but {listing(table.names)}"
            raise AmbiguousInput(context.part, cause, "coordinate_columns", [])
        self.axes = find_axes(table.names, given) or self._unnamed_axes()
        if unused := unused_coordinates(table.names, self.axes):
            note_unused(unused, table, context)
        self.columns = table.load(range(len(table.names)))
        others = [at for at in range(len(table.names)) if at not in self.axes.values()]
        others.sort(key=lambda index: -names.station_rank(table.names[index]))
        self.keys = {index: read_column(table, self.columns, index) for index in others}
        if not self.keys:
            raise InputError(context.part, f"{table.source} has no column of station ids")

    def _unnamed_axes(self) -> dict[str, int]:
        plain = [name.lower() for name in self.table.names]
        heights = [at for at, name in enumerate(self.table.names) if axis_of(name) == "altitude"]
        axes = {"altitude": heights[0]} if heights else {}
        if "x" in plain and "y" in plain:
            self.context.assumed.add("x is the longitude, and y is the latitude", self.table.source)
            return axes | {"latitude": plain.index("y"), "longitude": plain.index("x")}
        is_bare = len(plain) - len(axes) == 1
        if not is_bare or any(axis_of(name) in ("latitude", "longitude") for name in plain):
            cause = (
                f"{self.table.source} needs a header with columns named latitude and longitude; "
                f"it has {listing(self.table.names)}"
            )
            raise AmbiguousInput(self.context.part, cause, "coordinate_columns", [])
        return axes

    @property
    def known(self) -> set[str]:
        """Whatever a station may be called: its ids and names, but not its canton or owner."""
        keys = (set(cells) for cells in self.keys.values() if len(set(cells)) > len(cells) / 2)
        return set().union(*keys, next(iter(self.keys.values()))) - {""}

    def _listed_ids(self, ids: Sequence[str]) -> list[str]:
        """The column that has the most of the ids, or else several that spell them together."""
        matched = {index: len(match_ids(ids, cells)) for index, cells in self.keys.items()}
        single = max(matched, key=matched.__getitem__)
        best, most, parts = self.keys[single], matched[single], None
        spelled = {station.translate(_JOINTS): station for station in ids}
        for indices, joined in self._joined(list(spelled)) if most <= len(ids) / 2 else ():
            if (found := len(spelled.keys() & joined)) > most:
                best, most, parts = [spelled.get(each, each) for each in joined], found, indices
        if parts is not None:
            columns = listing(self.table.names[index] for index in parts)
            self.context.assumed.add(f"an id is made of {columns}", self.table.source)
        return best

    def _joined(self, ids: list[str]) -> Iterator[tuple[tuple[int, ...], list[str]]]:
        """Each order of two or three columns that may spell an id, with the ids that it gives."""
        text, parts = "\n".join(ids), {}
        for index, cells in self.keys.items():
            cells = [cell.translate(_JOINTS) for cell in cells]
            if any(cell and cell in text for cell in set(cells)):
                parts[index] = cells
        parts = dict(list(parts.items())[:MOST_ID_PARTS])
        padded = {index: _with_zeros(cells) for index, cells in parts.items()}
        for indices in (*permutations(parts, 2), *permutations(parts, 3)):
            for form in (parts, padded):
                yield indices, list(map("".join, zip(*(form[at] for at in indices), strict=True)))

    def rows_of(self, ids: Sequence[str]) -> dict[int, str]:
        """Return the rows that list any of these stations, each with its station."""
        source, context = self.table.source, self.context
        listed_ids = self._listed_ids(ids)
        ours = {listed: station for station, listed in match_ids(ids, listed_ids).items()}
        if loose := [station for listed, station in ours.items() if listed != station]:
            context.assumed.add(
                f"the reader matched {listing(loose)} despite case or leading zeros", source
            )
        if ours and (unused := [cell for cell in listed_ids if cell and cell not in ours]):
            context.leave_out(
                f"{count(len(unused), 'station')} not in the data: {listing(unused)}", source
            )
        return {row: ours[cell] for row, cell in enumerate(listed_ids) if cell in ours}

    def places_of(self, rows: dict[int, str]) -> dict[str, Place]:
        table, context = self.table, self.context
        cells = {axis: read_column(table, self.columns, at) for axis, at in self.axes.items()}
        places: dict[str, Place] = {}
        for row, station in rows.items():
            place = np.full(3, np.nan)
            for axis, column in cells.items():
                place[list(AXES).index(axis)] = _read(
                    table, self.axes, axis, column[row], row, context
                )
            if station in places and not np.array_equal(places[station], place, equal_nan=True):
                context.assumed.add(
                    f"{quote(station)} is listed at several places, and the last one is used",
                    table.source,
                )
            places[station] = place
        return places

    def other_ids_of(self, rows: dict[int, str]) -> dict[str, dict[str, str]]:
        """Return what each station has in the columns that are named for ids or names."""
        header = self.table.names
        kinds = {header[at]: ids for at, ids in self.keys.items() if names.station_rank(header[at])}
        return {id: {kind: ids[row] for kind, ids in kinds.items()} for row, id in rows.items()}


def _with_places_split(table: Table, context: Context) -> Table:
    """Where one column has both coordinates, a table with a column for each in its place."""
    pair = ("latitude", "longitude")
    stated = (
        place_in_cell(max(head[:5], key=len, default=""), name)
        for name, head in zip(table.names, table.head, strict=True)
    )
    index = next((at for at, place in enumerate(stated) if place.keys() >= set(pair)), None)
    if index is None:
        return table
    name, columns = table.names[index], table.load(range(len(table.names)))
    places = [place_in_cell(cell, name) for cell in read_column(table, columns, index)]
    split = [[place[axis][1] if axis in place else "" for place in places] for axis in pair]
    kept = [at for at in range(len(table.names)) if at != index]
    loaded = [*map(columns, kept), *(pa.chunked_array([cells]) for cells in split)]
    first = ", ".join(next(filter(None, cells), "") for cells in split)
    context.assumed.add(f"{quote(name)} has latitude and longitude, such as {first}", table.source)
    return replace(
        table,
        names=[*(table.names[at] for at in kept), *pair],
        head=[*(table.head[at] for at in kept), *split],
        load=lambda _: loaded.__getitem__,
    )


def _with_zeros(cells: list[str]) -> list[str]:
    """As long as the longest, since a spreadsheet drops a number's leading zeros."""
    width = max(map(len, cells))
    return [cell.zfill(width) if re.fullmatch(r"[0-9]+", cell) else cell for cell in cells]


def _read(
    table: Table, axes: dict[str, int], axis: str, text: str, row: int, context: Context
) -> float:
    try:
        return read_coordinate(text, axis, table.names[axes[axis]], decimal_mark(table, axes))
    except ValueError as error:
        raise InputError(context.part, f"{table.locate(row)}: {quote(text)} {error}") from None
