"""Blend the windows' results into one, holding no more than two of them at a time."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import Diagnostics, Timings
from solver.data.options import Options
from solver.data.problem import Edges
from solver.data.result import Cells, Flag, Result
from solver.numerics.gaps import Stretch, merge_stretches
from solver.quantities import Quantity
from solver.screening.joining import joined_shifts, joined_suspects
from solver.stages.assemble import rounded
from solver.stages.station_reports import count_outcomes, station_reports
from solver.windows.layout import Window


def stitch(
    windows: list[Window],
    results: Iterable[Result],
    quantity: Quantity,
    options: Options,
    emit: Callable[[int, Cells], None],
) -> tuple[Diagnostics, Edges | None]:
    """Join the windows' results, and return the merged diagnostics and the row graph.

    `emit(first_column, cells)` is called for consecutive stretches of the whole result.
    """
    parts, suspects, shifts, periods = [], [], [], []
    tail, row_graph, outcomes = None, None, np.zeros(1)
    ends = [window.start for window in windows[1:]] + [windows[-1].stop]
    for window, end, result in zip(windows, ends, results, strict=True):
        cells = result if tail is None else _blended(result, tail, quantity, options)
        stretch, part = cells.columns(slice(end - window.start)), result.diagnostics
        tail = cells.columns(slice(end - window.start, None))
        emit(window.start, stretch)
        errors = np.array([[station.expected_rmse or 0.0] for station in part.stations])
        outcomes = outcomes + count_outcomes(stretch, errors, quantity)
        suspects += [_shifted(each, window.start) for each in part.suspects]
        shifts += [_shifted(each, window.start) for each in part.shifts]
        periods += [_shifted(each, window.start) for each in part.disturbed_periods]
        parts.append(part)
        row_graph = row_graph or result.row_graph
    merged = replace(
        # The solve that is shown is the worst of them.
        max(parts, key=lambda part: (not part.converged, part.iterations)),
        stations=station_reports(tuple(each.id for each in parts[0].stations), outcomes, quantity),
        suspects=joined_suspects(suspects),
        shifts=joined_shifts(shifts),
        disturbed_periods=merge_stretches(periods),
        windows=len(windows),
        timings=Timings(
            solve_seconds=sum(part.timings.solve_seconds for part in parts),
            total_seconds=sum(part.timings.total_seconds for part in parts),
        ),
    )
    return merged, row_graph


def _blended(later: Cells, earlier: Cells, quantity: Quantity, options: Options) -> Cells:
    """Fade the earlier window into the later one, in place.

    A value that is suspect in either window is suspect in the result.
    """
    overlap = earlier.flags.shape[1]
    flags = later.flags[:, :overlap]
    had_fill, was_filled = earlier.filled, later.filled
    has_fill = was_filled[:, :overlap]
    was_suspect = (earlier.flags == Flag.SUSPECT) & ~has_fill
    flags[:] = np.where((had_fill & ~has_fill) | was_suspect, earlier.flags, flags)
    both = had_fill & has_fill

    def fade_into(whole: Floats, old: Floats) -> None:
        new = whole[:, :overlap]
        mixed = rounded(quantity.faded(old, new, both), options)
        new[:] = np.where(both, mixed, np.where(had_fill, old, new))

    for name in ("values", "lower", "upper"):
        fade_into(getattr(later, name), getattr(earlier, name))
    values = later.values
    np.copyto(later.lower, values, where=quantity.difference(values, later.lower) < 0)
    np.copyto(later.upper, values, where=quantity.difference(later.upper, values) < 0)
    if later.draws is None or earlier.draws is None:
        return later
    # Both windows drew the same scores, so their mixture is as wide as each.
    filled, new, old = later.filled, values.copy(), earlier.values.copy()
    draws = np.empty((len(later.draws), filled.sum()))
    for number, completion in enumerate(draws):
        new[was_filled], old[had_fill] = later.draws[number], earlier.draws[number]
        fade_into(new, old)
        completion[:] = new[filled]
    return replace(later, draws=quantity.possible(draws, values, filled))


def _shifted(stretch: Stretch, steps: int) -> Stretch:
    return replace(
        stretch, first_step=stretch.first_step + steps, last_step=stretch.last_step + steps
    )
