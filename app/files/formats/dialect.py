"""What separates the cells of a text file: a character, or blanks."""

import csv
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from app.files.context import Context
from app.files.errors import NotATable
from app.files.tables.cells import Row, kind_of
from app.files.tables.header import SAMPLE_ROWS
from app.files.texts import PADDING

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "blanks"}
SAMPLE_SIZE = 2**19
LONGEST_LINE = 2**22


def first_lines(path: Path, context: Context, source: str) -> list[str]:
    """With their endings, so that their lengths add up to places in the file."""
    lines: list[str] = []
    size = 0
    with path.open(encoding="utf-8", newline="") as file:
        while len(lines) < SAMPLE_ROWS and size < (
            SAMPLE_SIZE if len(lines) >= 50 else 4 * LONGEST_LINE
        ):
            if not (line := file.readline(LONGEST_LINE)):
                break
            if len(line) == LONGEST_LINE:
                raise NotATable(context.part, f"{source}, line {len(lines) + 1} is too long")
            lines.append(line)
            size += len(line)
    return lines


def find_separator(lines: list[str]) -> str:
    """The one that cuts the last lines into the most numbers and times."""
    filled = [line[:2000].rstrip("\r\n") for line in lines if line.strip(PADDING + ",;|")]
    filled = [line for line in filled if not (line[0] == "#" or is_setting(line))] or filled
    filled = [line for line in filled if re.search(r"\d", line)] or filled
    tail = filled[len(filled) // 2 :][-40:]

    def merit(separator: str) -> float:
        rows = [split_line(line, separator) for line in tail]
        rows = [row for row in rows if len(row) > 1]
        if len(rows) <= len(tail) / 3:
            return -1
        cells = [cell for row in rows for cell in row]
        clean = sum(len(cell) for cell in cells if kind_of(cell) != "text")
        share = clean / max(sum(map(len, cells)), 1)
        evenness = Counter(map(len, rows)).most_common(1)[0][1] / len(tail)
        return (share + 0.5) * (evenness + 1) * {" ": 0.6, ",": 0.8}.get(separator, 1)

    return max(SEPARATORS, key=merit)


def is_setting(line: str) -> bool:
    """Whether a line is `key = value` or `key: value`, which no row of data is."""
    return bool(re.match(r"\W*[^\W\d][\w ./()-]{0,40}(=|:\s)", line))


def split_line(line: str, separator: str) -> Row:
    line = line.strip("\r\n\ufeff")
    if separator == " ":
        line = line.replace("\t", " ").strip(PADDING)
    elif '"' not in line:
        return [cell.strip(PADDING) for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    except (csv.Error, StopIteration):
        cells = line.split(separator)
    return [cell.strip(PADDING) for cell in cells] or [""]


def split_records(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows and the line on which each starts. A quoted cell may run over a few lines."""
    rows, starts, index = [], [], 0
    while index < len(lines):
        span = 1
        if lines[index].count('"') % 2 and re.search(f'(^|[{separator}\ufeff])"', lines[index]):
            reader = csv.reader(
                (line.lstrip("\ufeff") for line in islice(lines, index, index + 500)),
                delimiter=separator,
                strict=True,
            )
            try:
                next(reader)
                span = reader.line_num
            except csv.Error:
                pass  # a stray quote in a title
        rows.append(split_line("".join(lines[index : index + span]), separator))
        starts.append(index + 1)
        index += span
    return rows, starts
