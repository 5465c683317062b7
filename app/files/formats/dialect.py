"""How a text file is written: its encoding, and what separates its cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable
from app.files.options import Upload
from app.files.tables.cells import Row, kind_of
from app.files.tables.header import SAMPLE_ROWS
from app.files.tables.names import is_heading
from app.files.tables.table import PADDING
from solver import InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "blanks"}
CHUNK = 2**18
SAMPLE_SIZE = 2**19
LONGEST_LINE = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(upload: Upload, context: Context) -> Path:
    """The file itself if it is UTF-8, else a copy that is."""
    with upload.path.open("rb") as file:
        start = file.read(4096)
    stated = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    stated = stated or context.options.encoding
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if stated is None and start[offset::2].count(0) > len(start) / 3:
            stated = name
    if stated is None and len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise NotATable(context.part, f"{upload.name} is not text, xlsx, Parquet or NetCDF")
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            if encoding in ("utf-8", "utf-8-sig"):
                _check_utf8(upload.path)
                return upload.path
            copy = context.scratch_file()
            with copy.open("w", encoding="utf-8", newline="") as file:
                file.writelines(_decoded(upload.path, encoding))
        except UnicodeError:
            continue
        if encoding != context.options.encoding:
            context.assumed.add(f"the encoding is {encoding}", upload.name)
        return copy
    raise AmbiguousInput(context.part, f"{upload.name} is not valid {stated}", "encoding", [])


def _check_utf8(path: Path) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while chunk := file.read(CHUNK):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
    decoder.decode(b"", final=True)


def _decoded(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, newline="") as file:
        while text := file.read(CHUNK):
            yield text


def first_lines(path: Path, context: Context, source: str) -> list[str]:
    """With their endings, so that their lengths add up to places in the file."""
    lines: list[str] = []
    size = 0
    with path.open(encoding="utf-8", newline="") as file:
        while len(lines) < SAMPLE_ROWS and (size < SAMPLE_SIZE or len(lines) < 50):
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
    filled = [line for line in filled if not line.startswith("#")] or filled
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


def split_line(line: str, separator: str) -> Row:
    line = line.strip("\r\n\ufeff")
    if separator == " ":
        line = line.replace("\t", " ").strip(PADDING)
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


def with_tabs(path: Path, sample: list[str], context: Context, source: str) -> Path:
    """A copy of a file whose columns are aligned with blanks, with a tab between the cells."""
    body = [line for line in sample if _is_data(split_line(line, " "))]
    widths = Counter(len(_tokens(line)) for line in body)
    cuts = _fixed_cuts(sample, body) if len(widths) > 1 else None
    width = widths.most_common(1)[0][0] if widths else 0
    above = sample[: sample.index(body[0])] if body else []
    # A header may have one name for the date and the clock, or a name for each.
    joins = bool(above) and all(len(_tokens(line)) != width for line in above[-4:])
    joins = joins and any(len(_tokens(line)) == width - 1 for line in above[-4:])
    copy = context.scratch_file()
    with path.open(encoding="utf-8-sig") as lines, copy.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for number, line in enumerate(lines, 1):
            cells = _tokens(line)
            is_data = (cuts is not None or len(cells) != width) and _is_data(cells)
            if cuts is not None and all(line[cut : cut + 1].strip() == "" for cut in cuts[1:]):
                cells = [line[a:b].strip() for a, b in pairwise([*cuts, None])]
            elif is_data and number > len(above):
                raise InputError(
                    context.part,
                    f"{source}, line {number} has {len(cells)} cells where others have {width}, "
                    "and blanks do not show which are missing; mark them with NA",
                )
            elif joins and len(cells) == width:
                at = next((i for i, cell in enumerate(cells) if i and kind_of(cell) == "clock"), 0)
                if at:
                    cells[at - 1 : at + 1] = [" ".join(cells[at - 1 : at + 1])]
            writer.writerow(cells)
    return copy


def _tokens(line: str) -> Row:
    cells = split_line(line, " ") if '"' in line else line.strip(PADDING).split()
    return cells[1:] if cells[:1] == ["#"] and len(cells) > 1 else cells


def _is_data(cells: Row) -> bool:
    kinds = Counter(map(kind_of, cells[:20]))
    is_numeric = kinds["number"] > max(1, 2 * kinds["text"] - 1) or (
        kinds["number"] and kinds["date"]
    )
    starts_dated = bool(cells) and kind_of(cells[0]) == "date" and not kinds["text"]
    return (
        bool(is_numeric or starts_dated)
        and not cells[0].startswith("#")
        and not any(map(is_heading, cells[:1]))
    )


def _fixed_cuts(sample: list[str], body: list[str]) -> list[int] | None:
    """Where columns of fixed width part: at places that are blank in the header and every row."""
    start = sample.index(body[0])
    header = [line for line in sample[:start] if re.search(r"\w", line)][-1:]
    lines = [line.rstrip() for line in header + body]
    blank = [
        all(line[at : at + 1] in ("", " ") for line in lines) for at in range(max(map(len, lines)))
    ]
    cuts = [0] + [at for at in range(1, len(blank)) if blank[at] and not blank[at - 1]]
    for line in lines[len(header) :]:
        for a, b in pairwise([*cuts, None]):
            if sum(kind_of(cell) == "number" for cell in line[a:b].split()) > 1:
                return None
    return cuts
