"""Blend the windows' results into one, holding no more than two of them at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from solver import evaluation
from solver.data.arrays import Floats
from solver.data.diagnostics import Diagnostics, DisturbedPeriod, StationReport, Suspect
from solver.data.options import Options
from solver.data.problem import Edges
from solver.data.result import Cells, Flag, Result
from solver.refinement.corrections.disturbances import merge_periods
from solver.stages.reports import station_reports
from solver.stages.warnings import Tally, concluded
from solver.windows.layout import Window
from solver.windows.survey import Survey

_Stretch = TypeVar("_Stretch", Suspect, DisturbedPeriod)


@dataclass(frozen=True, eq=False)
class Summary:
    diagnostics: Diagnostics
    row_graph: Edges | None


def stitch(
    windows: list[Window],
    results: Iterable[Result],
    shared: Survey,
    options: Options,
    emit: Callable[[int, Cells], None],
) -> Summary:
    """Call `emit(first_column, cells)` for consecutive stretches of the whole result."""
    tally, parts = Tally(), []
    counts: list[list[StationReport]] = []
    tail: Cells | None = None
    row_graph = None
    for window, result in zip(windows, results, strict=True):
        last = window is windows[-1]
        kept = (window.stop if last else windows[window.index + 1].start) - window.start
        stretch = _columns(result, 0, kept)
        if tail is not None:
            _blend_into(stretch, tail)
        tail = _columns(result, kept, window.stop - window.start)
        emit(window.start, stretch)
        tally.add(stretch, options)
        counts.append(_stretch_reports(stretch, result.diagnostics.stations))
        parts.append(result.diagnostics)
        row_graph = row_graph or result.row_graph
    merged = replace(
        # The solve that is shown is the worst of them.
        max(parts, key=lambda part: (not part.converged, part.iterations)),
        stations=[_summed(list(reports)) for reports in zip(*counts, strict=True)],
        suspects=_suspects(windows, parts),
        disturbed_periods=_periods(windows, parts),
        windows=len(windows),
    )
    solve_seconds = sum(part.timings.solve_seconds for part in parts)
    merged = replace(merged, timings=replace(merged.timings, solve_seconds=solve_seconds))
    seconds = shared.facts["seconds"] + sum(part.timings.total_seconds for part in parts)
    merged = concluded(merged, tally, options, seconds)
    if "evaluation" in shared.facts:
        merged = evaluation.Evaluated.from_json(shared.facts["evaluation"]).added_to(merged)
    return Summary(merged, row_graph)


def _columns(cells: Cells, start: int, stop: int) -> Cells:
    return Cells(
        cells.values[:, start:stop].copy(),
        cells.flags[:, start:stop].copy(),
        cells.lower[:, start:stop].copy(),
        cells.upper[:, start:stop].copy(),
    )


def _blend_into(stretch: Cells, earlier: Cells) -> None:
    """Fade from the earlier window to this one. A value that either window doubts is doubted."""
    overlap = earlier.flags.shape[1]
    flags = stretch.flags[:, :overlap]
    had_fill, has_fill = ~np.isnan(earlier.lower), ~np.isnan(stretch.lower[:, :overlap])
    doubted_before = (earlier.flags == Flag.SUSPECT) & ~has_fill
    flags[:] = np.where((had_fill & ~has_fill) | doubted_before, earlier.flags, flags)
    fading = np.cos(np.pi / 2 * (np.arange(overlap) + 0.5) / overlap) ** 2
    for name in ("values", "lower", "upper"):
        old, new = getattr(earlier, name), getattr(stretch, name)[:, :overlap]
        mixed = np.clip(new + fading * (old - new), np.minimum(old, new), np.maximum(old, new))
        new[:] = np.where(had_fill, np.where(has_fill, mixed, old), new)
    values = stretch.values
    np.fmin(stretch.lower, values, out=stretch.lower, where=~np.isnan(stretch.lower))
    np.fmax(stretch.upper, values, out=stretch.upper, where=~np.isnan(stretch.upper))


def _stretch_reports(stretch: Cells, of_window: list[StationReport]) -> list[StationReport]:
    errors: Floats = np.array([[station.expected_rmse or 0.0] for station in of_window])
    ids = tuple(station.id for station in of_window)
    return station_reports(ids, stretch.flags, np.broadcast_to(errors, stretch.flags.shape))


def _summed(reports: list[StationReport]) -> StationReport:
    names = ("observed", "filled", "empty", "suspect", "replaced")
    totals = {name: sum(getattr(report, name) for report in reports) for name in names}
    fills = totals["filled"] + totals["replaced"]
    squares = sum(
        (each.filled + each.replaced) * (each.expected_rmse or 0) ** 2 for each in reports
    )
    expected = float(np.sqrt(squares / fills)) if fills else None
    return StationReport(id=reports[0].id, expected_rmse=expected, **totals)


def _suspects(windows: list[Window], parts: list[Diagnostics]) -> list[Suspect]:
    found = [
        _shifted(each, at.start)
        for at, part in zip(windows, parts, strict=True)
        for each in part.suspects
    ]
    joined: list[Suspect] = []
    for each in sorted(found, key=lambda each: (each.station, each.reason, each.first_step)):
        before = joined[-1] if joined else None
        alike = before is not None and (before.station, before.reason) == (
            each.station,
            each.reason,
        )
        if before is not None and alike and each.first_step <= before.last_step:
            joined[-1] = replace(before, last_step=max(before.last_step, each.last_step))
        else:
            joined.append(each)
    return joined


def _periods(windows: list[Window], parts: list[Diagnostics]) -> list[DisturbedPeriod]:
    return merge_periods(
        [
            _shifted(period, window.start)
            for window, part in zip(windows, parts, strict=True)
            for period in part.disturbed_periods
        ]
    )


def _shifted(stretch: _Stretch, steps: int) -> _Stretch:
    return replace(
        stretch, first_step=stretch.first_step + steps, last_step=stretch.last_step + steps
    )
