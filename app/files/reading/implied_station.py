"""Name the station of a table that has no column for it: by its preamble, its sheet or its file."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePosixPath

from app.files.context import Context
from app.files.reading.series import Series
from app.files.reading.station_coordinates import place_of
from app.files.reading.station_ids import match_ids
from app.files.tables import names
from app.files.tables.preamble import facts_of, stated_place
from app.files.times.spelling import NO_TIME
from app.files.times.zones import format_time


def name_stations(found: list[Series], known: Collection[str], context: Context) -> list[Series]:
    """Give each series of one station the id and the place that it lacks."""
    found = _without_shared_header(found, known)
    unnamed = [series for series in found if list(series.block.ids) == [""]]
    labels = _labels(unnamed)
    named = (
        _named(series, labels[series.table.source], known, context) if series in unnamed else series
        for series in found
    )
    return list(map(_placed, named))


def _named(series: Series, label: str, known: Collection[str], context: Context) -> Series:
    keyed = sorted(
        (fact for fact in facts_of(series.table) if names.station_rank(fact[0]) > 1),
        key=lambda fact: (
            -names.station_rank(fact[0]),
            not names.mentions(fact[0], names.IDENTIFIER),
        ),
    )
    stated = [text for _, text in keyed if text and not _is_place(text) and not text.endswith(":")]
    listed = next(iter(match_ids([*stated, label], known)), None) or _listed_within(label, known)
    station = listed or (stated or [label])[0]
    how = "lines above it" if station in stated else "name of its file or sheet"
    context.assumed.add(f"the table is one station, called by the {how}", series.table.source)
    places = {station: series.places[""]} if "" in series.places else {}
    return replace(series, block=replace(series.block, ids=[station]), places=places)


def _placed(series: Series) -> Series:
    """The lines above a table of one station may say where that is."""
    if len(series.block.ids) > 1 or series.places or not series.table.preamble:
        return series
    return replace(
        series, places=dict.fromkeys(series.block.ids, place_of(stated_place(series.table)))
    )


def _is_place(text: str) -> bool:
    return names.mentions(text, names.LATITUDE) or bool(re.search(r"\d°|\d\.\d\d.*\d\.\d\d", text))


def _without_shared_header(found: list[Series], known: Collection[str]) -> list[Series]:
    """Where files for the same period all have the same one column, it names no station."""
    headers = {tuple(series.block.ids) for series in found}
    if len(found) < 2 or len(headers) > 1 or any(series.layout != "wide" for series in found):
        return found
    header = headers.pop()
    if len(header) > 1 or header[0] in known or len(set(_labels(found).values())) == 1:
        return found
    return [
        replace(
            each, block=replace(each.block, ids=[""]), layout="long", variable=header[0], places={}
        )
        for each in found
    ]


def _labels(found: list[Series]) -> dict[str, str]:
    """The shortest part of each table's path that tells it from the others."""
    paths = {}
    for series in found:
        table = series.table
        folders = PurePosixPath(table.file.replace("\\", "/")).parts[:-1]
        path = [*folders, table.stem, *filter(None, [table.sheet])]
        if len(found) > 1:  # a station may have a file for each year or month
            moments = series.block.times.moments
            year = format_time(int(moments[moments != NO_TIME].min()), series.block.times.zone)[:4]
            date = rf"(^|[ _.-]){year}([_-]?[01]\d([_-]?[0-3]\d)?)?(?=$|[ _.-])"
            shorter = [each for part in path if (each := re.sub(date, "", part).strip(" _.-"))]
            path = shorter or path
        paths[table.source] = path
    for position in range(1, 1 + min(map(len, paths.values()), default=0)):
        labels = {source: path[-position] for source, path in paths.items()}
        if len(set(labels.values())) == len(set(map(tuple, paths.values()))):
            return labels
    return {source: "/".join(path) for source, path in paths.items()}


def _listed_within(label: str, known: Collection[str]) -> str | None:
    """The one listed id that is a word of a name such as `hourly_0042_qc`."""
    words = re.split(r"([ _./-])", label)
    spans = {
        "".join(words[a : b + 1]) for a in range(0, len(words), 2) for b in range(a, len(words), 2)
    }
    listed = sorted(match_ids(sorted(spans), known).values(), key=len, reverse=True)
    return listed[0] if listed and all(other in listed[0] for other in listed) else None
