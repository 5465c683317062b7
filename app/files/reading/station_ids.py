"""Which spellings are the same station's id."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from app.files.context import Context
from app.files.errors import listing
from app.files.gridding.block import Block
from solver.data.arrays import Floats, Integers


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def match_ids(ids: Sequence[str], others: Collection[str]) -> dict[str, str]:
    """Pair ids with others, one to one where they are not the very same."""
    pairs = recognise(ids, others)
    claims = Counter(pairs.values())
    return {one: other for one, other in pairs.items() if one == other or claims[other] == 1}


def recognise(spellings: Sequence[str], ids: Collection[str]) -> dict[str, str]:
    """The id that each spelling is; or the only one that it is but for case, blanks or zeros."""

    def loosely(text: str) -> str:
        return re.sub(r"^0+(?=\d)|(?<=\d)\.0$", "", _folded(text))

    exact, alike = set(ids), defaultdict(list)
    for station in exact if not exact.issuperset(spellings) else ():
        alike[loosely(station)].append(station)
    found = {text: [text] if text in exact else alike[loosely(text)] for text in spellings}
    return {text: stations[0] for text, stations in found.items() if len(stations) == 1}


def listed_within(label: str, known: Collection[str]) -> str | None:
    """The one listed id that is a word of a name such as `hourly_0042_qc`."""
    words = re.split(r"([ _./-])", label)
    spans = {
        "".join(words[a : b + 1]) for a in range(0, len(words), 2) for b in range(a, len(words), 2)
    }
    listed = sorted(match_ids(sorted(spans), known).values(), key=len, reverse=True)
    return listed[0] if listed and all(other in listed[0] for other in listed) else None


def respellings(blocks: Sequence[Block], context: Context) -> dict[str, str]:
    """For ids that differ only in case, blanks or Unicode form: the first of them.

    Spellings that have different values at one time are different stations.
    """
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    for block in blocks:
        for station in block.ids:
            groups[_folded(station)][station] = None
    usual: dict[str, str] = {}
    for spellings in (list(group) for group in groups.values() if len(group) > 1):
        if _disagree([_readings(blocks, station) for station in spellings]):
            remark = "are spelled alike, but are different stations, since their values differ"
        else:
            remark = "are one station, spelled in several ways"
            usual |= dict.fromkeys(spellings, spellings[0])
        context.assumed.add(f"{listing(spellings)} {remark}")
    return usual


def _readings(blocks: Sequence[Block], station: str) -> tuple[Integers, Floats]:
    moments, values = [], []
    for block in (block for block in blocks if station in block.ids):
        at = block.ids.index(station)
        rows = slice(None) if block.stations is None else block.stations == at
        series = block.values[at] if block.stations is None else block.values[rows]
        moments.append(block.times.moments[block.times.codes[rows]][~np.isnan(series)])
        values.append(series[~np.isnan(series)])
    return np.concatenate(moments), np.concatenate(values)


def _disagree(series: list[tuple[Integers, Floats]]) -> bool:
    moments, values = (np.concatenate(each) for each in zip(*series, strict=True))
    owners = np.repeat(np.arange(len(series)), [len(each) for each, _ in series])
    order = np.argsort(moments, kind="stable")
    moments, values, owners = moments[order], values[order], owners[order]
    return bool(((np.diff(moments) == 0) & (np.diff(values) != 0) & (np.diff(owners) != 0)).any())
