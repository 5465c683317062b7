"""xarray's DataArray and Dataset, with a dimension of time and perhaps one of stations."""

from typing import Any

import numpy as np

from app.files.errors import count, listing
from app.files.tables.coordinates import axis_of
from app.files.tables.names import TIME, mentions, quantity_of
from solver import InputError, Stations
from solver.data.result import FLAG_LEGEND
from stationfill.labels.matrices import (
    UNNAMED,
    Layers,
    Matrices,
    Matrix,
    distinct_names,
    time_axis,
    unit_of,
)

_OF_FLAGS = {
    "flag_values": np.array(list(FLAG_LEGEND), np.uint8),
    "flag_meanings": " ".join(flag.name.lower() for flag in FLAG_LEGEND),
}


def from_xarray(table: Any, field: str) -> Matrices:
    """Of a Dataset, take the numeric variables that have both dimensions, and pass the rest."""
    is_dataset = hasattr(table, "data_vars")
    arrays = dict(table.data_vars) if is_dataset else {UNNAMED: table}
    time = _time_dimension(table, field)
    timed = {key: it for key, it in arrays.items() if time in it.dims and it.dtype.kind in "fiu"}
    timed = {key: it for key, it in timed.items() if not _describes_others(key, it, table)}
    if not timed or not table.sizes[time]:
        raise InputError(field, f"has no numbers along {time!r}")
    across = list(dict.fromkeys(dim for it in timed.values() for dim in it.dims if dim != time))
    if len(across) > 1:
        reason = f"has the dimensions {listing(map(str, across))} besides time, and can have one"
        raise InputError(field, f"{reason}; select from them, or stack them into one of stations")
    dims = [*across, time]
    filled = {key: each for key, each in timed.items() if each.ndim == len(dims)}
    times, zone, steps = time_axis(table.get_index(time), field)
    if (distinct := int(steps.max()) + 1) < len(steps):
        reason = f"has {count(len(steps) - distinct, 'repeated time')}"
        raise InputError(field, f"{reason}; keep one of each, as drop_duplicates does")
    ids = _ids(table, across[0], field) if across else ("station",)
    variables = {}
    for key, array in filled.items():
        values = np.atleast_2d(np.asarray(array.transpose(*dims), float))[:, np.argsort(steps)]
        name = _name(array)
        variables[str(key)] = Matrix(values, name, unit_of(name, array.attrs))

    def label(layers: Layers, layer: str) -> Any:
        made = {}
        for key, array in ((key, it) for key, it in filled.items() if str(key) in layers):
            ordered = array.transpose(*dims)
            cells = layers[str(key)][:, steps].reshape(ordered.shape)
            made[key] = like = ordered.copy(data=cells).transpose(*array.dims)
            like.encoding = {}  # A packing that held the readings may not hold the fills.
            like.attrs = dict(_OF_FLAGS) if layer == "flags" else like.attrs
        if not is_dataset:
            return made[UNNAMED]
        return (
            table.drop_vars([key for key in timed if key not in made])
            if layer != "values"
            else table
        ).assign(made)

    passed = [str(key) for key, each in arrays.items() if time in each.dims and key not in filled]
    return Matrices(
        ids=ids,
        variables=variables,
        label=label,
        times=times,
        zone=zone,
        places=_places(table, tuple(across), ids),
        is_several=is_dataset,
        is_series=not across,
        notes=[f"these variables are not filled: {listing(passed)}"] if passed else [],
    )


def _time_dimension(table: Any, field: str) -> Any:
    dims = list(table.sizes)
    timed = [dim for dim in dims if table[dim].dtype.kind == "M"]
    if not (found := timed or [dim for dim in dims if mentions(str(dim), TIME | {"step"})]):
        reason = f"has no dimension of time among {listing(map(str, dims))}; rename one to 'time'"
        raise InputError(field, reason)
    return found[0]


def _describes_others(key: Any, array: Any, table: Any) -> bool:
    """Return whether a variable holds flags or bounds, which are no measurements."""
    others = getattr(table, "variables", {}).values()
    named = (
        str(it.attrs.get(role, "")) for it in others for role in ("bounds", "ancillary_variables")
    )
    return bool(others) and ("flag_values" in array.attrs or key in " ".join(named).split())


def _name(array: Any) -> str | None:
    """Return the name that says what the array measures, or else its own."""
    names = [array.name, array.attrs.get("standard_name"), array.attrs.get("long_name")]
    names = [str(each) for each in names if each is not None]
    return next(filter(quantity_of, names), None if array.name is None else str(array.name))


def _ids(table: Any, dim: Any, field: str) -> tuple[str, ...]:
    along = [each for each in _variables(table).values() if each.dims == (dim,)]
    marked = [each for each in along if each.attrs.get("cf_role") == "timeseries_id"]
    labels = marked[0].values if marked else table.get_index(dim)
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in labels)
    return distinct_names(texts, field, "station")


def _places(table: Any, across: tuple[Any, ...], ids: tuple[str, ...]) -> Stations:
    places = Stations.unplaced(ids)
    for name, each in _variables(table).items():
        axis = axis_of(str(each.attrs.get("standard_name", ""))) or axis_of(str(name))
        if axis and each.dims == across and each.dtype.kind in "fiu":
            getattr(places, axis)[:] = each.values
    return places


def _variables(table: Any) -> Any:
    return table.variables if hasattr(table, "data_vars") else table.coords
