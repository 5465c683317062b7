"""Write a result or its aggregates as JSON, a few rows at a time."""

from collections.abc import Iterable, Iterator, Mapping
from math import prod
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_json

from app.api.output.selection import Selection
from app.api.schemas.aggregates import AggregateAccount, AggregateAxes
from app.api.schemas.result import (
    Account,
    Factors,
    JobDiagnostics,
    Reading,
    TimedPeriod,
    TimedShift,
    TimedSuspect,
)
from app.api.schemas.station import show_stations, spell_stations
from app.files import format_times
from app.submission import Origin
from solver import Aggregates, Diagnostics, Result, Stations
from solver.aggregates.figures import COMPANIONS
from solver.data.arrays import Integers, Times
from solver.data.diagnostics import DisturbedPeriod, Shift, Suspect
from solver.data.options import QuantityName
from solver.data.result import FLAG_LEGEND, Cells
from worker import Failure, StoredResult

Layer = Literal["values", "flags", "lower", "upper"]

SMALL_CELLS = 100_000  # all four layers are read at once, which spares round trips
BLOCK_CELLS = 4_000_000
BLOCK_ROWS = 64  # what the store reads most cheaply
_LEGEND = {str(flag.value): meaning for flag, meaning in FLAG_LEGEND.items()}


def json_object(*members: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the text of an object. Each argument is the text of one or more of its members."""
    yield b"{"
    for index, text in enumerate(members):
        yield b"," * bool(index)
        yield from text
    yield b"}"


def members_of(document: BaseModel | dict[str, Any]) -> list[bytes]:
    return [to_json(document)[1:-1]]


def variable_members(
    variables: Iterable[tuple[str, Iterable[bytes]]], errors: Mapping[str, Failure]
) -> Iterator[bytes]:
    """Yield `variables` and `variable_errors`. Each variable comes as its name and its members."""
    yield b'"variables":{'
    for index, (name, members) in enumerate(variables):
        yield b"," * bool(index) + to_json(name) + b":"
        yield from json_object(members)
    yield b'},"variable_errors":' + to_json(errors)


def axes_members(part: Selection, origin: Origin) -> list[bytes]:
    """Return the members of the schema `Axes`."""
    axes = {
        "legend": _LEGEND,
        "stations": part.stations and spell_stations(part.stations, origin.other_ids),
        "times": None if part.times is None else format_times(part.times, origin.timezone),
        "first_step": part.start,
    }
    return members_of(axes)


def result_members(
    result: Result | StoredResult,
    part: Selection,
    times: Times | None,
    origin: Origin,
    draw: int | None = None,
) -> Iterator[bytes]:
    """Yield a variable's cells and diagnostics. `times` are those of the whole job."""
    cells: Cells | None = None
    if isinstance(result, Result):
        cells = result
    elif prod(result.shape) <= SMALL_CELLS:
        cells = result.cells(part.rows, part.start, part.stop, draw)
    for layer in get_args(Layer):
        yield f'"{layer}":'.encode()
        if cells is not None:
            yield _numbers(getattr(cells, layer))
        elif isinstance(result, StoredResult):
            yield from _layer(result, layer, part, draw)
        yield b","
    diagnostics = show_diagnostics(result.diagnostics, times, origin)
    yield from members_of(Account(factors=_factors(result, part), diagnostics=diagnostics))


def aggregate_axes_members(found: Aggregates, stations: Stations, origin: Origin) -> list[bytes]:
    axes = AggregateAxes(
        period=found.period,
        timezone=origin.timezone,
        stations=show_stations(stations, origin.other_ids),
        times=format_times(found.times, origin.timezone),
    )
    return members_of(axes)


def aggregate_members(found: Aggregates, quantity: QuantityName) -> Iterator[bytes]:
    yield from members_of(AggregateAccount(**vars(found), quantity=quantity))
    for name in ("values", *COMPANIONS):
        yield f',"{name}":'.encode()
        yield from _rows(getattr(found, name))


def _layer(
    result: StoredResult, layer: Layer, part: Selection, draw: int | None
) -> Iterator[bytes]:
    if (chosen := part.rows) is None:
        return iter([_numbers(result.matrix(layer))])

    def read(rows: Integers) -> np.ndarray[Any, Any]:
        if layer == "values" and draw is not None:
            return result.cells(rows, part.start, part.stop, draw).values
        return result.matrix(layer, rows, part.start, part.stop)

    height = min(max(1, BLOCK_CELLS // result.shape[1]), BLOCK_ROWS)
    firsts = range(0, len(chosen), height)
    return _rows(row for first in firsts for row in read(chosen[first : first + height]))


def _rows(rows: Iterable[np.ndarray[Any, Any]]) -> Iterator[bytes]:
    separator = b"["
    for row in rows:
        yield separator + _numbers(row)
        separator = b","
    yield b"]"


def _numbers(array: np.ndarray[Any, Any]) -> bytes:
    """Each with the fewest digits that give back its bits."""
    return to_json(array.tolist(), inf_nan_mode="null")


def _factors(result: Result | StoredResult, part: Selection) -> Factors | None:
    if (factors := result.factors) is None:
        return None
    rows, columns = slice(None) if part.rows is None else part.rows, slice(part.start, part.stop)
    return Factors(
        u=factors.u[rows].tolist(),
        w=factors.w[:, columns].tolist(),
        row_effect=factors.row_effect[rows].tolist(),
        column_effect=factors.column_effect[columns].tolist(),
        scale=factors.scale,
    )


def show_diagnostics(found: Diagnostics, times: Times | None, origin: Origin) -> JobDiagnostics:
    spelled = None
    if times is not None and (found.suspects or found.shifts or found.disturbed_periods):
        spelled = format_times(times, origin.timezone)

    def with_times(run: Suspect | Shift | DisturbedPeriod) -> dict[str, Any]:
        return vars(run) | {
            "first_time": spelled[run.first_step] if spelled else None,
            "last_time": spelled[run.last_step] if spelled else None,
        }

    added: dict[str, Any] = {
        "suspects": [TimedSuspect(**with_times(run)) for run in found.suspects],
        "shifts": [TimedShift(**with_times(run)) for run in found.shifts],
        "disturbed_periods": [TimedPeriod(**with_times(run)) for run in found.disturbed_periods],
        "reading": Reading.of(origin),
    }
    return JobDiagnostics(**vars(origin.warn(found)) | added)
