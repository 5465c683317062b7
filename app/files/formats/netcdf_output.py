"""Write a result as NetCDF, in the CF conventions for time series."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from app.files.errors import listing
from app.files.formats.cf_names import standard_name, udunits
from app.files.formats.netcdf import PLACES, SOURCE, opened
from app.files.formats.output import EXTRAS, Output
from app.files.times.zones import to_milliseconds
from app.submission import Origin
from solver.data.result import FLAG_LEGEND

STATIONS_AT_ONCE = 32


def write(output: Output, path: Path) -> None:
    with opened(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "source": SOURCE, **_account(output)})
        if output.positions is None:
            axes, coordinates = _write_coordinates(file, output)
        else:
            axes, coordinates = (file.createDimension("cell", output.cells.values.size).name,), ""
            for name, indices in zip(("row", "column"), output.positions, strict=True):
                file.createVariable(name, "i8", axes)[:] = indices
        name = re.sub(r"\W+", "_", output.variable, flags=re.ASCII).strip("_")[:100]
        name = name if name[:1].isalpha() and name not in (*file.variables, *EXTRAS) else "value"
        unit = _units(output.origin)
        standard = standard_name(output.origin.variable, unit.get("units", ""), output.quantity)
        meanings = (re.sub(r"\W+", "_", meaning) for meaning in FLAG_LEGEND.values())
        attributes: dict[str, dict[str, Any]] = {
            name: {"long_name": output.variable, "ancillary_variables": " ".join(EXTRAS), **unit}
            | ({"standard_name": standard} if standard else {}),
            "flag": {
                "long_name": "what became of the cell",
                "flag_values": np.array(list(FLAG_LEGEND), np.int8),
                "flag_meanings": " ".join(meanings),
            },
            "lower": {"long_name": "lower end of a fill's interval", **unit},
            "upper": {"long_name": "upper end of a fill's interval", **unit},
        }
        for (name, described), layer in zip(attributes.items(), output.layers, strict=True):
            kind, fill = ("i1", False) if name == "flag" else ("f8", np.nan)
            rows = STATIONS_AT_ONCE if layer.ndim == 2 else 2**17
            chunks = np.minimum(layer.shape, (rows, 4096)[: layer.ndim]).clip(1).tolist()
            variable = file.createVariable(
                name, kind, axes, "zlib", complevel=1, fill_value=fill, chunksizes=chunks
            )
            variable.setncatts(described | ({"coordinates": coordinates} if coordinates else {}))
            for start in range(0, len(layer), rows):
                variable[start : start + rows] = layer[start : start + rows]


def _account(output: Output) -> dict[str, str]:
    """The history has no date, so that a result is the same file whenever it is written."""
    read = listing(PurePosixPath(name).name for name in output.origin.files) or "a JSON request"
    return {
        "title": f"{output.origin.variable or 'Values'}, with the gaps filled",
        "history": f"{SOURCE} filled the gaps in {read}; the variable flag marks each fill",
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
