"""Read a reference's tables as the data's are read, and pair their series with the stations."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from app.files.context import Context
from app.files.errors import ALL, count, listing
from app.files.formats import read_all_tables
from app.files.gridding.block import Block, distinct_moments
from app.files.gridding.frame import common_zone
from app.files.options import Upload
from app.files.reading.series import Series
from app.files.reading.station_ids import listed_within, recognise
from app.files.reading.upload_tables import sort_tables
from app.files.reading.uploads import gather_variables
from app.files.reference.derived import is_model_name
from app.files.reference.fields import Field, Numbers, Track, as_vectors, ratio
from app.files.reference.siting import nearest
from app.files.tables.missing_codes import blank_codes
from app.files.times.spelling import NO_TIME
from solver import InputError, Stations
from solver.data.arrays import Integers

UNNAMED = "value"
_FARTHEST = 100  # km from a station to a series that is not named after it


def table_fields(
    uploads: list[Upload], stations: Stations, wanted: str | None, context: Context
) -> list[Field]:
    """Return the tables' variables. `wanted` may name a column that would pass for a station."""
    timed = sort_tables(read_all_tables(uploads, context), context).timed
    if any("step" in times.roles for _, times in timed):
        raise InputError(context.part, f"{timed[0][0].source} needs a column of dates and times")
    headers = {name for table, _ in timed for name in table.names} - set(stations.ids)
    is_long = wanted in headers or any(map(is_model_name, headers))
    told = {"variables": ALL, "layout": "long" if is_long else None}
    context = replace(context, options=context.options.model_copy(update=told))
    variables = gather_variables(timed, set(stations.ids), context)
    return [
        Field(
            found[0].variable or UNNAMED,
            cache(partial(_track, found, stations, context)),
            next((series.unit for series in found if series.unit not in (None, "", "-")), None),
            [found[0].meaning or found[0].table.title],
        )
        for found in (each.series for each in variables)
    ]


def _track(found: list[Series], stations: Stations, context: Context, is_circular: bool) -> Track:
    blocks = [_respelled(series.block, stations) for series in found]
    blank_codes([block.values for block in blocks], found[0].variable, context)
    ids = list(dict.fromkeys(station for block in blocks for station in block.ids))
    times = distinct_moments([block.times for block in blocks])
    context.check_cells(max(len(ids), len(stations.ids)) * len(times), found[0].table.source)
    values, zone = _matrix(blocks, ids, times, is_circular), common_zone(blocks, context)
    if len(ids) == 1:
        return Track(times, values, zone, "its one series serves every station")
    rows, siting = _paired(found, ids, stations, context)
    return Track(times, np.where(rows[:, None] < 0, np.nan, values[rows]), zone, siting)


def _respelled(block: Block, stations: Stations) -> Block:
    usual = recognise(block.ids, stations.ids)
    return replace(block, ids=[usual.get(each, each) for each in block.ids])


def _matrix(blocks: list[Block], ids: list[str], times: Integers, is_circular: bool) -> Numbers:
    """Values for the same series and time, as when a clock goes back, are averaged."""
    totals = np.zeros(len(ids) * len(times), complex if is_circular else float)
    counts, row_of = np.zeros(len(totals)), {station: row for row, station in enumerate(ids)}
    for block in blocks:
        rows = np.array([row_of[station] for station in block.ids])
        rows = rows[:, None] if block.stations is None else rows[block.stations]
        moments = block.times.moments[block.times.codes]
        known = np.isfinite(block.values) & (moments != NO_TIME)
        cells = (rows * len(times) + np.searchsorted(times, moments))[known]
        values = block.values[known]
        np.add.at(totals, cells, as_vectors(values) if is_circular else values)
        np.add.at(counts, cells, 1)
    return ratio(totals, counts).reshape(len(ids), len(times))


def _paired(
    found: list[Series], ids: list[str], stations: Stations, context: Context
) -> tuple[Integers, str]:
    """Return each station's series, or -1: the one of its name, or else the nearest."""
    named = {each: listed_within(each, stations.ids) for each in ids if each not in stations.ids}
    row_of = {named.get(each): row for row, each in enumerate(ids)}
    row_of |= {each: row for row, each in enumerate(ids) if each in stations.ids}
    rows = np.array([row_of.get(station, -1) for station in stations.ids])
    stated = {station: place for series in found for station, place in series.places.items()}
    places = np.array([stated.get(each, np.full(3, np.nan)) for each in ids])
    is_named = rows >= 0
    places[rows[is_named], :2] = np.c_[stations.latitude, stations.longitude][is_named]
    closest, distances = nearest(places[:, 0], places[:, 1], stations)
    is_near = ~is_named & (distances <= _FARTHEST)
    if not (is_named | is_near).any():
        raise InputError(
            context.part,
            f"{found[0].table.source} has the series {listing(ids, 5)}, and none is named after a "
            f"station ({listing(stations.ids, 5)}) or lies within {_FARTHEST} km of one; "
            "to use one column for all, name it in read.reference_variable",
        )
    ways = [f"paired by name with {count(int(is_named.sum()), 'station')}"] * int(is_named.any())
    if is_near.any():
        ways.append(
            f"the nearest series, at most {np.ceil(distances[is_near].max()):.0f} km away, "
            f"serves {count(int(is_near.sum()), 'station')}"
        )
    return np.where(is_near, closest, rows), ", and ".join(ways)
