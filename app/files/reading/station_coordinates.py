"""Where stations are: from every row of the data, or from above its columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, listing, quote
from app.files.reading.station_column import clean_ids
from app.files.tables.coordinates import AXES, axis_of, read_coordinate
from app.files.tables.numbers import to_number
from app.files.tables.table import Coded, Columns, Table
from solver import Stations
from solver.data.arrays import Floats, Integers, Mask

Place = Floats  # latitude, longitude and altitude

_FARTHEST_MOVE = 0.2  # degrees
_WOBBLE = 0.0005  # degrees, some 50 m: a receiver that stands still shows as much


def read_column(table: Table, columns: Columns, index: int) -> list[str]:
    coded = Coded.of(columns(index))
    texts = clean_ids(coded.texts(), table)
    return [texts[code] for code in coded.codes]


def note_unused(columns: list[str], table: Table, context: Context) -> None:
    remark = f"{listing(columns)} may hold an altitude or part of a coordinate, but went unused"
    context.skipped.add(f"{remark}; read.coordinate_columns names those to use", table.source)


def decimal_mark(table: Table, axes: dict[str, int]) -> str:
    """Latitudes have no thousands, so that they show what an altitude's mark stands for."""
    latitudes = table.head[axes["latitude"]][:5] if "latitude" in axes else []
    return "," if any("," in cell for cell in latitudes) else "."


def places_on_rows(
    table: Table,
    axes: dict[str, int],
    columns: Columns,
    ids: list[str],
    stations: Integers,
    context: Context,
) -> dict[str, Place]:
    """Each station's last coordinates. Row i belongs to `ids[stations[i]]`, or to none if -1."""
    if table.places is not None:
        stated = np.transpose([getattr(table.places, axis) for axis in AXES])
        return dict(zip(table.places.ids, stated, strict=True))
    places, mark = np.full((len(ids), 3), np.nan), decimal_mark(table, axes)
    cells = {axis: Coded.of(columns(index)) for axis, index in axes.items()}
    if axes and (unfixed := _are_zero(cells["latitude"]) & _are_zero(cells["longitude"])).any():
        context.leave_out(
            "the coordinates 0, 0, which come from a receiver without a fix", table.source
        )
        stations = np.where(unfixed, -1, stations)
    for axis, index in axes.items():
        coded = cells[axis]
        context.check_cells(len(coded.cells), f"the coordinates of {table.source}", weight=20)
        texts, numbers = coded.texts(), np.full(len(coded.cells), np.nan)
        used = np.zeros(len(texts), bool)
        used[coded.codes[stations >= 0]] = True
        for code in np.flatnonzero(used).tolist():
            try:
                numbers[code] = read_coordinate(texts[code], axis, table.names[index], mark)
            except ValueError as error:  # the values are no worse for it
                context.leave_out(
                    f"the coordinates, since {quote(texts[code])} {error}", table.source
                )
                return {}
        is_stated = ~np.isnan(numbers)[coded.codes] & (stations >= 0)
        owners, codes = stations[is_stated], coded.codes[is_stated]
        last = np.full(len(ids), -1, np.int32)
        last[owners] = codes
        if (moved := last[owners] != codes).any():
            shifts = abs(numbers[codes[moved]] - numbers[last[owners[moved]]])
            if axis != "altitude" and context.options.station_column is None:
                _refuse_namesakes(table, ids, owners[moved], shifts, context)
            if axis != "altitude" and shifts.max() < _WOBBLE:
                last[owners[::-1]] = codes[::-1]  # its first fix, which later rows do not change
            else:
                context.assumed.add(
                    "some stations move, and each is put at its last place", table.source
                )
        places[:, list(AXES).index(axis)] = np.append(numbers, np.nan)[last]
    return dict(zip(ids, places, strict=True)) if axes else {}


def _are_zero(column: Coded) -> Mask:
    return np.array([to_number(text) == 0 for text in column.texts()])[column.codes]


def _refuse_namesakes(
    table: Table, ids: list[str], owners: Integers, degrees: Floats, context: Context
) -> None:
    """One id at places far apart is likelier two stations, whose series must not be merged."""
    degrees = np.minimum(degrees, abs(360 - degrees))
    if degrees.max() > _FARTHEST_MOVE:
        station = ids[owners[degrees.argmax()]]
        cause = (
            f"{table.source} has {quote(station) if station else 'its station'} at places "
            f"{degrees.max():.2g}° apart. If it did move, name its column; if an id is in several "
            "columns, join their names by +"
        )
        choices = table.names if station else ["", *table.names]
        raise AmbiguousInput(context.part, cause, "station_column", choices)


def places_over_columns(table: Table, stations: Mapping[int, str]) -> dict[str, Place]:
    """From header rows that start with `latitude`, `longitude` or `altitude`."""
    rows = {axis: row for row in table.labels if (axis := axis_of(row[0]))}
    return {
        station: place_of({axis: (row[0], row[index]) for axis, row in rows.items()})
        for index, station in stations.items()
        if rows
    }


def place_of(stated: Mapping[str, tuple[str, str]]) -> Place:
    """From a label and a text for each axis. What is not a coordinate was not meant as one."""
    place = np.full(3, np.nan)
    for axis, (label, text) in stated.items():
        with suppress(ValueError):
            place[list(AXES).index(axis)] = read_coordinate(text, axis, label)
    return place


def to_stations(ids: Sequence[str], places: Mapping[str, Place], context: Context) -> Stations:
    table = np.array([places.get(station, np.full(3, np.nan)) for station in ids])
    unplaced = np.isnan(table[:, :2]).any(axis=1)
    table[unplaced, :2] = np.nan
    if unplaced.any() and not unplaced.all():
        lacking = [ids[row] for row in np.flatnonzero(unplaced).tolist()]
        context.assumed.add(
            f"there are no coordinates for {count(len(lacking), 'station')}: {listing(lacking)}"
        )
    return Stations(tuple(ids), *np.ascontiguousarray(table.T))
