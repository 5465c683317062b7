"""From uploaded files to one problem."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import listing, quote
from app.files.formats import read_all_tables, read_tables, refusing_damage
from app.files.formats.archives import is_litter
from app.files.gridding.frame import Frame
from app.files.gridding.measured import Measured
from app.files.gridding.own_step import on_own_step
from app.files.gridding.resampling import Resampled, resample
from app.files.options import Feed, ReadLimits, ReadOptions, Upload
from app.files.reading.confidence import align, read_confidence
from app.files.reading.edges import read_edges
from app.files.reading.quality import weigh
from app.files.reading.series import Series
from app.files.reading.station_coordinates import Place, to_stations
from app.files.reading.station_ids import respellings
from app.files.reading.station_list import StationList
from app.files.reading.upload_tables import gather, sort_tables
from app.files.tables.coordinates import find_axes
from app.files.tables.missing_codes import blank_codes
from app.files.tables.names import quantity_of
from app.files.times.changing_offsets import on_one_clock
from app.files.times.zones import to_times
from app.submission import Origin, Submission
from solver import InputError, Options, Problem, Stations

LARGE = 10_000_000  # values
# What `read` says of the data that also holds for the tables beside it.
SHARED_OPTIONS = (
    *("encoding", "decimal", "date_order", "first_year"),
    *("duplicates", "coordinate_columns"),
)


def read_uploads(
    *,
    data: list[Upload],
    stations: Upload | None = None,
    confidence: Upload | None = None,
    edges: Upload | None = None,
    read: ReadOptions,
    options: Options,
    limits: ReadLimits,
    feed: Feed | None = None,
) -> Submission:
    """Raise `InputError` for what cannot be read. `solver.check` is left to the caller."""
    if not data:
        raise InputError("data", "give at least one file")
    data = [upload for upload in data if not is_litter(upload.name)] or data
    with TemporaryDirectory(prefix="stationfill-") as scratch:
        context = Context(read, limits, feed=feed, scratch=Path(scratch))
        listed = None
        if stations is not None:
            aside = _aside(context, "stations")
            with refusing_damage(stations.name, aside):
                tables = read_tables(stations, aside)
                listed = StationList(
                    max(
                        tables,
                        key=lambda each: bool(find_axes(each.names, read.coordinate_columns)),
                    ),
                    aside,
                )
        quantity = feed.quantity if feed else options.quantity
        problem, main, origin = _read_data(data, listed, quantity, context)
        frame = main.frame
        if confidence is not None:
            aside = replace(_aside(context, "confidence"), default_zone=frame.zone)
            with refusing_damage(confidence.name, aside):
                weights = read_confidence(confidence, main, problem.times, aside)
            if problem.confidence is not None:
                weights *= problem.confidence
            problem = replace(problem, confidence=weights)
        if edges is not None:
            aside = _aside(context, "edges")
            with refusing_damage(edges.name, aside):
                graph = read_edges(edges, frame.ids, aside)
            problem = replace(problem, row_graph=graph)
    origin = replace(
        origin,
        assumed=context.assumed.lines(),
        skipped=context.skipped.lines(),
        warnings=context.assumed.warnings(),
    )
    return Submission(problem, options, origin)


def _aside(context: Context, part: str) -> Context:
    shared = {name: getattr(context.options, name) for name in SHARED_OPTIONS}
    return replace(context, part=part, options=ReadOptions(**shared))


def _read_data(
    uploads: list[Upload], listed: StationList | None, quantity: str, context: Context
) -> tuple[Problem, Resampled, Origin]:
    read = context.options
    covariates = list(dict.fromkeys(read.covariates))
    tables = sort_tables(read_all_tables(uploads, context), context)
    lists = [listed] if listed else [StationList(table, context) for table in tables.station_lists]
    known = set(context.feed.ids if context.feed else ()).union(*(each.known for each in lists))
    found, *others = gather(tables.timed, read.variable, covariates, known, context)
    for name, series in zip(covariates, others, strict=True):
        if name == read.variable or (
            series[0].table is found[0].table and series[0].variable == found[0].variable
        ):
            raise InputError("read.covariates", f"{quote(name)} is the variable that is filled")
    if sum(series.block.values.size for series in found) > LARGE:
        pa.default_memory_pool().release_unused()  # the columns' memory, before the matrix is made
    for series in (found, *others):
        if judged := [each.block.values for each in series if not each.table.is_result]:
            blank_codes(
                judged, series[0].variable, context, quantity if series is found else "auto"
            )
    usual = respellings([each.block for each in found if not each.table.is_result], context)
    found, *others = ([_respelled(each, usual) for each in series] for series in (found, *others))
    found, *others = _on_one_clock([weigh(found, context), *others], context)

    blocks = [series.block for series in found]
    if read.step is None and context.feed is None and all(series.shares_rows for series in found):
        blocks = on_own_step(blocks, context)
    main = resample(blocks, _measured(found, quantity), context, layers=1 + len(covariates))
    frame, values = main.frame, main.values
    if context.feed is None and np.isnan(values).all():
        what = quote(found[0].variable) if found[0].variable else "the data"
        raise InputError("data", f"{what} has no values: nothing is observed")
    is_counted = any("step" in times.roles for _, times in tables.timed)
    problem = Problem(
        values,
        confidence=None if main.confidence is None else np.nan_to_num(main.confidence, nan=1),
        stations=_place_stations(frame, found, lists, listed, context),
        times=None if is_counted else to_times(frame.grid.times()),
        covariates={
            name: align(series, main, _measured(series), context)
            for name, series in zip(covariates, others, strict=True)
        },
    )
    first = found[0].table
    origin = Origin(
        files=[upload.name for upload in uploads],
        format=first.format,
        layout="wide" if first.format == "netcdf" else found[0].layout,
        variable=found[0].variable or read.variable,
        unit=next((series.unit for series in found if series.unit), None),
        timezone=frame.zone,
    )
    return replace(problem, variable=origin.variable, unit=origin.unit), main, origin


def _on_one_clock(variables: list[list[Series]], context: Context) -> list[list[Series]]:
    every = [series.block.times for found in variables for series in found]
    times = iter(on_one_clock(every, context))
    return [
        [replace(series, block=replace(series.block, times=next(times))) for series in found]
        for found in variables
    ]


def _measured(found: list[Series], quantity: str = "auto") -> Measured:
    """A variable with no name of its own may be named by all of its ids, or by its table."""
    first = found[0]
    ids = [station for series in found for station in series.block.ids]
    candidates = [[first.variable]] if first.variable else [ids, [first.table.title]]
    names = next((each for each in candidates if all(map(quantity_of, each[:20]))), [])
    unit = next((series.unit for series in found if series.unit), None)
    return Measured(names, unit, quantity, any(series.has_change_times for series in found))


def _respelled(series: Series, usual: dict[str, str]) -> Series:
    if not usual:
        return series
    block = replace(series.block, ids=[usual.get(each, each) for each in series.block.ids])
    places = {usual.get(station, station): place for station, place in series.places.items()}
    return replace(series, block=block, places=places)


def _place_stations(
    frame: Frame,
    found: list[Series],
    lists: list[StationList],
    required: StationList | None,
    context: Context,
) -> Stations:
    """A list of stations overrules the coordinates in the data, where it has any."""
    sources = [series.places for series in found]
    for each in lists:
        sources.append(each.places_of(frame.ids))
        if each is required and not sources[-1]:
            raise InputError(
                "stations",
                f"{each.table.source} has none of the data's stations, which are "
                f"{listing(frame.ids, 5)}; it lists {listing(next(iter(each.keys.values())), 5)}",
            )
    if (given := context.options.coordinate_columns) and not any(sources):
        reason = f"no table of stations or of data has all of {listing(given)}"
        raise InputError("read.coordinate_columns", reason)
    places: dict[str, Place] = {}
    for source in sources:
        for station, place in source.items():
            places[station] = np.where(np.isnan(place), places.get(station, place), place)
    return to_stations(frame.ids, places, context)
