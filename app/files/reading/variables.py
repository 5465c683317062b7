"""Which of a table's columns hold a variable, and whether its columns are stations instead."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from string import ascii_lowercase

import numpy as np

from app.files.tables import names
from app.files.tables.cells import kind_of
from app.files.tables.numbers import is_marker, is_trace, to_number
from app.files.tables.preamble import legend_of
from app.files.tables.table import Table

# Where the variable may stand in a name that also has a station.
_VARIABLE_PARTS = (
    *(r"(.+?)[ _.:/|-]+.+", r"(.+)[ _.:/|-]+.+", r".+?[ _.:/|-]+(.+)", r".+[ _.:/|-]+(.+)"),
    r"\('(.+)', '.+'\)",
)


def value_columns(table: Table, taken: Collection[int], missing: Collection[str]) -> list[int]:
    """The named columns that may hold measurements: not text or row numbers."""
    free = [index for index, name in enumerate(table.names) if name and index not in taken]
    if table.is_result or table.is_described:
        return free

    def is_measured(index: int) -> bool:
        name, head = table.names[index], dict.fromkeys(table.head[index])
        cells = [cell for cell in head if not is_marker(cell) and cell not in missing]
        cells = [cell for cell in cells if not is_trace(cell)]
        if cells and not any(re.match(r"\W?\d", cell) for cell in cells):
            return False
        if cells and (name == "#" or names.is_named(name, names.COUNTER)):
            numbers = np.array([to_number(cell) for cell in cells[:40]], float)
            return not (np.diff(numbers) == 1).all()
        return True

    return [index for index in free if is_measured(index)]


def is_bookkeeping(name: str) -> bool:
    """Whether a column of numbers is named for ids or for a count of the records."""
    is_id = names.station_rank(name) or re.search(r"(?i:[ _]id)$|[a-z]I[Dd]$|^SOUID$", name)
    is_count = len(name) > 2 and names.is_named(name, names.COUNTER | names.RECORD_COUNTER)
    return bool(is_id or is_count)


def variables_by_station(table: Table, free: list[int]) -> list[str]:
    """Return the variables of columns that each name a station too, as `temp_A` and `rh_B` do."""
    if table.has_variables or len(free) < 4:
        return []
    headers = [names.without_unit(table.names[index]) for index in free]
    guesses = [[row[index] for index in free] for row in (*table.labels, table.names)]
    for pattern in _VARIABLE_PARTS:
        guesses.append([match[1] for each in headers if (match := re.fullmatch(pattern, each))])
    # In a result, the first station's id shows where each variable's name ends.
    first = headers[0]
    for ending in (first[at:] for at in range(1, len(first)) if first[at] in " _"):
        guesses.append([each.removesuffix(ending) for each in headers if each.endswith(ending)])
    best, most = list[str](), 0.0
    for found in (list(filter(None, dict.fromkeys(guess))) for guess in guesses):
        if not 1 < len(found) <= len(free) / 2 or all(map(names.is_unit, found)):
            continue
        kinds = {names.quantity_of(name) for name in found} - {None}
        if (share := len(kinds) / len(found)) > most:
            columns = [columns_by_station(table, free, name) for name in found]
            stations = {station for each in columns for station in each.values()}
            is_whole = sorted(index for each in columns for index in each) == sorted(free)
            if all(columns) and is_whole and len(stations) < len(free):
                best, most = found, share
    return best


def variable_column(table: Table, taken: Collection[int], wanted: list[str]) -> int | None:
    """In a table with a row for each variable, the column that names it."""
    if table.is_result or table.is_described:
        return None
    has_value = any(names.is_named(name, names.VALUE) for name in table.names)
    for index, (name, cells) in enumerate(zip(table.names, table.head, strict=True)):
        if index in taken or not any(cells):
            continue
        is_text = kind_of(next(filter(None, cells))) == "text"
        if names.is_named(name, names.VARIABLE) and (is_text or has_value):
            return index
        is_free = is_text and not names.station_rank(name)
        if is_free and any(
            each in cells and not names.find_name(each, table.names) for each in wanted
        ):
            return index
    return None


def columns_by_station(table: Table, free: list[int], variable: str) -> dict[int, str]:
    """Columns that name a variable and a station: on two header rows, or as in `temp_A`."""
    if table.has_variables:
        return {}
    for label in table.labels:
        spanned = list(label)
        for index in range(1, len(spanned)):  # a merged cell leaves its other columns blank
            spanned[index] = spanned[index] or spanned[index - 1]
        for variables, stations in ((spanned, table.names), (table.names, spanned)):
            found = {at: stations[at] for at in names.find_name(variable, variables) if at in free}
            are_aspects = sum(map(names.is_fragment, found.values())) > len(found) / 2
            if (
                len(set(found.values())) == len(found) > 1
                and all(found.values())
                and not are_aspects
            ):
                return found
    word = re.escape(variable)
    for pattern in (rf"{word}[ _.:/|-]+(.+)", rf"(.+?)[ _.:/|-]+{word}", rf"\('{word}', '(.+)'\)"):
        matches = {
            at: re.fullmatch(pattern, names.without_unit(table.names[at]), re.I) for at in free
        }
        found = {index: match[1] for index, match in matches.items() if match}
        if len(found) > 1 and not any(map(names.is_aspect, found.values())):
            return found
    # As in `Elk Ridge (901) Snow Depth (in) Daily`, where the same words follow each station.
    matches = {at: re.fullmatch(rf"(.+?) {word}\b(.*)", table.names[at], re.I) for at in free}
    found = {index: match[1] for index, match in matches.items() if match}
    endings = {match[2] for match in matches.values() if match}
    is_one_each = len(set(found.values())) == len(found) > 1 and len(endings) == 1
    return found if is_one_each and not any(map(names.is_fragment, found.values())) else {}


def unit_of(table: Table, index: int) -> str | None:
    name = table.names[index]
    labels = (label[index] for label in table.labels)
    below = next((label.strip("()[] ") for label in labels if names.is_unit(label)), None)
    legend = legend_of(table, name)
    return table.units.get(name) or names.unit_in(name) or below or (legend[1] if legend else None)


def are_stations(table: Table, free: list[int], known: Collection[str], label: str | None) -> bool:
    """Whether columns side by side are one variable at several stations.

    `label` is a variable that was asked for, and that no column is named after.
    """
    headers = [table.names[index] for index in free]
    # A name that repeats under different words on another row is that of a variable.
    whole = {table.whole_names[index] for index in free if table.whole_names}
    if table.has_variables or len(whole) > len(set(headers)):
        return False
    if table.is_result or sum(header in known for header in headers) > len(headers) / 2:
        return True
    if len(headers) == 1:
        is_variable = names.quantity_of(headers[0]) or names.is_neutral(headers[0])
        if is_variable or names.unit_in(headers[0]):
            return False
    if len({unit_of(table, index) for index in free} - {None}) > 1:
        return False
    for row in table.labels:
        above = {names.quantity_of(row[index]) for index in free if len(row[index]) > 1}
        if len(above - {None}) > 1 and len({row[index] for index in free}) < len(free):
            return False
    if table.has_header and len(headers) > 1 and _are_serial(headers):
        return True
    quantities = [quantity for header in headers if (quantity := names.quantity_of(header))]
    if len(set(quantities)) > 1 and len(quantities) >= len(headers) / 4:
        return False
    if len(quantities) < len(headers) <= 3 * len(quantities):
        return False
    if label is not None:
        is_label = names.quantity_of(label) or names.is_named(label, names.VALUE)
        if not is_label or len(quantities) > len(headers) / 4 or get_close_matches(label, headers):
            return False
    return table.has_header and not _differ_in_scale(table, free)


def _are_serial(headers: list[str]) -> bool:
    """Numbered alike, as S1 and S12, or lettered in turn."""
    if all(len(header) == 1 and header.isalpha() for header in headers):
        return len(headers) > 2 and "".join(sorted(headers)).lower() in ascii_lowercase
    is_alike = len({re.sub(r"\d+", "0", header) for header in headers}) == 1
    return is_alike and not names.is_named(headers[0], frozenset({"pm1", "pm10", "pm25"}))


def _differ_in_scale(table: Table, free: list[int]) -> bool:
    """Whether some columns are steadily an order of magnitude above others, as pressure is."""
    sizes = []
    for index in free if len(free) <= 50 else ():
        plain = (cell for cell in table.head[index] if not re.fullmatch(r"-?99+([.,]9*0*)?", cell))
        readings = ({to_number(cell, mark) for mark in ".,"} for cell in plain)
        numbers = [abs(n) for each in readings if len(each) == 1 and (n := each.pop()) is not None]
        sizes += [np.quantile(numbers, [0.1, 0.9], method="nearest")] if numbers else []
    if len(sizes) < 2:
        return False
    lows, highs = np.transpose(sizes)
    return bool(lows.max() > 20 * max(highs.min(), 2))
