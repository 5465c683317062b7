"""Text whose columns are parted by blanks, or lined up at fixed places."""

import csv
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import pairwise
from pathlib import Path

from app.files.context import Context
from app.files.formats.dialect import is_setting, split_line
from app.files.tables.cells import Row, kind_of
from app.files.tables.names import is_heading
from app.files.texts import PADDING
from solver import InputError

HEADER_LINES = 4  # the last above the data, which may each have a part of the names


def with_tabs(path: Path, sample: list[str], context: Context, source: str) -> Path:
    """A copy of the file, line for line, with a tab between the cells."""
    body = [line for line in sample if _is_data(line)]
    above = sample[: sample.index(body[0])] if body else sample
    seams = _seams(above, body)
    body = [_parted(line, seams) for line in body]
    first_named = len(above) - HEADER_LINES
    above = [_parted(line, seams) if at >= first_named else line for at, line in enumerate(above)]
    shape = _Shape([_words(line) for line in body])
    is_ragged = any(shape.fitted(_words(line)) is None for line in body)
    cuts = _fixed_cuts(above, body) if is_ragged else None
    # A header may have one name for the date and the clock, or a name for each.
    header_widths = {len(_words(line)) for line in above[-HEADER_LINES:]}
    joins_clock = shape.width not in header_widths and shape.width - 1 in header_widths
    spans = [] if is_ragged else _spans(body, shape.width, joins_clock)

    def cells_of(line: str, number: int) -> Row:
        is_above = number <= len(above)
        line = above[number - 1] if is_above else _parted(line, seams)
        if is_above and is_setting(line):
            return _words(line)
        if cuts is not None and not any(line[cut : cut + 1].strip() for cut in cuts[1:]):
            return [line[start:stop].strip() for start, stop in pairwise([*cuts, None])]
        words = _words(line)
        if is_above:
            is_near = number > first_named and spans and len(words) != len(spans)
            return (is_near and _over_columns(line, spans)) or words
        if cuts is not None or len(words) != shape.width:
            fitted = None if cuts is not None else shape.fitted(words)
            if fitted is None and _is_data(line):
                raise InputError(
                    context.part,
                    f"{source}, line {number} has {len(words)} cells where others have "
                    f"{shape.width}, and blanks do not show which are missing; mark them with NA",
                )
            words = fitted or words
        for at in range(1, len(words)) if joins_clock else ():
            if kind_of(words[at]) == "clock":
                return [*words[: at - 1], " ".join(words[at - 1 : at + 1]), *words[at + 1 :]]
        return words

    copy = context.scratch_file()
    with path.open(encoding="utf-8-sig") as lines, copy.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows(cells_of(line, number) for number, line in enumerate(lines, 1))
    return copy


class _Shape:
    """The usual row: numbers and times up to a point, and after it perhaps flags or remarks."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        usual = [row for row in rows if len(row) == self.width][:100]
        kinds = [{kind_of(word) for word in column} for column in zip(*usual, strict=True)]
        self.numeric = [at for at, seen in enumerate(kinds) if seen - {"text", "empty"}]
        # A column of nothing but markers may be of numbers, unless flags stand before it.
        last = max(self.numeric, default=self.width)
        flags = (at for at, seen in enumerate(kinds) if at > last and "text" in seen)
        self.flags_from = next(flags, self.width)

    def fitted(self, words: Row) -> Row | None:
        """The row at the usual width, if it differs only in the words after its numbers."""
        if len(words) == self.width:
            return words
        if (
            len(words) < self.flags_from
            or any(kind_of(words[at]) == "text" for at in self.numeric)
            or any(kind_of(word) not in ("text", "empty") for word in words[self.flags_from :])
        ):
            return None
        if self.flags_from == self.width:
            return words[: self.width] if kind_of(words[self.width]) == "text" else None
        words = words + [""] * (self.width - len(words))
        return [*words[: self.width - 1], " ".join(words[self.width - 1 :])]


def _words(line: str) -> Row:
    words = split_line(line, " ") if '"' in line else line.strip(PADDING).split()
    return [f"#{words[1]}", *words[2:]] if words[:1] == ["#"] and len(words) > 1 else words


def _is_data(line: str) -> bool:
    words = _words(line)
    if not words or words[0].startswith("#") or is_heading(words[0]) or is_setting(line):
        return False
    kinds = Counter(map(kind_of, words[:20]))
    if kinds["date"]:
        return kinds["text"] <= kinds["number"] + 1 + 2 * (kind_of(words[0]) == "date")
    return kinds["number"] > max(1, 2 * kinds["text"] - 1)


def _spans(body: list[str], width: int, joins_clock: bool) -> list[tuple[int, int]]:
    """Where each column starts and stops, if the rows are lined up."""
    rows = [list(re.finditer(r"\S+", line.expandtabs())) for line in body[:100]]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    spans = [
        (min(word.start() for word in each), max(word.end() for word in each)) for each in columns
    ]
    for at in range(1, len(spans)) if joins_clock else ():
        if kind_of(columns[at][0][0]) == "clock":
            spans[at - 1 : at + 1] = [(spans[at - 1][0], spans[at][1])]
            break
    return spans if all(left[1] < right[0] for left, right in pairwise(spans)) else []


def _over_columns(line: str, spans: list[tuple[int, int]]) -> Row | None:
    """The words of a header line, each over its own column; None for prose.

    A column may have several only if the line is plainly lined up with one edge of the columns.
    """
    words = list(re.finditer(r"\S+", line.expandtabs()))
    starts, stops = zip(*spans, strict=True)
    cells: list[list[str]] = [[] for _ in spans]
    if sum(word.end() in stops for word in words) > max(2, 0.7 * len(words)):
        columns = [min(bisect_left(stops, word.end()), len(spans) - 1) for word in words]
    elif sum(word.start() in starts for word in words) > max(2, 0.7 * len(words)):
        columns = [max(bisect_right(starts, word.start()) - 1, 0) for word in words]
    else:
        overlaps = [[min(b, word.end()) - max(a, word.start()) for a, b in spans] for word in words]
        columns = [each.index(max(each)) for each in overlaps]
        if len(set(columns)) < len(columns) or any(max(each) < 0 for each in overlaps):
            return None
    for word, column in zip(words, columns, strict=True):
        cells[column].append(word[0])
    return list(map(" ".join, cells))


def _seams(above: list[str], body: list[str]) -> list[int]:
    """Where a name ends over two numbers that fill their columns and touch, as in `4.01012.3`."""
    ends = {word.end() for line in _last_header(above) for word in re.finditer(r"\S+", line)}
    seams = {
        at
        for line in body
        for word in re.finditer(r"(?<!\S)-?[\d.]+[.-][\d.]+(?!\S)", line)
        if kind_of(word[0]) == "text"
        for at in ends.intersection(range(word.start() + 1, word.end()))
        if kind_of(line[word.start() : at]) == kind_of(line[at : word.end()]) == "number"
    }
    return sorted(seams)


def _parted(line: str, seams: list[int]) -> str:
    return " ".join(line[a:b] for a, b in pairwise([0, *seams, None])) if seams else line


def _last_header(above: list[str]) -> list[str]:
    return [line for line in above if re.search(r"\w", line) and not is_setting(line)][-1:]


def _fixed_cuts(above: list[str], body: list[str]) -> list[int] | None:
    """Where columns of fixed width part: at places that are blank in the header and every row."""
    taken = {
        at
        for line in _last_header(above) + body
        for at, letter in enumerate(line)
        if letter.strip()
    }
    cuts = [0, *sorted(at + 1 for at in taken if at + 1 not in taken)]
    for line in body:
        for start, stop in pairwise(cuts):
            if sum(kind_of(word) in ("number", "empty") for word in line[start:stop].split()) > 1:
                return None
    return cuts[:-1]
