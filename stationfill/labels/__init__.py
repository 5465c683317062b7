"""Take the matrices out of a labelled table, and put results back under the same labels.

Neither pandas nor xarray is imported here. A caller who has their objects has done that.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from solver import InputError
from solver.data.arrays import Floats
from stationfill.labels.from_pandas import Columns, from_pandas
from stationfill.labels.from_xarray import from_xarray
from stationfill.labels.matrices import UNNAMED, Layers, Matrices, Matrix

__all__ = ["UNNAMED", "Columns", "Layers", "Matrices", "Matrix", "is_from", "matrices_of"]


def is_from(library: str, table: object) -> bool:
    """Return whether this is a table of pandas or of xarray."""
    kinds = {"pandas": ("DataFrame", "Series"), "xarray": ("Dataset", "DataArray")}[library]
    module = sys.modules.get(library)
    return module is not None and isinstance(table, tuple(getattr(module, each) for each in kinds))


def matrices_of(table: Any, field: str, columns: Columns | None = None) -> Matrices:
    """Raise `InputError` for what is not supported. `field` is the argument that errors name."""
    if is_from("pandas", table):
        return from_pandas(table, field, columns)
    if is_from("xarray", table):
        return from_xarray(table, field)
    if isinstance(table, Mapping) and table:
        return _from_mapping(table, field)
    if isinstance(table, np.ndarray | list | tuple):
        return _from_array(table, field)
    if isinstance(table, str | PathLike):
        raise InputError(field, "must be a table; for a file, use fill(stationfill.read(path))")
    advice = "; convert it with to_pandas()" if hasattr(table, "to_pandas") else ""
    raise InputError(
        field,
        "must be a DataFrame, a Series, a DataArray, a Dataset, an array, or a dict of them, "
        f"not {type(table).__name__}{advice}",
    )


def _from_array(array: Any, field: str) -> Matrices:
    try:
        values: Floats = np.ma.filled(np.ma.array(array, dtype=float), np.nan)
    except (TypeError, ValueError):
        reason = "must hold numbers, in rows of one length, with NaN for a missing one"
        raise InputError(field, reason) from None
    if values.ndim not in (1, 2):
        raise InputError(field, "must have a row for each station, and a column for each time")
    matrix = np.atleast_2d(values)
    return Matrices(
        ids=tuple(map(str, range(len(matrix)))),
        variables={UNNAMED: Matrix(matrix)},
        label=lambda layers, _: layers[UNNAMED].reshape(values.shape),
    )


def _from_mapping(tables: Mapping[Any, Any], field: str) -> Matrices:
    """Each table is a variable. They may have different stations, but have the same times."""
    each = {
        str(name): matrices_of(it, f"{field}[{name!r}]", "stations") for name, it in tables.items()
    }
    first = next(iter(each.values()))
    for name, table in each.items():
        if table.is_several:
            raise InputError(f"{field}[{name!r}]", "must hold one variable")
        if table.shape[1] != first.shape[1] or not np.array_equal(table.times, first.times):  # type: ignore[arg-type]
            reason = "has other times than the first variable; give all the same, as reindex does"
            raise InputError(f"{field}[{name!r}]", reason)
    if all(len(table.ids) == 1 and table.is_series for table in each.values()):
        each = {name: replace(table, ids=first.ids) for name, table in each.items()}
    ids = tuple(dict.fromkeys(station for table in each.values() for station in table.ids))
    row_of = {station: row for row, station in enumerate(ids)}
    rows = {name: [row_of[station] for station in table.ids] for name, table in each.items()}
    variables = {}
    for name, table in each.items():
        values = np.full((len(ids), first.shape[1]), np.nan)
        values[rows[name]] = table.only.values
        variables[name] = replace(table.only, values=values, name=name)

    def label(layers: Layers, layer: str) -> dict[Any, Any]:
        return {
            key: table.label(dict.fromkeys(table.variables, layers[name][rows[name]]), layer)
            for key, (name, table) in zip(tables, each.items(), strict=True)
            if name in layers
        }

    return replace(first, ids=ids, variables=variables, label=label, is_several=True)
