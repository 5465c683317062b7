"""pandas tables: a Series, a column for each station or variable or both, or long rows."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from app.files.errors import count, listing
from app.files.tables.names import quantity_of, station_rank
from solver import InputError
from solver.data.arrays import Integers
from stationfill.labels.matrices import (
    UNNAMED,
    Layers,
    Matrices,
    Matrix,
    distinct_names,
    time_axis,
    unit_of,
)

Columns = Literal["stations", "variables"]
_ONE_STATION = "station"  # The id of a station that nothing names.


def from_pandas(table: Any, field: str, columns: Columns | None) -> Matrices:
    """`columns` says what one level of columns stands for, if their names are not to."""
    is_series = table.ndim == 1
    frame = table.to_frame(UNNAMED if table.name is None else table.name) if is_series else table
    _check(frame, field)
    clock, in_rows = _row_labels(frame.index, field)
    times, zone, steps = time_axis(clock, field)
    labels, notes = distinct_names(frame.columns, field, "column"), []
    if (
        columns is None
        and in_rows is None
        and frame.columns.nlevels == 1
        and _are_variables(labels)
    ):
        notes.append(
            f"the columns {listing(labels, 4)} are variables of one station; "
            'columns="stations" overrides this'
        )
        columns = "variables"
    if frame.columns.nlevels == 2:
        keys, stations = _levels(frame.columns)
    elif is_series or in_rows is not None or columns == "variables":
        keys, stations = labels, (labels if is_series else (_ONE_STATION,) * len(labels))
    else:
        keys, stations = (UNNAMED,) * len(labels), labels
    ids = tuple(dict.fromkeys(stations if in_rows is None else in_rows[0]))
    row_of = {station: row for row, station in enumerate(ids)}
    rows = [row_of[station] if in_rows is None else in_rows[1] for station in stations]
    cells = steps if in_rows is None else steps * len(ids) + in_rows[1]
    if len(np.unique(cells)) < len(cells):
        reason = f"has {frame.index[frame.index.duplicated()][0]} more than once"
        raise InputError(
            field, f"{reason}; keep one row for it, or set the index to station and time"
        )

    shape = len(ids), int(steps.max()) + 1
    if in_rows is not None and (absent := shape[0] * shape[1] - len(cells)):
        lacking = count(absent, "reading")
        notes.append(f"the table has no row for {lacking}, and so the result has none either")
    variables = {}
    for key in dict.fromkeys(keys):
        name = None if key == UNNAMED else key
        variables[key] = Matrix(np.full(shape, np.nan), name, unit_of(name, table.attrs))
    for key, row, column in zip(keys, rows, frame.to_numpy(float, na_value=np.nan).T, strict=True):
        variables[key].values[row, steps] = column

    def label(layers: Layers, layer: str) -> Any:
        kept = [at for at, key in enumerate(keys) if key in layers]
        cells = np.column_stack([layers[keys[at]][rows[at], steps] for at in kept])
        if is_series:
            like = type(table)(cells[:, 0], index=table.index, name=table.name)
        else:
            like = type(table)(cells, index=table.index, columns=table.columns[kept])
        like.attrs = {} if layer == "flags" else dict(table.attrs)
        return like

    return Matrices(
        ids=ids,
        variables=variables,
        label=label,
        times=times,
        zone=zone,
        is_several=len(variables) > 1 or frame.columns.nlevels == 2,
        is_series=in_rows is None
        and frame.columns.nlevels == 1
        and (is_series or columns == "variables"),
        notes=notes,
    )


def _check(frame: Any, field: str) -> None:
    if frame.empty:
        raise InputError(field, "is empty")
    if frame.index.nlevels > 2 or frame.index.nlevels + frame.columns.nlevels > 3:
        reason = "has too many levels of labels; keep those of time, station and variable"
        raise InputError(field, reason)
    if frame.columns.dtype.kind == "M":
        raise InputError(field, "has its times across; transpose it, so that they run down")
    for name, kind in frame.dtypes.items():
        if kind.kind not in "fiu":
            advice = (
                'put times and stations in the index, as set_index("time") or '
                'set_index(["station", "time"]) does, and convert or drop other columns'
            )
            raise InputError(field, f"the column {name!r} holds {kind}, not numbers; {advice}")


def _row_labels(index: Any, field: str) -> tuple[Any, tuple[tuple[str, ...], Integers] | None]:
    """Return each row's time. For long rows, also the stations and each row's number among them."""
    if index.nlevels == 1:
        return index, None
    levels = [index.get_level_values(level) for level in range(2)]
    timed = [each.inferred_type in ("datetime64", "datetime", "date", "period") for each in levels]
    if sum(timed) != 1:
        reason = "needs one level of times and one of stations in its index; see pandas.to_datetime"
        raise InputError(field, reason)
    codes, stations = levels[timed.index(False)].factorize()
    if (codes < 0).any():
        raise InputError(field, "has a row without a station; drop it")
    return levels[timed.index(True)], (distinct_names(stations, field, "station"), codes)


def _levels(columns: Any) -> tuple[Sequence[str], Sequence[str]]:
    """Return each column's variable and station. Variables come first unless the names say not."""
    first, second = ([str(each) for each in columns.get_level_values(at)] for at in range(2))

    def likeness_to_variables(level: int, labels: list[str]) -> tuple[bool, float]:
        named = np.mean([quantity_of(label) is not None for label in set(labels)])
        return not station_rank(str(columns.names[level] or "")), float(named)

    is_swapped = likeness_to_variables(1, second) > likeness_to_variables(0, first)
    return (second, first) if is_swapped else (first, second)


def _are_variables(labels: Sequence[str]) -> bool:
    """Most name a quantity, and not all the same one. A single letter may well be a station."""
    kinds = [kind for label in labels if len(label) > 1 and (kind := quantity_of(label))]
    return len(set(kinds)) > 1 and len(kinds) > len(labels) / 2
