"""Turn the arguments of `fill` and `read` into what the reader and the solver take."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields, is_dataclass
from datetime import date, timedelta
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app.commands.paths import upload_of
from app.files import ReadOptions, Upload
from app.files.errors import listing, quote
from app.files.tables.coordinates import AXES, axis_of
from app.files.tables.names import unit_in
from app.validation import validate, validate_options, validate_read
from solver import InputError, Options, Stations
from stationfill.labels import UNNAMED, is_from, matrices_of

FilePath = str | PathLike[str]
_PATHS = (str, PathLike)


def options_for(given: Mapping[str, Any], variable: str, names: Collection[str]) -> Options:
    """Return one variable's options. An option that is a dict has a value for each variable."""
    _check_names(given, [option.name for option in fields(Options)] + ["lambda"], "fill")
    own: dict[str, Any] = {}
    for name, value in given.items():
        if isinstance(value, Mapping) and name != "evaluation":
            check_variables(value, names, name)
            own |= {name.rstrip("_"): value[variable]} if variable in value else {}
        else:
            own[name.rstrip("_")] = value
    return validate(validate_options, _as_json(own), "options")


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    _check_names(given, list(ReadOptions.model_fields), "read")
    return validate(validate_read, _as_json(given), "read")


def check_variables(keys: Collection[str], names: Collection[str], field: str) -> None:
    if unknown := [str(key) for key in keys if key not in names]:
        reason = f"{quote(unknown[0])} is not among the variables, which are {listing(names)}"
        raise InputError(field, reason)


def _check_names(given: Collection[str], known: list[str], function: str) -> None:
    for name in (name for name in given if name not in known):
        nearest = get_close_matches(name, known, 1)
        advice = f"did you mean {nearest[0]}?" if nearest else f"its options are {', '.join(known)}"
        raise InputError(name, f"is not an option of stationfill.{function}; {advice}")


def _as_json(options: Mapping[str, Any]) -> Any:
    """Spell them as a request would, so that both are checked by the same rules."""

    def spelled(value: Any) -> Any:
        if isinstance(value, timedelta | np.timedelta64):
            seconds = float(np.timedelta64(value).astype("m8[ms]") / np.timedelta64(1, "s"))
            units = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 0.001))
            unit, size = next((each for each in units if seconds % each[1] == 0), units[-1])
            return f"{round(seconds / size)}{unit}"
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, date):
            return value.isoformat()
        return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)

    return json.loads(json.dumps(dict(options), default=spelled))


@contextmanager
def as_upload(given: Any, part: str) -> Iterator[Upload | None]:
    """Yield a file, or put a table in one. The reader then treats both alike."""
    if given is None or isinstance(given, _PATHS):
        yield None if given is None else upload_of(Path(given))
        return
    with TemporaryDirectory(prefix="stationfill-") as folder:
        path = Path(folder) / part
        if part == "stations":
            pq.write_table(_table_of_stations(given), path)
        elif is_from("xarray", given) and len(given.dims) > 2:  # It is a grid.
            given.to_netcdf(path)
        else:
            pq.write_table(_table_of_series(given, part), path)
        yield Upload(f"the {type(given).__name__}", path)


def _table_of_stations(given: Any) -> pa.Table:
    if isinstance(given, Stations):
        return pa.table({"id": given.ids, **{axis: getattr(given, axis) for axis in AXES}})
    if is_from("xarray", given):
        given = given.to_dataframe()
    if is_from("pandas", given) and given.ndim == 2:
        columns = {str(name): given[name] for name in given.columns}
        # The ids may be in the index. Row numbers count only if no column could hold them.
        has_others = any(axis_of(name) is None for name in columns)
        if type(given.index).__name__ != "RangeIndex" or not has_others:
            columns = {"index of the table": given.index.map(str)} | columns
        return pa.table({name: pa.array(it.astype("string")) for name, it in columns.items()})
    try:
        places = np.array([[*place, np.nan][:3] for place in given.values()], float).reshape(-1, 3)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "stations",
            "must be a DataFrame with the ids in its index or in a column, a file's path, or a "
            "dict from each id to its latitude, longitude and perhaps altitude",
        ) from None
    return _table_of_stations(Stations(tuple(map(str, given)), *places.T))


def _table_of_series(given: Any, part: str) -> pa.Table:
    # The reader tells whether a frame's columns are stations or variables, as it does for a file.
    table = matrices_of(given, part, "variables")
    if table.times is None:
        raise InputError(part, "needs an index of dates and times")
    rows, steps = np.indices(table.shape).reshape(2, -1)
    columns = {} if table.is_series else {"station": pa.array(table.ids).take(rows)}
    columns["time"] = pa.array(table.times[steps], pa.timestamp("ms", table.zone))
    if table.places is not None and not np.isnan(table.places.latitude).all():
        columns |= {axis: getattr(table.places, axis)[rows] for axis in ("latitude", "longitude")}
    for key, matrix in table.variables.items():
        name = matrix.name or key or UNNAMED
        unit = f" ({matrix.unit})" if matrix.unit and not unit_in(name) else ""
        columns[name + unit] = pa.array(matrix.values.ravel(), from_pandas=True)
    return pa.table(columns)
