"""Measure what a workbook will take to read, which the size of its file does not tell.

A sheet is read into a rectangle, so that one far cell can ask for any amount of memory; and
a long text that is stored once is copied into every cell that refers to it.
"""

import re
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, reduce
from typing import IO
from xml.parsers import expat

from app.files.context import Context
from app.files.errors import NotATable
from app.files.formats import xls_size
from app.files.options import Upload

CELL_WEIGHT = 8  # a workbook's cell takes as much memory to read as so many of a matrix


def check_size(upload: Upload, kind: str, context: Context) -> None:
    if kind == "xls":
        if (size := xls_size.measure(upload.path.read_bytes())) is None:
            reason = (
                f"{upload.name} is a locked workbook or another document; save it as xlsx or CSV"
            )
            raise NotATable(context.part, reason)
        context.check_cells(size[0], f"the used range of {upload.name}", CELL_WEIGHT)
        context.count_bytes(size[1], upload.name)
        return
    survey, cells = _OpenSurvey() if kind == "ods" else _Survey(), 0
    with zipfile.ZipFile(upload.path) as archive:
        context.count_members(len(archive.infolist()), upload.name)
        context.count_bytes(sum(member.file_size for member in archive.infolist()), upload.name)
        for member in archive.infolist():
            with archive.open(member) as part:
                cells += survey.cells_of(part)
            context.check_cells(cells, f"the used range of {upload.name}", CELL_WEIGHT)
    context.count_bytes(survey.letters(), upload.name)


def _parse(
    part: IO[bytes], start: Callable[[str, dict[str, str]], None], text: Callable[[str], None]
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    with suppress(expat.ExpatError):  # a picture, say
        parser.ParseFile(part)


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters.upper(), 0)


class _Survey:
    def __init__(self) -> None:
        self.lengths: list[int] = []  # of the shared texts
        self.uses: Counter[str] = Counter()

    def cells_of(self, part: IO[bytes]) -> int:
        self.row = self.column = self.rows = self.columns = 0
        self.in_shared_text = self.refers = False
        _parse(part, self._start, self._text)
        return self.rows * self.columns

    def letters(self) -> int:
        return sum(length * self.uses[str(at)] for at, length in enumerate(self.lengths))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(":")[2]:
            case "c" | "row" as tag:
                self.row, self.column = (
                    (self.row, self.column + 1) if tag == "c" else (self.row + 1, 0)
                )
                if place := re.match(r"([A-Za-z]{0,8})([0-9]{1,12})", attributes.get("r", "")):
                    self.row, self.column = int(place[2]), _column(place[1])
                self.refers = attributes.get("t") == "s"
            case "v" | "is":
                self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            case "si":
                self.in_shared_text = True
                self.lengths.append(0)

    def _text(self, text: str) -> None:
        if self.in_shared_text:
            self.lengths[-1] += len(text)
        elif self.refers:
            self.uses[text.strip().lstrip("0") or "0"] += 1


class _OpenSurvey:
    """OpenDocument writes a row or a cell once, and says how often it repeats."""

    def __init__(self) -> None:
        self.copied = 0

    def cells_of(self, part: IO[bytes]) -> int:
        self.earlier = self.row = self.column = self.rows = self.columns = 0
        self.height = self.width = 1
        _parse(part, self._start, self._text)
        return self.earlier + self.rows * self.columns

    def letters(self) -> int:
        return self.copied

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        def repeats(key: str) -> int:
            return (
                int(text) if re.fullmatch(r"\+?[0-9]{1,30}", text := attributes.get(key, "")) else 1
            )

        match name:
            case "table:table":
                self.earlier += self.rows * self.columns
                self.row = self.rows = self.columns = 0
            case "table:table-row":
                self.height = repeats("table:number-rows-repeated")
                self.row, self.column = self.row + self.height, 0
            case "table:table-cell" | "table:covered-table-cell":
                self.width = repeats("table:number-columns-repeated")
                self.column += self.width
                if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                    self.rows, self.columns = self.row, max(self.columns, self.column)
                    self._text("".join(attributes.values()))
            case "text:s":
                self.copied += repeats("text:c") * self.width * self.height

    def _text(self, text: str) -> None:
        self.copied += len(text.strip()) * self.width * self.height
