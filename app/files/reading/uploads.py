"""From uploaded files to the problem of one variable, or of each of several."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from app.files.context import Context
from app.files.errors import ALL, WhichVariable, listing
from app.files.formats import read_all_tables, read_tables, refusing_damage
from app.files.formats.archives import is_litter
from app.files.gridding.resampling import Resampled, resample
from app.files.options import Feed, ReadLimits, ReadOptions, Upload
from app.files.reading.confidence import align, read_confidence
from app.files.reading.edges import read_edges
from app.files.reading.gathering import Wanted, find_all, gather
from app.files.reading.preparation import Prepared, measured_by, prepare
from app.files.reading.series import Series
from app.files.reading.station_coordinates import Place, to_stations
from app.files.reading.station_list import StationList
from app.files.reading.upload_tables import Timed, sort_tables
from app.files.tables import names
from app.files.tables.coordinates import find_axes
from app.files.times.zones import to_times
from app.submission import JointSubmission, Origin, Submission
from solver import InputError, Options, Problem, Stations

# What `read` says of the data that also holds for the tables beside it.
SHARED_OPTIONS = (
    *("encoding", "decimal", "date_order", "first_year"),
    *("duplicates", "coordinate_columns"),
)


def read_uploads(*, read: ReadOptions, feed: Feed | None = None, **given: Any) -> Submission:
    """Read one variable. The arguments are those of `read_variables`."""
    if read.variables is not None:
        raise InputError("read.variables", "only one variable is read here; set read.variable")
    try:
        return read_variables(read=read, feed=feed, **given).first
    except WhichVariable as question:
        raise (question.offering_all() if feed is None else question) from None


def read_variables(
    *,
    data: list[Upload],
    stations: Upload | None = None,
    confidence: Upload | None = None,
    edges: Upload | None = None,
    read: ReadOptions,
    options: Options,
    limits: ReadLimits,
    feed: Feed | None = None,
) -> JointSubmission:
    """Read the variables that `read` asks for, on the same stations and times.

    Args:
        data: The files with the readings. Each is read once, however many variables it has.
        stations: A list of the stations, with their coordinates.
        confidence: The confidence of the readings, which holds for every variable.
        edges: A graph that links the stations.
        read: What to read, and how.
        options: How each variable is to be filled.
        limits: How large the files may be.
        feed: The series that the data goes on from, if it is a batch for a model.

    Returns:
        A submission for each variable, by its name. `solver.check` is left to the caller.

    Raises:
        InputError: The files cannot be read, or can be read in several ways.
    """
    if not data:
        raise InputError("data", "give at least one file")
    data = [upload for upload in data if not is_litter(upload.name)] or data
    with TemporaryDirectory(prefix="stationfill-") as scratch:
        context = Context(read, limits, feed=feed, scratch=Path(scratch))
        listed = None if stations is None else _read_list(stations, context)
        tables = sort_tables(read_all_tables(data, context), context)
        lists = (
            [listed] if listed else [StationList(each, context) for each in tables.station_lists]
        )
        known = set(feed.ids if feed else ()).union(*(each.known for each in lists))
        wanted = gather_variables(tables.timed, known, context)
        variables, covariates = prepare(wanted, options.quantity, context)
        gridded = resample([each.readings for each in variables], context, len(covariates))
        main, frame = gridded[0], gridded[0].frame
        if feed is None and all(np.isnan(each.values).all() for each in gridded):
            named = [each.variable for each in variables if each.variable]
            where = f" in {listing(named)}" if named else ""
            raise InputError("data", f"there are no values{where}, so nothing is observed")
        series = [one for each in variables for one in each.series]
        placed, other_ids = _describe_stations(frame.ids, series, lists, listed, context)
        is_counted = any("step" in times.roles for _, times in tables.timed)
        shared = Problem(
            main.values,
            stations=placed,
            times=None if is_counted else to_times(frame.grid.times()),
            covariates={
                name: align(found, main, measured_by(found), context)
                for name, found in covariates.items()
            },
        )
        shared = _with_side_tables(shared, main, confidence, edges, context)
    origin = Origin(
        files=[each.name for each in data],
        timezone=frame.zone,
        other_ids=other_ids,
        read=context.settled | read.model_dump(exclude_defaults=True),
    )
    return JointSubmission(
        {
            variable.name: _submission(variable, cells, shared, options, origin, context)
            for variable, cells in zip(variables, gridded, strict=True)
        }
    )


def read_station_list(
    upload: Upload, ids: Sequence[str], limits: ReadLimits
) -> tuple[Stations, list[str]]:
    """Return the places of stations whose data came in no file, and the remarks on the list."""
    with TemporaryDirectory(prefix="stationfill-") as scratch:
        context = Context(ReadOptions(), limits, scratch=Path(scratch))
        listed = _read_list(upload, context)
        own = next(iter(listed.keys.values()))
        sought = own if len(own) == len(ids) == 1 else ids  # A lone series may have any label.
        stations, _ = _describe_stations(sought, [], [listed], listed, context)
    return replace(stations, ids=tuple(ids)), context.assumed.lines()


def _aside(context: Context, part: str) -> Context:
    shared = {name: getattr(context.options, name) for name in SHARED_OPTIONS}
    return replace(context, part=part, options=ReadOptions(**shared), settled={})


def _read_list(upload: Upload, context: Context) -> StationList:
    aside, given = _aside(context, "stations"), context.options.coordinate_columns
    with refusing_damage(upload.name, aside):
        tables = read_tables(upload, aside)
        return StationList(max(tables, key=lambda each: bool(find_axes(each.names, given))), aside)


def gather_variables(timed: Timed, known: set[str], context: Context) -> list[Wanted]:
    """Return the variables that are to be filled, and then the covariates, with their series."""
    read = context.options
    covariates = list(dict.fromkeys(read.covariates))

    def with_series(filled: list[Wanted]) -> list[Wanted]:
        wanted = filled + [Wanted(name, is_filled=False) for name in covariates]
        gather(timed, wanted, known, context)
        return [each for each in wanted if each.series]

    if read.variables != ALL:
        asked = dict.fromkeys(read.variables or ())
        return with_series([Wanted(name) for name in asked] or [Wanted(read.variable)])
    found = find_all(timed, known, context)
    own = [each.name or "" for each in found]
    helping = {index for name in covariates for index in names.find_name(name, own)}
    try:
        return with_series([each for at, each in enumerate(found) if at not in helping] or found)
    except WhichVariable as question:
        # Only the series themselves show that these tables, or these ids, are several variables.
        if own != [""] or not question.may_be_all:
            raise
        return with_series([Wanted(name) for name in question.choices if name not in covariates])


def _with_side_tables(
    problem: Problem,
    main: Resampled,
    confidence: Upload | None,
    edges: Upload | None,
    context: Context,
) -> Problem:
    if confidence is not None:
        aside = replace(_aside(context, "confidence"), default_zone=main.frame.zone)
        with refusing_damage(confidence.name, aside):
            weights = read_confidence(confidence, main, problem.times, aside)
        problem = replace(problem, confidence=weights)
    if edges is not None:
        aside = _aside(context, "edges")
        with refusing_damage(edges.name, aside):
            problem = replace(problem, row_graph=read_edges(edges, main.frame.ids, aside))
    return problem


def _submission(
    variable: Prepared,
    cells: Resampled,
    shared: Problem,
    options: Options,
    origin: Origin,
    context: Context,
) -> Submission:
    first, own = variable.series[0], variable.readings.context
    origin = replace(
        origin,
        format=first.table.format,
        layout="wide" if first.table.format == "netcdf" else first.layout,
        variable=variable.variable,
        unit=variable.readings.measured.unit,
        **context.remarks(own),
    )
    confidence = shared.confidence
    if cells.confidence is not None:
        coded = np.nan_to_num(cells.confidence, nan=1)
        confidence = coded if confidence is None else coded * confidence
    is_misnamed = first.meaning != first.variable
    named = replace(
        shared, variable=first.meaning if is_misnamed else origin.variable, unit=origin.unit
    )
    return Submission(replace(named, values=cells.values, confidence=confidence), options, origin)


def _describe_stations(
    ids: Sequence[str],
    found: list[Series],
    lists: list[StationList],
    required: StationList | None,
    context: Context,
) -> tuple[Stations, dict[str, dict[str, str]]]:
    """Return the stations and their further ids. A list overrules what the data says of them."""
    sources = [series.places for series in found]
    other_ids = [series.other_ids for series in found]
    for each in lists:
        rows = each.rows_of(ids)
        if each is required and not rows:
            raise InputError(
                "stations",
                f"{each.table.source} has none of the data's stations, which are "
                f"{listing(ids, 5)}; it lists {listing(next(iter(each.keys.values())), 5)}",
            )
        sources.append(each.places_of(rows))
        other_ids.append(each.other_ids_of(rows))
    if (given := context.options.coordinate_columns) and not any(sources):
        reason = f"no table of stations or of data has all of {listing(given)}"
        raise InputError("read.coordinate_columns", reason)
    places: dict[str, Place] = {}
    for source in sources:
        for station, place in source.items():
            places[station] = np.where(np.isnan(place), places.get(station, place), place)
    stated: dict[str, dict[str, str]] = {station: {} for station in ids}
    for station, others in (pair for source in other_ids for pair in source.items()):
        further = {kind: text for kind, text in others.items() if text and text != station}
        stated.get(station, {}).update(further)
    return to_stations(ids, places, context), {id: each for id, each in stated.items() if each}
