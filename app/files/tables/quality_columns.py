"""Which columns hold quality codes, and whose codes they are."""

import re

from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.table import Table

# These mark a quality column only beside the name of another: Q_TG, QT, flow_cd.
_AFFIXES = names.QUALITY | {"q", "cd", "code", "ind", "qual", "approval"}
_OF_ANY_VALUE = _AFFIXES | names.VALUE | names.FILLER | {"data", "control", "level"}
_NOT_OF_QUALITY = frozenset({"eor", "mflag", "sflag"})


class QualityColumns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.owned: dict[int, int] = dict(table.quality)  # a column of values, and its codes
        self.all: set[int] = set(self.owned.values())
        self.general: list[int] = []  # named after no column
        if table.is_result or table.is_described:
            return
        self._find_by_labels()
        index_of = {"".join(names.words_of(name)): at for at, name in enumerate(table.names)}
        for index, words in enumerate(map(names.words_of, table.names)):
            if len(words) > 1 and words[-1] in names.VALUE:  # AirTmpValue, beside AirTmpQc
                index_of.setdefault("".join(words[:-1]), index)
        for index, name in enumerate(table.names):
            owner = next((index_of[key] for key in _subjects(name) if key in index_of), None)
            is_general = _is_general(name)
            if owner is not None and not is_general:
                self.owned.setdefault(owner, index)
            elif is_general and not names.is_named(name, _NOT_OF_QUALITY):
                self.general.append(index)
            if owner is not None or is_general or names.mentions(name, names.QUALITY):
                self.all.add(index)

    def _find_by_labels(self) -> None:
        """Columns that repeat the header of the one before, and add a word on a row of its own."""
        table, first = self.table, 0
        rows = [table.names, *table.labels]
        for index in range(1, len(table.names)) if table.labels else ():
            changed = [row for row in rows if row[index] and row[index] != row[first]]
            is_called_so = any(names.mentions(row[index], names.QUALITY) for row in changed)
            repeats = sum(bool(row[index]) and row[index] == row[first] for row in rows)
            adds_a_word = repeats > 1 and not any(row[first] for row in changed)
            if first and len(changed) == 1 and (is_called_so or adds_a_word):
                self.all.add(index)
                if is_called_so:
                    self.owned.setdefault(first, index)
            else:
                first = index

    def of(self, index: int, *, is_station: bool) -> int | None:
        """The column with the codes of a column of values."""
        if index in self.owned:
            return self.owned[index]
        table, general = self.table, self.general
        if not table.has_header:
            cells = set(table.head[index + 1]) if index + 1 < len(table.names) else set()
            is_coded = any(kind_of(cell) == "text" for cell in cells)
            return index + 1 if is_coded and max(map(len, cells)) < 12 else None
        if len(general) == 1 and (not is_station or general[0] == index + 1):
            return general[0]
        # One beside each column: after it, unless the table ends with a value and not with a code.
        is_before = general and general[-1] + 1 < len(table.names) and self._leads(general[0])
        beside = index - 1 if is_before else index + 1
        return beside if beside in general else None

    def _leads(self, index: int) -> bool:
        """Whether no column of measurements stands just before this one."""
        name, cells = self.table.names[index - 1], self.table.head[index - 1]
        return not index or names.is_heading(name) or "number" not in map(kind_of, cells[:30])


def _subjects(name: str) -> list[str]:
    """What the name would be without the affixes of a quality column."""
    words = names.words_of(re.sub(r"(?<=[A-Z0-9])(?=[A-Z][a-z])", " ", name))  # as in PM10Flag
    subjects = [words[1:]] if words[:1] and words[0] in _AFFIXES else []
    subjects += [words[:-1]] if words[-1:] and words[-1] in _AFFIXES else []
    subjects += [tuple(word for word in words if word not in _AFFIXES)] if subjects else []
    subjects += [names.words_of(name[1:])] if re.match(r"[qQ]\D", name) else []
    return [] if names.station_rank(name) else ["".join(each) for each in subjects if each]


def _is_general(name: str) -> bool:
    words = {word for word in names.words_of(name) if not word.isdigit()}
    if name == "ind" or words == {"state", "of", "value"} or names.is_named(name, names.QUALITY):
        return True
    return names.mentions(name, names.QUALITY) and words <= _OF_ANY_VALUE
