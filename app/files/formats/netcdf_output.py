"""Write a result as NetCDF, in the CF conventions for time series."""

import re
import unicodedata
from itertools import count, product
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from app.files.errors import listing
from app.files.formats.cf_names import standard_name
from app.files.formats.netcdf import PLACES, REALIZATION, SOURCE, opened
from app.files.formats.output import BLOCK_CELLS, Output, OutputVariable, spans, unique
from app.files.times.zones import to_milliseconds
from app.submission import Origin
from solver.aggregates import Source
from solver.aggregates.figures import COMPANIONS
from solver.aggregates.source import BLOCK_STEPS
from solver.data.result import FLAG_LEGEND
from solver.quantities.units import udunits

CHUNK = 32, 4096  # A chunk of the file has so many stations and steps.
# Chunks are written whole, so they need no cache. By default each layer would keep a large one.
STORAGE = {"compression": "zlib", "complevel": 1, "chunk_cache": 1024}
LONGEST_NAME = 100
# These letters are not a plain letter with an accent, so Unicode does not take them apart.
_SPELLED = dict(
    zip("ßæœøđðłþıµμ", ["ss", "ae", "oe", "o", "d", "d", "l", "th", "i", "u", "u"], strict=True)
)
_UNDECOMPOSED = str.maketrans(
    _SPELLED | {old.upper(): new.upper() for old, new in _SPELLED.items() if old in "æœøđðłþ"}
)
# A chunk has several draws of few cells. They then lie within deflate's reach of each other, and
# the observed values, which they share, take room only once.
DRAWS_AT_ONCE, CHUNK_CELLS = 10, 2048
CELL_METHODS = {"sum": "sum", "mean": "mean", "min": "minimum", "max": "maximum"}


def write(output: Output, path: Path) -> None:
    with opened(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "source": SOURCE, **_account(output)})
        if output.positions is None:
            axes, placed = _write_coordinates(file, output)
        else:
            axes, placed = (file.createDimension("cell", output.shape[1]).name,), {}
            for name, indices in zip(("row", "column"), output.positions, strict=True):
                file.createVariable(name, "i8", axes)[:] = indices
        if draws := [each.draws.draws for each in output.variables if each.draws is not None]:
            _write_realizations(file, max(draws))
        for variable in output.variables:
            names = _layer_names(file, variable, output)
            attributes = [each | placed for each in _describe(variable, names, output)]
            _write_layers(file, dict(zip(names, attributes, strict=True)), axes, variable, output)
            if variable.draws is not None:
                drawn = _write_draws(file, f"{names[0]}_draws", axes, variable.draws, output)
                del attributes[0]["ancillary_variables"]
                drawn.setncatts(attributes[0] | {"long_name": f"{variable.name}, in each draw"})


def _plain_name(text: str) -> str:
    """Spell a name with the letters, digits and underscores that the conventions allow."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_UNDECOMPOSED))
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.sub(r"\W+", "_", unaccented, flags=re.ASCII)[:LONGEST_NAME].strip("_")


def _layer_names(file: Any, variable: OutputVariable, output: Output) -> list[str]:
    """Name a variable's values, flags and intervals, so that no name is already in the file."""
    plain = _plain_name(variable.name)
    if not output.is_joint:
        is_free = plain[:1].isalpha() and plain not in (*file.variables, *output.extras)
        return [plain if is_free else "value", *output.extras]
    plain = plain if plain[:1].isalpha() else f"value_{plain}".rstrip("_")
    stems = (plain if number == 1 else f"{plain}_{number}" for number in count(1))
    sets = ([stem, *(f"{stem}_{extra}" for extra in (*output.extras, "draws"))] for stem in stems)
    return next(names[:-1] for names in sets if file.variables.keys().isdisjoint(names))


def _write_layers(
    file: Any,
    attributes: dict[str, dict[str, Any]],
    axes: tuple[str, ...],
    variable: OutputVariable,
    output: Output,
) -> None:
    is_sparse = output.positions is not None
    chunks = np.minimum(output.shape, (1, 2**17) if is_sparse else CHUNK).clip(1).tolist()
    width = BLOCK_CELLS // (chunks[0] * chunks[1]) * chunks[1]
    for rows, steps in product(spans(output.shape[0], chunks[0]), spans(output.shape[1], width)):
        for name, layer in zip(attributes, variable.layers(rows, steps), strict=True):
            if name not in file.variables:
                kind, fill = ("i1", False) if layer.dtype == np.uint8 else ("f8", np.nan)
                style = {"fill_value": fill, "chunksizes": chunks[is_sparse:], **STORAGE}
                file.createVariable(name, kind, axes, **style).setncatts(attributes[name])
            file[name][steps if is_sparse else (rows, steps)] = layer[0] if is_sparse else layer


def _describe(variable: OutputVariable, names: list[str], output: Output) -> list[dict[str, Any]]:
    """Return the attributes of each layer."""
    unit, figures = _units(variable.origin), variable.figures
    values = {"long_name": variable.name, "ancillary_variables": " ".join(names[1:]), **unit}
    whose = f"{variable.name}: " * output.is_joint
    if figures is not None:
        method = f"time: {CELL_METHODS[figures.statistic]}"
        comment = " ".join([f"Each time is the start of a {figures.period}.", *figures.warnings])
        return [values | {"cell_methods": method, "comment": comment}] + [
            {
                "long_name": whose + meaning,
                **(unit if name in ("lower", "upper", "without_suspect") else {}),
            }
            for name, meaning in COMPANIONS.items()
        ]
    standard = standard_name(variable.origin.variable, unit.get("units", ""), variable.quantity)
    meanings = (re.sub(r"\W+", "_", meaning) for meaning in FLAG_LEGEND.values())
    return [
        values | ({"standard_name": standard} if standard else {}),
        {
            "long_name": f"{whose}what became of the cell",
            "flag_values": np.array(list(FLAG_LEGEND), np.int8),
            "flag_meanings": " ".join(meanings),
        },
        {"long_name": f"{whose}lower end of a fill's interval", **unit},
        {"long_name": f"{whose}upper end of a fill's interval", **unit},
    ]


def _write_realizations(file: Any, draws: int) -> None:
    file.createDimension(REALIZATION, draws)
    numbers = file.createVariable(REALIZATION, "i4", (REALIZATION,))
    numbers.setncatts({"standard_name": REALIZATION, "long_name": "draw", "units": "1"})
    numbers[:] = np.arange(draws)


def _write_draws(
    file: Any, name: str, axes: tuple[str, ...], source: Source, output: Output
) -> Any:
    """Each as a whole series, with the observed values."""
    (stations, steps), offset = output.shape, output.first_step
    width = min(steps, BLOCK_STEPS)
    chunks = min(source.draws, DRAWS_AT_ONCE), min(stations, CHUNK_CELLS // width), width
    variable = file.createVariable(
        name,
        "f8",
        (REALIZATION, *axes),
        shuffle=False,
        fill_value=np.nan,
        chunksizes=chunks,
        **STORAGE,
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
    if (figures := output.variables[0].figures) is not None:
        how = f": {'figures for' if output.is_joint else f'the {figures.statistic} of'} each "
        how, marks = how + figures.period, "filled_share counts the fills"
    what, whose = output.origin.variable or "Values", "the variable"
    if output.is_joint:
        what, whose = "Station data", "each variable's"
    return {
        "title": f"{what}, with the gaps filled{how}",
        "history": f"{SOURCE} filled the gaps in {read}; {whose} {marks}",
    }


def _units(origin: Origin) -> dict[str, str]:
    if not origin.unit:
        return {}
    units = udunits(origin.unit) or (origin.unit if origin.format == "netcdf" else None)
    as_given = {} if units == origin.unit else {"original_units": origin.unit}
    return as_given | ({"units": units} if units else {})


def _write_coordinates(file: Any, output: Output) -> tuple[tuple[str, ...], dict[str, str]]:
    """Return the dimensions of a layer, and the attribute that names its coordinates."""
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
    kinds = (f"station_{_plain_name(kind) or 'id'}" for kind in output.other_ids)
    others = unique([*file.variables, *kinds])[len(file.variables) :]
    for name, (kind, texts) in zip(others, output.other_ids.items(), strict=True):
        other = file.createVariable(name, str, ("station",))
        other.long_name = kind
        other[:] = np.array([text or "" for text in texts], object)
    return ("station", axis), {"coordinates": " ".join([*PLACES, *others])}
