"""Every job: check → survey (recognise, screen, tune) → each window (fit, assemble) → finish.

A short or sparse problem is one window. Workers run the steps of a long one apart, in the order
that `windows.schedule` gives, and get the same bits.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats, Integers, Mask
from solver.data.diagnostics import Comparison, Diagnostics
from solver.data.options import Options
from solver.data.problem import Edges, Problem, SparseProblem
from solver.data.progress import Monitor, Progress
from solver.data.result import LAYERS, Cells, Result
from solver.evaluation import evaluate
from solver.quantities import Quantity
from solver.stages.assemble import assemble
from solver.stages.check import check
from solver.stages.draw import Placement
from solver.stages.fit import Surroundings, final_fit
from solver.stages.notices import notices
from solver.stages.recognise import recognise
from solver.stages.screen import Screened, left_empty, screen
from solver.stages.tune import Tuning, tune
from solver.stages.warnings import Tally, warnings_on
from solver.windows.layout import Window, split, tuning_windows
from solver.windows.schedule import schedule
from solver.windows.stitch import stitch
from solver.windows.surroundings import surroundings_of

_TUNING_SHARE = 0.1  # of a survey that also evaluates


@dataclass(frozen=True, eq=False)
class Survey:
    """What the windows share, found once from the whole problem."""

    quantity: Quantity
    tuning: Tuning
    comparison: Comparison | None = None
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    too_long: NDArray[np.uint8] | None = None  # a bit a cell
    surroundings: list[Surroundings] | None = None
    in_windows: dict[str, Quantity] = field(default_factory=dict)  # by the window's start
    placements: dict[str, Placement] = field(default_factory=dict)  # likewise, if there are draws


def fill(
    problem: Problem | SparseProblem,
    options: Options | None = None,
    *,
    monitor: Monitor | None = None,
) -> Result:
    """Fill the gaps. `monitor(fraction, stage)` is called often; raise from it to stop.

    Raises `InputError` if the problem or the options are at fault, and `FillError` if no fill
    can be made. The same input gives the same bits on the same machine and BLAS threads.
    """
    options = options or Options()
    check(problem, options)
    problem = replace(problem, values=np.ascontiguousarray(problem.values, float))
    progress, windows = Progress(monitor), split(problem, options)
    if isinstance(problem, Problem) and len(windows) > 1:
        return _fill_in_turn(problem, windows, options, progress)
    started, surveyed = time.perf_counter(), 0.97 if options.evaluation else 0.7
    progress.part(0, 0, "screening").report(0)
    quantity, notes = recognise(problem, options)
    screened, tally = screen(problem, quantity, options), Tally()
    surveying = progress.part(0, surveyed)
    shared = _survey(screened.usable, screened.wanted, [screened], quantity, options, surveying)
    shared = _evaluated(shared, problem, notes, options, surveying, started)
    result = _fill(screened, shared, options, progress.part(surveyed, 1), time.perf_counter())
    tally.add(result, quantity)
    return replace(result, diagnostics=_concluded(result.diagnostics, tally, shared, options))


def survey(problem: Problem, windows: list[Window], options: Options, progress: Progress) -> Survey:
    """Of a long series: tune on a few windows, and note what no window can see by itself."""
    started, (quantity, notes) = time.perf_counter(), recognise(problem, options)
    too_long = left_empty(problem, quantity, options)
    samples = [
        screen(
            problem.columns(at.start, at.stop), quantity, options, too_long[:, at.start : at.stop]
        )
        for at in tuning_windows(windows, problem.unknown, too_long)
    ]
    around = surroundings_of(problem, windows, quantity) if options.traits.assisted else None
    shared = replace(
        _survey(problem, problem.unknown & ~too_long, samples, quantity, options, progress),
        too_long=np.packbits(too_long, axis=0),
        surroundings=around,
        in_windows={str(at.start): quantity.within(problem, at.start, at.stop) for at in windows},
    )
    if options.draws:
        known = ~problem.unknown
        placements = {str(at.start): Placement.of(known, at.start, at.stop) for at in windows}
        shared = replace(shared, placements=placements)
    return _evaluated(shared, problem, notes, options, progress, started)


def fill_window(
    part: Problem, window: Window, shared: Survey, options: Options, progress: Progress
) -> Result:
    """`part` holds the window's columns alone."""
    assert shared.too_long is not None
    started, packed = time.perf_counter(), shared.too_long[:, window.start : window.stop]
    too_long = np.unpackbits(packed, axis=0, count=part.shape[0]) > 0
    shared = replace(shared, quantity=shared.in_windows[str(window.start)])
    screened = screen(part, shared.quantity, options, too_long)
    return _fill(
        screened, shared, options, progress, started, shared.placements.get(str(window.start))
    )


def finish(
    windows: list[Window],
    results: Iterable[Result],
    shared: Survey,
    options: Options,
    emit: Callable[[int, Cells], None],
) -> tuple[Diagnostics, Edges | None]:
    """Call `emit(first_column, cells)` for consecutive stretches of the whole result."""
    tally = Tally()

    def count_and_emit(first: int, cells: Cells) -> None:
        tally.add(cells, shared.quantity)
        emit(first, cells)

    diagnostics, row_graph = stitch(windows, results, shared.quantity, options, count_and_emit)
    return _concluded(diagnostics, tally, shared, options), row_graph


def _survey(
    problem: Problem | SparseProblem,
    wanted: Mask,
    samples: list[Screened],
    quantity: Quantity,
    options: Options,
    progress: Progress,
) -> Survey:
    tuning = progress.part(0, _TUNING_SHARE if options.evaluation else 1, "tuning")
    return Survey(quantity, tune(problem, wanted, samples, quantity, options, tuning))


def _evaluated(
    shared: Survey,
    problem: Problem | SparseProblem,
    notes: list[str],
    options: Options,
    progress: Progress,
    started: float,
) -> Survey:
    if isinstance(problem, Problem):
        notes = [*notes, *notices(problem, shared.quantity, options)]
    comparison, warnings = evaluate(problem, options, progress.part(_TUNING_SHARE, 1, "evaluating"))
    seconds = time.perf_counter() - started
    return replace(shared, comparison=comparison, warnings=notes + warnings, seconds=seconds)


def _fill(
    screened: Screened,
    shared: Survey,
    options: Options,
    progress: Progress,
    started: float,
    placement: Placement | None = None,
) -> Result:
    known, filling = (shared.quantity, shared.tuning, options), progress.part(0, 1, "filling")
    fit = final_fit(
        screened.usable, screened.wanted, *known, filling, shared.surroundings, placement
    )
    result = assemble(screened, fit, *known)
    timings = replace(result.diagnostics.timings, total_seconds=time.perf_counter() - started)
    return replace(result, diagnostics=replace(result.diagnostics, timings=timings))


def _concluded(found: Diagnostics, tally: Tally, shared: Survey, options: Options) -> Diagnostics:
    timings = replace(found.timings, total_seconds=found.timings.total_seconds + shared.seconds)
    warnings = [*shared.warnings, *warnings_on(found, tally, options)]
    return replace(found, evaluation=shared.comparison, warnings=warnings, timings=timings)


def _fill_in_turn(
    problem: Problem, windows: list[Window], options: Options, progress: Progress
) -> Result:
    tasks, shape = schedule(windows), problem.shape
    done = np.cumsum([task.share for task in tasks]).tolist()
    shared = survey(problem, windows, options, progress.part(0, done[0]))
    results = (
        fill_window(problem.columns(at.start, at.stop), at, shared, options, progress.part(*span))
        for at, *span in zip(windows, done, done[1:], strict=False)
    )
    whole = Cells(np.empty(shape), np.empty(shape, np.uint8), np.empty(shape), np.empty(shape))
    drawn: list[tuple[Integers, Floats]] = []

    def keep(first: int, stretch: Cells) -> None:
        for name in LAYERS:
            getattr(whole, name)[:, first : first + stretch.flags.shape[1]] = getattr(stretch, name)
        if stretch.draws is not None:
            drawn.append((np.nonzero(stretch.filled)[0], stretch.draws))

    diagnostics, row_graph = finish(windows, results, shared, options, keep)
    if drawn:
        rows, draws = map(np.hstack, zip(*drawn, strict=True))
        whole = replace(whole, draws=draws[:, np.argsort(rows, kind="stable")])
    return Result(**vars(whole), diagnostics=diagnostics, row_graph=row_graph)
