"""Write a result or its aggregates as JSON, a few rows at a time."""

from collections.abc import Iterable, Iterator
from math import prod
from typing import Any, BinaryIO, Literal, get_args

import numpy as np
from pydantic_core import to_json

from app.api.output.selection import Selection
from app.api.schemas.aggregates import AggregatesSummary
from app.api.schemas.model import Fit
from app.api.schemas.result import (
    Factors,
    JobDiagnostics,
    Reading,
    ResultSummary,
    TimedPeriod,
    TimedShift,
    TimedSuspect,
)
from app.api.schemas.station import show_stations
from app.files import format_times
from app.submission import Origin
from solver import Aggregates, Diagnostics, Problem, Result, Stations
from solver.aggregates.figures import COMPANIONS
from solver.data.arrays import Integers, Times
from solver.data.diagnostics import DisturbedPeriod, Shift, Suspect
from solver.data.options import QuantityName
from solver.data.result import FLAG_LEGEND
from worker import StoredResult

Layer = Literal["values", "flags", "lower", "upper"]

SMALL_CELLS = 100_000  # all four layers are read at once, which spares round trips
BLOCK_CELLS = 4_000_000
BLOCK_ROWS = 64  # what the store reads most cheaply


def write_json(
    file: BinaryIO,
    result: StoredResult,
    part: Selection,
    times: Times | None,
    origin: Origin,
    draw: int | None,
) -> None:
    """`times` are those of the whole job, to which the diagnostics refer."""
    is_small = prod(result.shape) <= SMALL_CELLS
    cells = result.cells(part.rows, part.start, part.stop, draw) if is_small else None
    file.write(b"{")
    for layer in get_args(Layer):
        file.write(f'"{layer}":'.encode())
        file.writelines(
            _layer(result, layer, part, draw)
            if cells is None
            else [_numbers(getattr(cells, layer))]
        )
        file.write(b",")
    file.write(_summary(result, part, times, origin))


def write_aggregates_json(
    file: BinaryIO, found: Aggregates, stations: Stations, quantity: QuantityName, origin: Origin
) -> None:
    summary = AggregatesSummary(
        period=found.period,
        statistic=found.statistic,
        quantity=quantity,
        timezone=origin.timezone,
        interval=found.interval,
        draws=found.draws,
        stations=show_stations(stations),
        times=format_times(found.times, origin.timezone),
        warnings=found.warnings,
    )
    file.write(to_json(summary).removesuffix(b"}"))
    for name in ("values", *COMPANIONS):
        file.write(f',"{name}":'.encode())
        file.writelines(_rows(getattr(found, name)))
    file.write(b"}")


def batch_json(batch: Problem, result: Result, origin: Origin, fit: Fit) -> bytes:
    """A job's form, for a result that is at hand, and with the fit that gave it."""
    members = {layer: _numbers(getattr(result, layer)) for layer in get_args(Layer)}
    members["model"] = to_json(fit)
    whole = Selection(None, 0, None, batch.stations, batch.times)
    opening = b"".join(b'"%s":%s,' % (name.encode(), text) for name, text in members.items())
    return b"{" + opening + _summary(result, whole, batch.times, origin)


def _summary(
    result: Result | StoredResult, part: Selection, times: Times | None, origin: Origin
) -> bytes:
    """The members after the cells, and the closing brace."""
    summary = ResultSummary(
        legend={str(flag.value): meaning for flag, meaning in FLAG_LEGEND.items()},
        stations=None if part.stations is None else show_stations(part.stations),
        times=None if part.times is None else format_times(part.times, origin.timezone),
        first_step=part.start,
        factors=_factors(result, part),
        diagnostics=show_diagnostics(result.diagnostics, times, origin),
    )
    return to_json(summary).removeprefix(b"{")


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
