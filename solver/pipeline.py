"""The only driver: check → survey (screen, tune) → each window (screen, fit, assemble) → finish.

A short or sparse problem is one window. Workers run the steps of a long one apart, in the order
that `windows.schedule` gives, and get the same bits.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver.data.diagnostics import Comparison, Diagnostics
from solver.data.options import Options
from solver.data.problem import Edges, Problem, SparseProblem
from solver.data.progress import Monitor, Progress
from solver.data.result import Cells, Result
from solver.evaluation import evaluate
from solver.stages.assemble import assemble
from solver.stages.check import check
from solver.stages.fit import final_fit
from solver.stages.screen import Screened, overlong_gaps, screen
from solver.stages.tune import Tuning, tune
from solver.stages.warnings import Tally, warnings_on
from solver.windows.layout import Window, split, tuning_windows
from solver.windows.long_gaps import Regressions, fit_regressions, with_regressions
from solver.windows.schedule import schedule
from solver.windows.stitch import stitch


@dataclass(frozen=True, eq=False)
class Survey:
    """What the windows share, found once from the whole problem."""

    tuning: Tuning
    comparison: Comparison | None
    warnings: list[str]
    seconds: float
    too_long: NDArray[np.uint8] | None = None  # a bit a cell
    regressions: Regressions | None = None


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
    screened, tally = screen(problem, options), Tally()
    shared = _survey(problem, [screened], options, progress.part(0, surveyed), started)
    result = _fill(screened, shared, options, progress.part(surveyed, 1), time.perf_counter())
    tally.add(result, options)
    return replace(result, diagnostics=_concluded(result.diagnostics, tally, shared, options))


def survey(problem: Problem, windows: list[Window], options: Options, progress: Progress) -> Survey:
    """Of a long series: tune on a few windows, and note what no window can see by itself."""
    started, unknown = time.perf_counter(), problem.unknown
    too_long = np.stack([overlong_gaps(row[None], options.max_gap)[0] for row in unknown])
    samples = [
        screen(problem.columns(each.start, each.stop), options, too_long[:, each.start : each.stop])
        for each in tuning_windows(windows, unknown, too_long)
    ]
    regressions = fit_regressions(problem, unknown, windows) if options.traits.assisted else None
    shared = _survey(problem, samples, options, progress, started)
    return replace(shared, too_long=np.packbits(too_long, axis=0), regressions=regressions)


def fill_window(
    part: Problem, window: Window, shared: Survey, options: Options, progress: Progress
) -> Result:
    """`part` holds the window's columns alone."""
    assert shared.too_long is not None
    started, packed = time.perf_counter(), shared.too_long[:, window.start : window.stop]
    too_long = np.unpackbits(packed, axis=0, count=part.shape[0]) > 0
    return _fill(screen(part, options, too_long), shared, options, progress, started)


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
        tally.add(cells, options)
        emit(first, cells)

    diagnostics, row_graph = stitch(windows, results, count_and_emit)
    return _concluded(diagnostics, tally, shared, options), row_graph


def _survey(
    problem: Problem | SparseProblem,
    samples: list[Screened],
    options: Options,
    progress: Progress,
    started: float,
) -> Survey:
    tuned = 0.1 if options.evaluation else 1
    tuning = tune(samples, options, progress.part(0, tuned, "tuning"))
    comparison, warnings = evaluate(problem, options, progress.part(tuned, 1, "evaluating"))
    return Survey(tuning, comparison, warnings, time.perf_counter() - started)


def _fill(
    screened: Screened, shared: Survey, options: Options, progress: Progress, started: float
) -> Result:
    fit = final_fit(screened.usable, shared.tuning, options, progress.part(0, 1, "filling"))
    if shared.regressions is not None and isinstance(screened.usable, Problem):
        fit = with_regressions(fit, screened.usable, shared.regressions)
    result = assemble(screened, fit, shared.tuning, options)
    timings = replace(result.diagnostics.timings, total_seconds=time.perf_counter() - started)
    return replace(result, diagnostics=replace(result.diagnostics, timings=timings))


def _concluded(found: Diagnostics, tally: Tally, shared: Survey, options: Options) -> Diagnostics:
    timings = replace(found.timings, total_seconds=found.timings.total_seconds + shared.seconds)
    warnings = [*warnings_on(found, tally, options), *shared.warnings]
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

    def keep(first: int, stretch: Cells) -> None:
        for name, array in vars(stretch).items():
            getattr(whole, name)[:, first : first + array.shape[1]] = array

    diagnostics, row_graph = finish(windows, results, shared, options, keep)
    return Result(**vars(whole), diagnostics=diagnostics, row_graph=row_graph)
