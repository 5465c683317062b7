"""Measure what a workbook will take to read, which the size of its file does not tell.

A sheet is read into a rectangle, so that one far cell can ask for any amount of memory; and
a long text that is stored once is copied into every cell that refers to it.
"""

import re
import zipfile
from collections import Counter
from contextlib import suppress
from functools import lru_cache, reduce
from typing import IO
from xml.parsers import expat

from app.files.context import Context
from app.files.options import Upload

CELL_WEIGHT = 8  # a workbook's cell takes as much memory to read as so many of a matrix


def check_size(upload: Upload, context: Context) -> None:
    survey, cells = _Survey(), 0
    with zipfile.ZipFile(upload.path) as archive:
        context.count_members(len(archive.infolist()), upload.name)
        context.count_bytes(sum(member.file_size for member in archive.infolist()), upload.name)
        for member in archive.infolist():
            with archive.open(member) as part:
                cells += survey.cells_of(part)
            context.check_cells(cells, f"the used range of {upload.name}", CELL_WEIGHT)
    copied = (length * survey.uses[str(at)] for at, length in enumerate(survey.lengths))
    context.count_bytes(sum(copied), upload.name)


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
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        with suppress(expat.ExpatError):  # a picture, say
            parser.ParseFile(part)
        return self.rows * self.columns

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
