"""Sample a gridded CF NetCDF file at the stations, reading only the part that they need."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial
from math import prod

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import listing, quote
from app.files.formats import NETCDF_STARTS, refusing_damage
from app.files.formats.netcdf import Variable, as_floats, is_numeric, opened
from app.files.formats.netcdf_times import decode_times, is_time
from app.files.options import Upload
from app.files.reference.fields import Field, Numbers, Track, as_vectors, merged, ratio
from app.files.reference.siting import Stencil, bilinear, nearest_cells
from app.files.tables.coordinates import axis_of
from solver import InputError, Stations
from solver.data.arrays import Floats, Integers

# Dimensions that are averaged away. Along `expver`, ERA5 has each time in one of two versions.
_MEMBERS = ("expver", "number", "realization", "member", "ensemble", "ensemble_member")
_CELLS_AT_ONCE = 2**21
_CELLS_PASSED_OVER = 20  # So many cells of a grid count as one cell of a matrix, for the limit.


@dataclass(frozen=True)
class Grid:
    """One file's layout. `axes` are the dimensions of its times, rows and columns."""

    upload: Upload
    axes: tuple[str, str, str]
    times: Integers
    latitudes: Floats
    longitudes: Floats
    variables: dict[str, dict[str, str]]  # The attributes of each.


def open_grid(upload: Upload, context: Context) -> Grid | None:
    """Return None for a file that is no grid, as a table or a NetCDF file of stations is not."""
    with upload.path.open("rb") as start:
        if not start.read(8).startswith(NETCDF_STARTS):
            return None
    with refusing_damage(upload.name, context), opened(upload.path) as file:
        numeric = [each for each in file.variables.values() if is_numeric(each)]
        north, east = (_coordinate(numeric, axis) for axis in ("latitude", "longitude"))
        if north is None or east is None or north.ndim != east.ndim:
            return None
        plane = tuple(dict.fromkeys((*north.dimensions, *east.dimensions)))
        if len(plane) != 2:
            return None
        clocks = [each for each in numeric if each.ndim == 1 and is_time(each)]
        clocks = [each for each in clocks if each.name != "step" and each.size]
        if not clocks:
            reason = f"{upload.name} has no axis of times, with units such as 'hours since 1900'"
            raise InputError(context.part, reason)
        clock = max(clocks, key=lambda each: (each.name == "valid_time", each.name == "time"))
        context.check_cells(10 * north.size + clock.size, f"the axes of {upload.name}")
        counts, latitudes, longitudes = as_floats(clock), as_floats(north), as_floats(east)
        if np.isnan(counts).any() or (
            north.ndim == 1 and np.isnan(latitudes.sum() + longitudes.sum())
        ):
            raise InputError(context.part, f"{upload.name} has gaps in its times or coordinates")
        times = decode_times(clock, pa.array(counts), context, upload.name).cast(pa.int64())
        axes = (clock.dimensions[0], *plane)
        variables = _variables(numeric, axes, upload, context)
    return Grid(upload, axes, times.to_numpy(), latitudes, longitudes, variables)


def _coordinate(variables: list[Variable], axis: str) -> Variable | None:
    def is_axis(variable: Variable) -> bool:
        standard_name = str(getattr(variable, "standard_name", ""))
        is_rotated = standard_name.startswith("grid_")
        return standard_name == axis or (axis_of(variable.name) == axis and not is_rotated)

    found = [each for each in variables if each.ndim in (1, 2) and each.size and is_axis(each)]
    return min(found, key=lambda each: each.ndim, default=None)


def _variables(
    numeric: list[Variable], axes: tuple[str, ...], upload: Upload, context: Context
) -> dict[str, dict[str, str]]:
    found, layered = {}, []
    for variable in (each for each in numeric if set(axes) <= set(each.dimensions)):
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        if levels := [name for name, size in sizes if size != 1 and name not in (*axes, *_MEMBERS)]:
            layered += levels
            context.leave_out(f"{quote(variable.name)}, which has several levels", upload.name)
        else:
            found[variable.name] = {key: str(variable.getncattr(key)) for key in variable.ncattrs()}
    if not found:
        reason = f"{upload.name} has no variable of time, latitude and longitude alone"
        advice = f"; select one entry of {listing(dict.fromkeys(layered))}" if layered else ""
        raise InputError(context.part, reason + advice)
    return found


def grid_fields(
    grids: list[Grid], stations: Stations, period: tuple[int, int], context: Context
) -> list[Field]:
    """Return the grids' variables. Files that hold the same one continue each other in time."""
    holders = defaultdict(list)
    for grid in grids:
        stencil = _stencil(grid, stations, context)
        for name in grid.variables:
            holders[name].append((grid, stencil))

    def load(name: str, is_circular: bool) -> Track:
        pieces, cells = [], 0
        for grid, stencil in holders[name]:
            steps = _steps_within(grid.times, period)
            cells += len(steps) * len(stencil.rows)
            context.check_cells(cells, f"{quote(name)} in {grid.upload.name}")
            with refusing_damage(grid.upload.name, context), opened(grid.upload.path) as file:
                values = _sampled(file[name], grid, stencil, steps, is_circular, context)
            pieces.append((grid.times[steps.start : steps.stop], values))
        return Track(*merged(pieces), "UTC", stencil.siting)

    fields = []
    for name, ((grid, _), *_) in holders.items():
        stated = grid.variables[name]
        descriptions = [stated[key] for key in ("standard_name", "long_name") if key in stated]
        fields.append(Field(name, cache(partial(load, name)), stated.get("units"), descriptions))
    return fields


def _stencil(grid: Grid, stations: Stations, context: Context) -> Stencil:
    north, east, name = grid.latitudes, grid.longitudes, grid.upload.name
    if north.size == east.size == 1:
        origin = np.zeros((1, 1), int)
        return Stencil(origin, origin, np.ones((1, 1)), "its one grid point serves every station")
    if np.isnan(stations.latitude).all():
        reason = f"{name} is a grid, so the stations need a latitude and a longitude"
        raise InputError(context.part, f"{reason}; give them in a table of stations")
    stencil = (bilinear if north.ndim == 1 else nearest_cells)(north, east, stations)
    if not stencil.is_inside.any():
        at = int(np.isfinite(stations.latitude).argmax())
        place = f"{stations.latitude[at]:g}, {stations.longitude[at]:g}"
        raise InputError(
            context.part,
            f"no station is inside {name}, which covers latitudes {np.nanmin(north):g} to "
            f"{np.nanmax(north):g} and longitudes {np.nanmin(east):g} to {np.nanmax(east):g}; "
            f"{quote(stations.ids[at])} is at {place}",
        )
    return stencil


def _steps_within(times: Integers, period: tuple[int, int]) -> range:
    """Return the steps in the period and two more on each side, or else the two nearest to it."""
    distances = np.maximum(np.maximum(period[0] - times, times - period[1]), 0)
    closest = np.flatnonzero(distances == distances.min())
    return range(max(closest[0] - 2, 0), min(closest[-1] + 3, len(times)))


def _sampled(
    variable: Variable,
    grid: Grid,
    stencil: Stencil,
    steps: range,
    is_circular: bool,
    context: Context,
) -> Numbers:
    """Read the box around the stations, a stretch of time at a time."""
    inside = stencil.is_inside
    rows, columns, weights = stencil.rows[inside], stencil.columns[inside], stencil.weights[inside]
    box = {
        grid.axes[1]: slice(rows.min(), rows.max() + 1),
        grid.axes[2]: slice(columns.min(), columns.max() + 1),
    }
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    members = prod(size for name, size in sizes.items() if name not in grid.axes)
    cells = members * max(int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)), rows.size)
    what = f"the area of the stations in {grid.upload.name}"
    context.check_cells(max(cells, cells * len(steps) // _CELLS_PASSED_OVER), what)
    values = np.full((len(inside), len(steps)), np.nan, complex if is_circular else float)
    length = max(1, _CELLS_AT_ONCE // max(cells, 1))
    for first in range(0, len(steps), length):
        stretch = steps[first : first + length]
        box[grid.axes[0]] = slice(stretch.start, stretch.stop)
        block = as_floats(variable, tuple(box.get(name, slice(None)) for name in sizes))
        block = np.moveaxis(block, [*map(list(sizes).index, grid.axes)], [0, 1, 2])
        points = block.reshape(*block.shape[:3], members)[
            :, rows - rows.min(), columns - columns.min()
        ]
        points = np.where(np.isfinite(points), points, np.nan)
        points = as_vectors(points) if is_circular else points
        counted = ~np.isnan(points) * weights[..., None]
        totals = (np.nan_to_num(points) * counted).sum(axis=(2, 3))
        values[inside, first : first + length] = ratio(totals, counted.sum(axis=(2, 3))).T
    return values
