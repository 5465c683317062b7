"""Where stations are: from a table of their own, from every row, or from above the columns."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count, listing, quote
from app.files.reading.station_column import clean_ids
from app.files.tables import names
from app.files.tables.coordinates import AXES, axis_of, find_axes, read_coordinate
from app.files.tables.table import Coded, Columns, Table
from solver import InputError, Stations
from solver.data.arrays import Floats, Integers

Place = Floats  # latitude, longitude and altitude

_FARTHEST_MOVE = 0.2  # degrees


def match_ids(ids: Sequence[str], others: Collection[str]) -> dict[str, str]:
    """Pair ids with others, one to one where they are not the very same."""
    pairs = recognise(ids, others)
    claims = Counter(pairs.values())
    return {one: other for one, other in pairs.items() if one == other or claims[other] == 1}


def recognise(spellings: Sequence[str], ids: Collection[str]) -> dict[str, str]:
    """The id that each spelling is; or the only one that it is but for case, blanks or zeros."""

    def loosely(text: str) -> str:
        words = unicodedata.normalize("NFKC", text).casefold().split()
        return re.sub(r"^0+(?=\d)|(?<=\d)\.0$", "", " ".join(words))

    exact, alike = set(ids), defaultdict(list)
    for station in exact if not exact.issuperset(spellings) else ():
        alike[loosely(station)].append(station)
    found = {text: [text] if text in exact else alike[loosely(text)] for text in spellings}
    return {text: stations[0] for text, stations in found.items() if len(stations) == 1}


def read_column(table: Table, columns: Columns, index: int) -> list[str]:
    coded = Coded.of(columns(index))
    texts = clean_ids(coded.texts(), table)
    return [texts[code] for code in coded.codes]


class StationList:
    """A table with a row for each station. Its ids are in whichever column has the data's."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context = table, context
        self.axes = find_axes(table.names) or self._unnamed_axes()
        context.check_cells(table.rows * len(table.names), table.source, weight=8)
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
            self.context.assumed.add("x is longitude, and y latitude", self.table.source)
            return axes | {"latitude": plain.index("y"), "longitude": plain.index("x")}
        is_bare = len(plain) - len(axes) == 1
        if not is_bare or any(axis_of(name) in ("latitude", "longitude") for name in plain):
            raise InputError(
                self.context.part,
                f"{self.table.source} needs a header with columns named latitude and longitude; "
                f"it has {listing(self.table.names)}",
            )
        return axes

    @property
    def known(self) -> set[str]:
        """Whatever a station may be called: its ids and names, but not its canton or owner."""
        keys = (set(cells) for cells in self.keys.values() if len(set(cells)) > len(cells) / 2)
        return set().union(*keys, next(iter(self.keys.values()))) - {""}

    def places_of(self, ids: Sequence[str]) -> dict[str, Place]:
        source, context = self.table.source, self.context
        matches = {index: match_ids(ids, cells) for index, cells in self.keys.items()}
        key = max(matches, key=lambda index: len(matches[index]))
        ours = {listed: station for station, listed in matches[key].items()}
        rows = np.array([row for row, cell in enumerate(self.keys[key]) if cell in ours], int)
        cells = {axis: read_column(self.table, self.columns, at) for axis, at in self.axes.items()}
        places: dict[str, Place] = {}
        for row in rows.tolist():
            station, place = ours[self.keys[key][row]], np.full(3, np.nan)
            for axis, column in cells.items():
                place[list(AXES).index(axis)] = _read(
                    self.table, self.axes, axis, column[row], row, context
                )
            if station in places and not np.array_equal(places[station], place, equal_nan=True):
                context.assumed.add(
                    f"{quote(station)} is listed at several places, and is at the last", source
                )
            places[station] = place
        if loose := [station for listed, station in ours.items() if listed != station]:
            context.assumed.add(f"{listing(loose)} matched despite case or leading zeros", source)
        if places and (unused := [cell for cell in self.keys[key] if cell and cell not in ours]):
            context.skipped.add(
                f"{count(len(unused), 'station')} not in the data: {listing(unused)}", source
            )
        return places


def _decimal_mark(table: Table, axes: dict[str, int]) -> str:
    """Latitudes have no thousands, so that they show what an altitude's mark stands for."""
    latitudes = table.head[axes["latitude"]][:5] if "latitude" in axes else []
    return "," if any("," in cell for cell in latitudes) else "."


def _read(
    table: Table, axes: dict[str, int], axis: str, text: str, row: int, context: Context
) -> float:
    try:
        return read_coordinate(text, axis, table.names[axes[axis]], _decimal_mark(table, axes))
    except ValueError as error:
        raise InputError(context.part, f"{table.locate(row)}: {quote(text)} {error}") from None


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
    places, mark = np.full((len(ids), 3), np.nan), _decimal_mark(table, axes)
    for axis, index in axes.items():
        coded = Coded.of(columns(index))
        context.check_cells(len(coded.cells), f"the coordinates of {table.source}", weight=20)
        texts, numbers = coded.texts(), np.full(len(coded.cells), np.nan)
        used = np.zeros(len(texts), bool)
        used[coded.codes[stations >= 0]] = True
        for code in np.flatnonzero(used).tolist():
            try:
                numbers[code] = read_coordinate(texts[code], axis, table.names[index], mark)
            except ValueError as error:  # the values are no worse for it
                context.skipped.add(
                    f"the coordinates, as {quote(texts[code])} {error}", table.source
                )
                return {}
        is_stated = ~np.isnan(numbers)[coded.codes] & (stations >= 0)
        owners, codes = stations[is_stated], coded.codes[is_stated]
        last = np.full(len(ids), -1, np.int32)
        last[owners] = codes
        if (moved := last[owners] != codes).any():
            if axis != "altitude" and context.options.station_column is None:
                shifts = abs(numbers[codes[moved]] - numbers[last[owners[moved]]])
                _refuse_namesakes(table, ids, owners[moved], shifts, context)
            context.assumed.add("a station that moves is at its last place", table.source)
        places[:, list(AXES).index(axis)] = np.append(numbers, np.nan)[last]
    return dict(zip(ids, places, strict=True)) if axes else {}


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
            f"no coordinates for {count(len(lacking), 'station')}: {listing(lacking)}"
        )
    return Stations(tuple(ids), *np.ascontiguousarray(table.T))
