"""The marks of a missing value that the lines above a table declare."""

import re

from app.files.tables import names
from app.files.tables.table import Table
from solver.quantities.vocabulary import fold

_MISSING = (
    r"missing|no[ _-]?data|fill[ _]?value|null[ _]?value|not available|fehlwert|fehlkennung|"
    r"fehlende|manquant|ontbrekend|faltante|sin dato|mancant|欠測"
)
_NUMBER = r"(?<![\w.,-])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![\w%]|\.\d| ?%)"
_TALLY = r"number of|count|percent|share|total|anzahl|nombre|aantal"
# A key that can mean nothing else, so that whatever follows it is the mark.
_KEY = re.compile(
    r"\W*(missing[ _]?(value|data)?[ _]?(code|marker|indicator|symbol)s?|missing_value|"
    r"no[ _-]?data([ _]?value)?|fill[ _]?value|fehlkennung)"
    r"[ :=,;\t]+['\"]?(?P<mark>[^\s'\",;]+)\W*",
    re.IGNORECASE,
)


def declared_marks(table: Table) -> list[tuple[str, str | None]]:
    """Each mark, with the one column that its line is about, or None if it is about all."""
    marks: list[tuple[str, str | None]] = []
    for line in table.lines_above:
        text = fold(line).replace("−", "-")
        if not re.search(_MISSING, text):
            continue
        if key := _KEY.fullmatch(line.replace("_Fill", "Fill")):
            marks.append((key["mark"], None))
            continue
        if re.search(_TALLY, text) or names.mentions(line, names.QUALITY):
            continue
        subject = re.split(r"[\s:=,;]", line, maxsplit=1)[0]
        column = next((name for name in table.names if names.without_unit(name) == subject), None)
        # In prose, only the clause that speaks of it counts, and only what is spelled as a code.
        clauses = re.split(r"[,;] |(?<!\d)\. ", text)
        numbers = [
            number
            for clause in clauses
            if re.search(_MISSING, clause)
            for number in re.findall(_NUMBER, clause)
            if re.fullmatch(r"-.*[1-9].*|\+?99+(\.[09]+)?", number)
        ]
        # Of 99, 999 and 9999 each column has one, and may have the others as readings.
        is_list = len(re.findall(r"(?<![-\d.])99+", text)) > 1 and column is None
        marks += [(number, column) for number in numbers if number[0] == "-" or not is_list]
    return marks
