"""Read NetCDF in the CF conventions for time series: orthogonal, incomplete, ragged or single."""

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.files.context import Context
from app.files.errors import NotATable, quote
from app.files.formats.netcdf_times import decode_times, is_time
from app.files.options import Upload
from app.files.tables.coordinates import axis_of
from app.files.tables.names import QUALITY, mentions, station_rank
from app.files.tables.table import Coded, Columns, Table
from app.files.texts import as_text
from solver import InputError, Stations

SOURCE = "stationfill"
REALIZATION = "realization"  # the dimension of a result's draws
PLACES = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "m"}
_LIBRARY = threading.RLock()  # the C library is not safe for threads

Variable = Any  # netCDF4.Variable, whose attributes depend on the file


@contextmanager
def opened(path: Path, mode: Any = "r") -> Iterator[Any]:
    with _LIBRARY, warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path, mode) as file:
        file.set_auto_chartostring(False)
        yield file


def read(upload: Upload, context: Context) -> list[Table]:
    with opened(upload.path) as file:
        is_result = getattr(file, "source", None) == SOURCE
        variables = [
            each
            for each in file.variables.values()
            if not (is_result and REALIZATION in each.dimensions)
        ]
        for variable in variables:
            context.check_cells(prod(variable.shape), f"{quote(variable.name)} in {upload.name}")
        series = _Series(file, variables, upload, context)
        flags = {} if is_result else series.flags()
        stored = [*series.variables, *{each.name: each for each in flags.values()}.values()]
        names = [variable.name for variable in stored]
        quality = {2 + names.index(of): 2 + names.index(each.name) for of, each in flags.items()}
        keys = {0: series.stations(), 1: series.times()}
        units = {each.name: str(each.units) for each in series.variables if hasattr(each, "units")}
        orders = [[*map(each.dimensions.index, series.axes_of(each))] for each in stored]
        places, zone = series.places(), getattr(file, "time_zone", None) if is_result else None
        time_name = "step" if is_result and series.time.name == "step" else "time"
    if zone is not None:
        keys[1] = keys[1].cast(pa.dictionary(pa.int32(), pa.timestamp("ms", str(zone))))

    def column(index: int) -> pa.ChunkedArray:
        if index in keys:
            return pa.chunked_array([keys[index]])
        with opened(upload.path) as file:
            values = as_floats(file[names[index - 2]])
        return pa.chunked_array([values.transpose(orders[index - 2]).ravel()])

    def load(_: Sequence[int]) -> Columns:
        return column

    return [
        Table(
            file=upload.name,
            format="netcdf",
            names=["station", time_name, *names],
            head=[[] for _ in range(2 + len(names))],
            load=load,
            rows=len(keys[1]),
            units=units,
            places=places,
            quality=quality,
            is_described=True,
            is_result=is_result,
        )
    ]


def as_floats(variable: Variable, part: Any = ...) -> NDArray[np.float64]:
    stored = variable[part]
    values = np.array(stored, np.float64, copy=None)
    return np.where(stored.mask, np.nan, values) if np.ma.is_masked(stored) else values


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"


def _marked(variables: list[Variable], attribute: str) -> Variable | None:
    return next((each for each in variables if hasattr(each, attribute)), None)


class _Series:
    """Which of a file's variables hold the times, the stations and the data."""

    def __init__(
        self, file: Any, variables: list[Variable], upload: Upload, context: Context
    ) -> None:
        self.file, self.upload, self.context = file, upload, context
        self.all = variables
        self.counts = _marked(self.all, "sample_dimension")
        self.index = _marked(self.all, "instance_dimension")
        times = [each for each in self.all if each.ndim and is_numeric(each) and is_time(each)]
        if not times:
            reason = f"{upload.name} has no variable of times, with units such as 'days since 2000'"
            raise NotATable(context.part, reason)
        self.time = max(times, key=lambda each: (each.name == "time", -each.ndim, each.size))
        helpers = {
            name
            for each in self.all
            for attribute in ("ancillary_variables", "bounds", "coordinates")
            for name in str(getattr(each, attribute, "")).split()
        }
        data = [
            each
            for each in self.all
            if is_numeric(each)
            and set(self.time.dimensions) <= set(each.dimensions)
            and each.name not in {*helpers, *file.dimensions}
            and not (is_time(each) or each is self.index or axis_of(each.name) in list(PLACES)[:2])
        ]
        self.ids = self._find_ids()
        self.station_axis = self._find_station_axis(data)
        self.axes = list(self.time.dimensions)
        is_ragged = self.counts is not None or self.index is not None
        if self.station_axis and not is_ragged:
            self.axes = [self.station_axis, *(a for a in self.axes if a != self.station_axis)]
        self.shape = [len(file.dimensions[axis]) for axis in self.axes]
        if self.station_axis in file.dimensions:
            stations = len(file.dimensions[self.station_axis])
            context.check_cells(stations, f"the stations of {upload.name}", weight=20)
        self.variables = [
            each
            for each in data
            if set(self.axes) <= set(each.dimensions) and each.size == prod(self.shape) > 0
        ]
        if not self.variables:
            reason = f"{upload.name} has no variable of stations and times alone; is it a grid?"
            raise NotATable(context.part, reason)

    def flags(self) -> dict[str, Variable]:
        """For each variable that has one, the ancillary variable with its quality codes."""
        found = {}
        for variable in self.variables:
            for name in reversed(str(getattr(variable, "ancillary_variables", "")).split()):
                other = self.file.variables.get(name)
                is_flag = hasattr(other, "flag_values") or mentions(name, QUALITY)
                if (
                    other is not None
                    and is_flag
                    and is_numeric(other)
                    and other.dimensions == variable.dimensions
                ):
                    found[variable.name] = other
        return found

    def axes_of(self, variable: Variable) -> list[str]:
        return self.axes + [axis for axis in variable.dimensions if axis not in self.axes]

    def _find_ids(self) -> Variable | None:
        def rank(variable: Variable) -> int:
            if getattr(variable, "cf_role", None) == "timeseries_id":
                return 5
            is_key = variable.ndim <= 1 + (variable.dtype == "S1")
            return station_rank(variable.name) * (
                is_key and variable not in (self.counts, self.index)
            )

        best = max(self.all, key=rank)
        return best if rank(best) else None

    def _find_station_axis(self, data: list[Variable]) -> str | None:
        if self.index is not None:
            return str(self.index.instance_dimension)
        for variable in (self.counts, self.ids):
            if variable is not None and variable.ndim > (variable.dtype == "S1"):
                return str(variable.dimensions[0])
        spread = [
            axis
            for each in data
            for axis in each.dimensions
            if axis != self.time.dimensions[-1] and len(self.file.dimensions[axis]) > 1
        ]
        return next((axis for axis in spread if not re.fullmatch(r"n?(v|bnds|bounds)", axis)), None)

    def station_ids(self) -> list[str]:
        of_axis = (each for each in self.all if each.name == self.station_axis)
        ids = self.ids if self.ids is not None else next(of_axis, None)
        if ids is None and self.station_axis is None:
            return [Path(self.upload.name).stem]
        if ids is None:
            return [str(row) for row in range(len(self.file.dimensions[self.station_axis]))]
        cells = np.atleast_1d(np.ma.getdata(ids[...]))
        if cells.dtype == "S1":
            rows = cells.reshape(-1, cells.shape[-1])
            return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]
        return list(as_text(pa.array(cells.tolist())).to_pylist())

    def stations(self) -> pa.Array:
        ids = self.station_ids()
        rows = np.arange(len(ids), dtype=np.int32)
        if self.index is not None:
            rows = np.ma.filled(self.index[:], -1).astype(np.int32)
        elif self.counts is not None:
            counts = np.ma.filled(self.counts[:], 0)
            if counts.min() < 0 or counts.sum(dtype=float) > self.shape[0]:
                reason = f"{self.upload.name}: {quote(self.counts.name)} does not fit the data"
                raise InputError(self.context.part, reason)
            rows = np.repeat(np.append(rows, np.int32(-1)), [*counts, self.shape[0] - counts.sum()])
        else:
            rows = np.repeat(rows, prod(self.shape) // len(ids))
        unowned = rows < 0
        return pa.DictionaryArray.from_arrays(rows, ids, mask=unowned if unowned.any() else None)

    def times(self) -> pa.Array:
        axes = [axis for axis in self.axes if axis in self.time.dimensions]
        counts = self.time[...].transpose([*map(self.time.dimensions.index, axes)]).ravel()
        missing = np.ma.getmaskarray(counts) | np.isnan(np.ma.getdata(counts))
        coded = Coded.of(pa.chunked_array([pa.array(np.ma.getdata(counts), mask=missing)]))
        times = decode_times(self.time, coded.cells, self.context, self.upload.name)
        codes = np.tile(coded.codes, prod(self.shape) // len(counts))
        return pa.DictionaryArray.from_arrays(codes, times)

    def places(self) -> Stations:
        ids = self.station_ids()
        places = Stations.unplaced(tuple(ids))
        for variable in reversed(self.all):
            axis = axis_of(str(getattr(variable, "standard_name", ""))) or axis_of(variable.name)
            is_of_stations = set(variable.dimensions) <= {self.station_axis} or variable.size == 1
            if axis and is_numeric(variable) and is_of_stations and variable.size == len(ids):
                getattr(places, axis)[:] = as_floats(variable).ravel()
        return places
