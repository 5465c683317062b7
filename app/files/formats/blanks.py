"""Text whose columns are parted by blanks, or lined up at fixed places."""

import csv
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from app.files.context import Context
from app.files.formats.dialect import split_line
from app.files.tables.cells import Row, kind_of
from app.files.tables.names import is_heading
from app.files.texts import PADDING
from solver import InputError


def with_tabs(path: Path, sample: list[str], context: Context, source: str) -> Path:
    """A copy of the file, line for line, with a tab between the cells."""
    body = [line for line in sample if _is_data(_words(line))]
    above = sample[: sample.index(body[0])] if body else sample
    widths = Counter(len(_words(line)) for line in body)
    width = widths.most_common(1)[0][0] if body else 0
    cuts = _fixed_cuts(above, body) if len(widths) > 1 else None
    # A header may have one name for the date and the clock, or a name for each.
    header_widths = {len(_words(line)) for line in above[-4:]}
    joins_clock = width not in header_widths and width - 1 in header_widths

    def cells_of(line: str, number: int) -> Row:
        if cuts is not None and not any(line[cut : cut + 1].strip() for cut in cuts[1:]):
            return [line[start:stop].strip() for start, stop in pairwise([*cuts, None])]
        words = _words(line)
        if (cuts is not None or len(words) != width) and number > len(above) and _is_data(words):
            raise InputError(
                context.part,
                f"{source}, line {number} has {len(words)} cells where others have {width}, "
                "and blanks do not show which are missing; mark them with NA",
            )
        for at in range(1, len(words)) if joins_clock else ():
            if kind_of(words[at]) == "clock":
                return [*words[: at - 1], " ".join(words[at - 1 : at + 1]), *words[at + 1 :]]
        return words

    copy = context.scratch_file()
    with path.open(encoding="utf-8-sig") as lines, copy.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows(cells_of(line, number) for number, line in enumerate(lines, 1))
    return copy


def _words(line: str) -> Row:
    words = split_line(line, " ") if '"' in line else line.strip(PADDING).split()
    return [f"#{words[1]}", *words[2:]] if words[:1] == ["#"] and len(words) > 1 else words


def _is_data(words: Row) -> bool:
    if not words or words[0].startswith("#") or is_heading(words[0]):
        return False
    kinds = Counter(map(kind_of, words[:20]))
    if kinds["date"]:
        return kinds["text"] <= kinds["number"] + 1
    return kinds["number"] > max(1, 2 * kinds["text"] - 1)


def _fixed_cuts(above: list[str], body: list[str]) -> list[int] | None:
    """Where columns of fixed width part: at places that are blank in the header and every row."""
    header = [line for line in above if re.search(r"\w", line)][-1:]
    taken = {at for line in header + body for at, letter in enumerate(line) if letter.strip()}
    cuts = [0, *sorted(at + 1 for at in taken if at + 1 not in taken)]
    for line in body:
        for start, stop in pairwise(cuts):
            if sum(kind_of(word) in ("number", "empty") for word in line[start:stop].split()) > 1:
                return None
    return cuts[:-1]
