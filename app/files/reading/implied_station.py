"""Name the station of a table that has no column for it: by its preamble, its sheet or its file."""

import re
from collections.abc import Collection
from dataclasses import replace
from fnmatch import fnmatchcase

from app.files.context import Context
from app.files.errors import listing
from app.files.reading.file_labels import Span, follow_each_other, labels_of, span_of
from app.files.reading.series import Series
from app.files.reading.station_coordinates import place_of
from app.files.reading.station_ids import listed_within, match_ids
from app.files.tables import names
from app.files.tables.preamble import Fact, facts_of, stated_place
from app.files.tables.table import Table
from solver import InputError


def name_stations(
    found: list[Series],
    known: Collection[str],
    settled: dict[str, str],
    variables: list[str],
    context: Context,
) -> list[Series]:
    """Give each series of one station the id and the place that it lacks.

    `settled` has the label of each table that was named for an earlier variable, and gets the new
    ones. A label that is one of the `variables` names no station.
    """
    found = _without_shared_header(_as_told(found, context), known, context)
    unnamed = {series: None for series in found if list(series.block.ids) == [""]}
    if any(series.table.source not in settled for series in unnamed):
        for source, label in labels_of(list(unnamed), known, context).items():
            settled.setdefault(source, "" if names.find_name(label, variables) else label)
    labels = {series.table.source: settled[series.table.source] for series in unnamed}
    named = [
        _named(series, labels[series.table.source], known, context) if series in unnamed else series
        for series in found
    ]
    by_label = (each for each in named if list(each.block.ids) == [labels.get(each.table.source)])
    _note_successors([each for each in by_label if each.block.ids[0] not in known], context)
    return list(map(_placed, named))


def _as_told(found: list[Series], context: Context) -> list[Series]:
    """Give the files in `read.file_stations` their ids. The first pattern that fits holds."""
    patterns = context.options.file_stations or {}
    told = []
    for series in found:
        table = series.table
        spellings = table.file, table.file.rpartition("/")[2], table.title
        fitting = (
            id
            for each, id in patterns.items()
            if any(fnmatchcase(name, each) or name == each for name in spellings)
        )
        if (station := next(fitting, None)) is None:
            told.append(series)
            continue
        if len(series.block.ids) > 1:
            reason = f"{table.source} has several stations: {listing(series.block.ids, 3)}"
            raise InputError("read.file_stations", reason)
        told.append(_renamed(series, station))
    if patterns and all(new is old for new, old in zip(told, found, strict=True)):
        files = listing(dict.fromkeys(series.table.file for series in found), 5)
        raise InputError("read.file_stations", f"no pattern fits any of {files}")
    return told


def _renamed(series: Series, station: str) -> Series:
    places = {station: next(iter(series.places.values()))} if series.places else {}
    return replace(series.renamed({series.block.ids[0]: station}), places=places)


def _note_successors(named: list[Series], context: Context) -> None:
    """Stations that never report at the same time would each be filled for the others' periods."""
    spans: dict[str, Span] = {}
    for series in named if len(named) > 1 else ():
        (station,), (first, last) = series.block.ids, span_of(series)
        before = spans.get(station, (first, last))
        spans[station] = min(first, before[0]), max(last, before[1])
    if len(spans) > 1 and follow_each_other(list(spans.values())):
        context.assumed.warn(
            f"the stations {listing(spans, 3)} follow each other in time; if their files are one "
            'logger\'s, set read.file_stations to {"*": "its id"}'
        )


def _named(series: Series, label: str, known: Collection[str], context: Context) -> Series:
    stated = [text for _, text in _stated_ids(series.table, least_rank=2)]
    listed = next(iter(match_ids([*stated, label], known)), None) or listed_within(label, known)
    station = listed or (stated or [label or _serial_above(series.table) or "data"])[0]
    how = "lines above it" if station in stated else "name of its file or sheet"
    context.assumed.add(
        f"each table is one station, which takes its id from the {how}", series.table.source
    )
    return _renamed(series, station)


def _serial_above(table: Table) -> str | None:
    """The id in a line such as `Logger 55-0417`."""
    lines = (re.fullmatch(r"(\D+) (\S*\d\S*)", line) for line in table.lines_above)
    return next((line[2] for line in lines if line and names.station_rank(line[1]) > 1), None)


def _stated_ids(table: Table, least_rank: int) -> list[Fact]:
    """Return the ids in the lines above a table, with the surest first."""
    keyed = sorted(
        (fact for fact in facts_of(table) if names.station_rank(fact[0]) >= least_rank),
        key=lambda fact: (
            -names.station_rank(fact[0]),
            not names.mentions(fact[0], names.IDENTIFIER),
        ),
    )
    return [(key, text) for key, text in keyed if text and not _is_place(text) and text[-1] != ":"]


def _placed(series: Series) -> Series:
    """The lines above a table of one station may say where that is, and give its other ids."""
    table, ids = series.table, series.block.ids
    if len(ids) > 1 or not table.preamble:
        return series
    stated = {key.strip("#%/ :="): text for key, text in _stated_ids(table, least_rank=1)}
    other_ids = {id: stated | series.other_ids.get(id, {}) for id in ids}
    places = series.places or dict.fromkeys(ids, place_of(stated_place(table)))
    return replace(series, places=places, other_ids=other_ids)


def _is_place(text: str) -> bool:
    return names.mentions(text, names.LATITUDE) or bool(re.search(r"\d°|\d\.\d\d.*\d\.\d\d", text))


def _without_shared_header(
    found: list[Series], known: Collection[str], context: Context
) -> list[Series]:
    """Where files for the same period all have the same one column, it names no station."""
    headers = {tuple(series.block.ids) for series in found}
    if len(found) < 2 or len(headers) > 1 or any(series.layout != "wide" for series in found):
        return found
    header = headers.pop()
    if len(header) > 1 or header[0] in known or context.options.file_stations:
        return found
    if len(set(labels_of(found, known, context).values())) == 1:
        return found
    return [
        replace(
            each, block=replace(each.block, ids=[""]), layout="long", variable=header[0], places={}
        )
        for each in found
    ]
