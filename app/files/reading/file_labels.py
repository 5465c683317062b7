"""What a file's name says of its station, once its date and its running number are taken off."""

import re
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from app.files.context import Context
from app.files.errors import listing
from app.files.gridding.block import distinct_moments
from app.files.reading.series import Series
from app.files.reading.station_ids import listed_within
from app.files.tables import names
from app.files.tables.preamble import facts_of
from app.files.times.months import month_number
from app.files.times.steps import DAY, SECOND
from app.files.times.zones import format_time

Path = tuple[str, ...]
Span = tuple[int, int]

_EDGES = " _.-/()"
_CLOCK = r"(?:[ _T.-]+[0-2]\d(?:[ _:.h-]?[0-5]\d){0,2}(?:\.\d+)?Z?|\d{2,6}Z?)?"
_MONTH, _DAY = r"(?:0[1-9]|1[0-2])", r"(?:[0-2]\d|3[01])"
# How a program names the parts of one table.
_PART = re.compile(r"part[-._]\d.*|[0-9a-f]{8}(-?[0-9a-f]{4}){3}.*|data_\d+")
_OF_A_DATE = names.TIME.union(*names.TIME_PARTS.values())


def labels_of(found: list[Series], known: Collection[str], context: Context) -> dict[str, str]:
    """By table, the shortest part of its path that tells its station from the others; or ""."""
    paths = {series.table.source: _path(series) for series in found}
    if len(paths) > 1:
        spans = {series.table.source: span_of(series) for series in found}
        paths = _undated(paths, spans)
        is_listed = any(listed_within("/".join(path), known) for path in paths.values() if known)
        is_stated = any(
            names.station_rank(key) > 1 for each in found for key, _ in facts_of(each.table)
        )
        paths = paths if is_listed or is_stated else _without_counters(paths, spans, context)
    for position in range(1, 1 + min(map(len, paths.values()), default=0)):
        labels = {source: path[-position] for source, path in paths.items()}
        if len(set(labels.values())) == len(set(paths.values())):
            return labels
    return {source: "/".join(path) for source, path in paths.items()}


def _path(series: Series) -> Path:
    table, parts = series.table, []
    for folder in table.folders:
        key, is_partition, value = folder.partition("=")
        if not (is_partition and names.is_named(key, _OF_A_DATE)):
            parts.append(value or folder)
    is_part = table.format == "parquet" and parts and _PART.fullmatch(table.stem)
    return (*parts, *([] if is_part else [table.stem]), *filter(None, [table.sheet]))


def span_of(series: Series) -> Span:
    first, last = distinct_moments([series.block.times])[[0, -1]].tolist()
    return first, last


def _undated(paths: dict[str, Path], spans: dict[str, Span]) -> dict[str, Path]:
    """A station may be called `JUN` or `2024`, so the other files must bear a date out."""
    shorter = {source: _without_dates(path, spans[source]) for source, path in paths.items()}
    by_month = {source: _without_month(path, spans[source]) for source, path in shorter.items()}
    if all(by_month[source] != shorter[source] for source in paths):
        shorter = by_month
    bare = [spans[source] for source in paths if not shorter[source]]
    return shorter if len(set(bare)) == len(bare) else paths


def _without_month(path: Path, span: Span) -> Path:
    month = int(format_time(sum(span) // 2, None)[5:7])
    text = re.sub(
        r"[^\W\d_]{3,}", lambda word: word[0] * (month_number(word[0]) != month), "/".join(path)
    )
    return _split(text)


def _split(text: str) -> Path:
    return tuple(filter(None, (part.strip(_EDGES) for part in text.split("/"))))


def _without_dates(path: Path, span: Span) -> Path:
    """Only a date near the table's own times is one. Other digits may be the station's id."""
    first, last = span[0] - 2 * DAY, span[1] + 2 * DAY
    years = range(int(format_time(first, None)[:4]), int(format_time(last, None)[:4]) + 1)
    year = f"(?:{'|'.join(map(str, years))})"
    own_years = "|".join({format_time(end, None)[:4] for end in span})
    days = [format_time(end + shift * DAY, None) for end in span for shift in (-1, 0, 1)]
    short = "|".join(f"{day[2:4]}[_.-]?{day[5:7]}[_.-]?{day[8:10]}" for day in days)
    dates = (
        rf"{year}[_./-]?{_MONTH}[_./-]?{_DAY}{_CLOCK}",
        rf"{year}([_./-])\d\d?\1\d\d?{_CLOCK}",
        rf"{_DAY}[_.-]?{_DAY}[_.-]?{year}{_CLOCK}",
        rf"(?:{short}){_CLOCK}",
        rf"{year}[_./-]?{_MONTH}|{_MONTH}[_.-]{year}",
        rf"(?<![a-z])(?:{own_years})(?:[_-]?[qw]\d\d?)?(?![a-z])",
    )
    text = re.sub(rf"(?<!\d)(?:{'|'.join(dates)})(?!\d)", "", "/".join(path), flags=re.IGNORECASE)

    def unless_unix_time(digits: re.Match[str]) -> str:
        return "" if first <= int(digits[0][:10]) * SECOND <= last else digits[0]

    return _split(re.sub(r"(?<![0-9])[0-9]{10}(?:[0-9]{3})?(?![0-9])", unless_unix_time, text))


def _without_counters(
    paths: dict[str, Path], spans: dict[str, Span], context: Context
) -> dict[str, Path]:
    """Files that differ in their last number, and follow each other in time, are one logger's."""
    groups: dict[Path, list[str]] = defaultdict(list)
    for source in sorted(paths, key=spans.__getitem__):
        if path := paths[source]:
            name = re.sub(r"(?<![0-9])[0-9]{1,5}(?=\)?$)|(?<=\()[0-9]+$", "", path[-1])
            groups[(*path[:-1], name.strip(_EDGES))].append(source)
    joined = dict(paths)
    for shared, sources in groups.items():
        own = [paths[source][-1] for source in sources]
        numbers = [int("0" + "".join(re.findall(r"[0-9]+$", name))[-5:]) for name in own]
        is_id = names.station_rank(shared[-1]) > 0 or (not shared[-1] and len(sources) < 3)
        counts_up = len(sources) > 1 and set(np.diff(numbers).tolist()) <= {1, 2}
        if counts_up and not is_id and follow_each_other([spans[source] for source in sources]):
            joined |= dict.fromkeys(sources, tuple(filter(None, shared)))
            context.assumed.warn(
                f"{listing(sources, 3)} are numbered in turn and follow each other in time, so "
                "they are one station; read.file_stations overrides this"
            )
    return joined


def follow_each_other(spans: list[Span]) -> bool:
    """Whether each period starts about where the one before it ends, or later."""
    return all(
        later[0] >= earlier[1] - (earlier[1] - earlier[0]) / 10 and later[1] > earlier[1]
        for earlier, later in pairwise(sorted(spans))
    )
