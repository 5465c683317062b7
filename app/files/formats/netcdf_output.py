"""Write a result as NetCDF, in the CF conventions for time series."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from app.files.errors import listing
from app.files.formats.cf_names import standard_name, udunits
from app.files.formats.netcdf import PLACES, REALIZATION, SOURCE, opened
from app.files.formats.output import Output
from app.files.times.zones import to_milliseconds
from app.submission import Origin
from solver import Aggregates
from solver.aggregates import Source
from solver.aggregates.figures import COMPANIONS
from solver.aggregates.source import BLOCK_STEPS
from solver.data.result import FLAG_LEGEND

STATIONS_AT_ONCE = 32
# A chunk has several draws of few cells. They then lie within deflate's reach of each other, and
# the observed values, which they share, take room only once.
DRAWS_AT_ONCE, CHUNK_CELLS = 10, 2048
CELL_METHODS = {"sum": "sum", "mean": "mean", "min": "minimum", "max": "maximum"}


def write(output: Output, path: Path) -> None:
    with opened(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "source": SOURCE, **_account(output)})
        if output.positions is None:
            axes, coordinates = _write_coordinates(file, output)
        else:
            axes, coordinates = (file.createDimension("cell", output.cells.values.size).name,), ""
            for name, indices in zip(("row", "column"), output.positions, strict=True):
                file.createVariable(name, "i8", axes)[:] = indices
        if output.draws is not None:
            _write_realizations(file, output.draws.draws)
        name = re.sub(r"\W+", "_", output.variable, flags=re.ASCII).strip("_")[:100]
        is_free = name[:1].isalpha() and name not in (*file.variables, *output.extras)
        names = name if is_free else "value", *output.extras
        placed = {"coordinates": coordinates} if coordinates else {}
        attributes = [each | placed for each in _describe(output)]
        for name, described, layer in zip(names, attributes, output.layers, strict=True):
            kind, fill = ("i1", False) if layer.dtype == np.uint8 else ("f8", np.nan)
            rows = STATIONS_AT_ONCE if layer.ndim == 2 else 2**17
            chunks = np.minimum(layer.shape, (rows, 4096)[: layer.ndim]).clip(1).tolist()
            variable = file.createVariable(
                name, kind, axes, "zlib", complevel=1, fill_value=fill, chunksizes=chunks
            )
            variable.setncatts(described)
            for start in range(0, len(layer), rows):
                variable[start : start + rows] = layer[start : start + rows]
        if output.draws is not None:
            variable = _write_draws(file, f"{names[0]}_draws", axes, output.draws, output)
            del attributes[0]["ancillary_variables"]
            variable.setncatts(attributes[0] | {"long_name": f"{output.variable}, in each draw"})


def _describe(output: Output) -> list[dict[str, Any]]:
    """The attributes of each layer."""
    unit, cells = _units(output.origin), output.cells
    values = {"long_name": output.variable, "ancillary_variables": " ".join(output.extras), **unit}
    if isinstance(cells, Aggregates):
        method = f"time: {CELL_METHODS[cells.statistic]}"
        comment = " ".join([f"Each time is the start of a {cells.period}.", *cells.warnings])
        return [values | {"cell_methods": method, "comment": comment}] + [
            {
                "long_name": meaning,
                **(unit if name in ("lower", "upper", "without_suspect") else {}),
            }
            for name, meaning in COMPANIONS.items()
        ]
    standard = standard_name(output.origin.variable, unit.get("units", ""), output.quantity)
    meanings = (re.sub(r"\W+", "_", meaning) for meaning in FLAG_LEGEND.values())
    return [
        values | ({"standard_name": standard} if standard else {}),
        {
            "long_name": "what became of the cell",
            "flag_values": np.array(list(FLAG_LEGEND), np.int8),
            "flag_meanings": " ".join(meanings),
        },
        {"long_name": "lower end of a fill's interval", **unit},
        {"long_name": "upper end of a fill's interval", **unit},
    ]


def _write_realizations(file: Any, count: int) -> None:
    file.createDimension(REALIZATION, count)
    numbers = file.createVariable(REALIZATION, "i4", (REALIZATION,))
    numbers.setncatts({"standard_name": REALIZATION, "long_name": "draw", "units": "1"})
    numbers[:] = np.arange(count)


def _write_draws(
    file: Any, name: str, axes: tuple[str, ...], source: Source, output: Output
) -> Any:
    """Each as a whole series, with the observed values."""
    (stations, steps), offset = output.cells.values.shape, output.first_step
    width = min(steps, BLOCK_STEPS)
    chunks = min(source.draws, DRAWS_AT_ONCE), min(stations, CHUNK_CELLS // width), width
    variable = file.createVariable(
        name,
        "f8",
        (REALIZATION, *axes),
        "zlib",
        complevel=1,
        shuffle=False,
        fill_value=np.nan,
        chunksizes=chunks,
    )
    for places, start, stop in source.blocks(offset, offset + steps):
        cells = source.read(source.rows[places], start, stop)
        assert cells.draws is not None
        for first in range(0, source.draws, DRAWS_AT_ONCE):
            drawn = cells.draws[first : first + DRAWS_AT_ONCE]
            series = np.repeat(cells.values[None], len(drawn), axis=0)
            series[:, cells.filled] = drawn
            variable[first : first + len(drawn), places, start - offset : stop - offset] = series
    return variable


def _account(output: Output) -> dict[str, str]:
    """The history has no date, so that a result is the same file whenever it is written."""
    read = listing(PurePosixPath(name).name for name in output.origin.files) or "a JSON request"
    how, marks = "" if output.draw is None else f" by draw {output.draw}", "flag marks each fill"
    if isinstance(cells := output.cells, Aggregates):
        how, marks = (
            f": the {cells.statistic} of each {cells.period}",
            "filled_share counts the fills",
        )
    return {
        "title": f"{output.origin.variable or 'Values'}, with the gaps filled{how}",
        "history": f"{SOURCE} filled the gaps in {read}; the variable {marks}",
    }


def _units(origin: Origin) -> dict[str, str]:
    if not origin.unit:
        return {}
    units = udunits(origin.unit) or (origin.unit if origin.format == "netcdf" else None)
    as_given = {} if units == origin.unit else {"original_units": origin.unit}
    return as_given | ({"units": units} if units else {})


def _write_coordinates(file: Any, output: Output) -> tuple[tuple[str, ...], str]:
    stations, axis, zone = output.stations, output.time_name, output.origin.timezone
    file.featureType = "timeSeries"
    file.createDimension("station", len(stations.ids))
    file.createDimension(axis, len(output.steps()))
    ids = file.createVariable("station", str, ("station",))
    ids.setncatts({"cf_role": "timeseries_id", "long_name": "station id"})
    ids[:] = np.array(stations.ids, object)
    for name, unit in PLACES.items():
        place = file.createVariable(name, "f8", ("station",), fill_value=np.nan)
        place.setncatts({"standard_name": name, "units": unit})
        place[:] = getattr(stations, name)
    file["altitude"].positive = "up"
    time = file.createVariable(axis, "f8", (axis,))
    if output.times is None:
        time[:] = output.steps()
    else:
        units = "seconds since 1970-01-01 00:00:00" + (" UTC" if zone else "")
        time.setncatts({"standard_name": "time", "units": units, "calendar": "proleptic_gregorian"})
        time[:] = to_milliseconds(output.times) / 1000
        file.setncatts({"time_zone": zone} if zone else {})
    return ("station", axis), " ".join(PLACES)
