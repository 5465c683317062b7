"""Every job: check → survey (recognise, screen, tune) → each window (fit, predict) → finish.

A short or sparse problem is one window. Workers run the steps of a long one apart, in the order
that `windows.schedule` gives, and get the same bits.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats, Integers
from solver.data.diagnostics import Comparison, Diagnostics
from solver.data.options import Options
from solver.data.problem import Edges, Problem, SparseProblem
from solver.data.progress import Monitor, Progress
from solver.data.result import LAYERS, Cells, Result
from solver.evaluation import evaluate
from solver.quantities import Quantity
from solver.stages.assemble import assemble
from solver.stages.check import check
from solver.stages.companions import screen_with_companions, with_known_companions
from solver.stages.notes import notes_on
from solver.stages.notices import notices
from solver.stages.recognise import recognise
from solver.stages.screen import Screened, left_empty, screen
from solver.stages.warnings import Tally, warnings_on
from solver.variable.fitted import FittedVariable
from solver.variable.part import Surroundings
from solver.variable.simulation import Placement
from solver.variable.tuner import Sample, tune
from solver.variable.tuning import Tuning, with_used_covariates
from solver.windows.layout import Window, split, tuning_windows
from solver.windows.schedule import schedule
from solver.windows.stitch import stitch
from solver.windows.surroundings import StandIn, rests_on_covariates, stand_in_for, surroundings_of

# The share of a survey's time that tuning takes, if there is an evaluation too.
_TUNING_SHARE = 0.1
_COST_OF_A_DRAW = 0.01  # The rough cost of one draw, as a share of a fit's.


@dataclass(frozen=True, eq=False)
class Survey:
    """What the windows share, found once from the whole problem.

    The keys of the dictionaries are the windows' first steps.
    """

    quantity: Quantity
    tuning: Tuning
    comparison: Comparison | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    # The mask of the cells that stay empty, packed as one bit a cell.
    too_long: NDArray[np.uint8] | None = None
    surroundings: list[Surroundings] | None = None
    stand_in: StandIn | None = None
    in_windows: dict[str, Quantity] = field(default_factory=dict)
    placements: dict[str, Placement] = field(default_factory=dict)


def fill(
    problem: Problem | SparseProblem,
    options: Options | None = None,
    *,
    monitor: Monitor | None = None,
) -> Result:
    """Fill the gaps in a matrix.

    The same input gives the same bits on the same machine and number of BLAS threads.

    Parameters
    ----------
    problem
        The values, and what is known about their rows and columns.
    options
        How to fill. By default, with the method "auto" and nothing else set.
    monitor
        It is called often, as `monitor(fraction, stage)`. Raise from it to stop the fill.

    Returns
    -------
    Result
        The values with their gaps filled, a flag for each cell, intervals and diagnostics.

    Raises
    ------
    InputError
        If the problem or the options are at fault.
    FillError
        If no fill can be made.
    """
    options = options or Options()
    check(problem, options)
    problem = replace(problem, values=np.ascontiguousarray(problem.values, float))
    progress, windows = Progress(monitor), split(problem, options)
    if isinstance(problem, Problem) and len(windows) > 1:
        return _fill_in_turn(problem, windows, options, progress)
    started, surveyed = time.perf_counter(), 0.97 if options.evaluation else 0.65
    progress.part(0, 0, "screening").report(0)
    quantity, notes = recognise(problem, options)
    screened = screen_with_companions(problem, quantity, options)
    surveying = progress.part(0, surveyed)
    sample = Sample(screened.usable, screened.wanted)
    shared = Survey(quantity, _tuned(sample, [sample], quantity, options, surveying))
    shared = _evaluated(shared, problem, notes, options, surveying, started)
    result = _fill(screened, shared, options, progress.part(surveyed, 1), time.perf_counter())
    tally = Tally(outage=shared.tuning.outage)
    tally.add(result, quantity)
    return replace(result, diagnostics=_concluded(result.diagnostics, tally, shared, options))


def survey(problem: Problem, windows: list[Window], options: Options, progress: Progress) -> Survey:
    """Tune on a few windows of a long series, and note what no window can see by itself."""
    started, (quantity, notes) = time.perf_counter(), recognise(problem, options)
    too_long, samples = left_empty(problem, quantity, options), []
    for at in tuning_windows(windows, problem.unknown, too_long):
        part, span = problem.columns(at.start, at.stop), slice(at.start, at.stop)
        screened = screen_with_companions(part, quantity, options, too_long[:, span])
        samples.append(Sample(screened.usable, screened.wanted))
    whole = Sample(problem, problem.unknown & ~too_long)
    tuning = _tuned(whole, samples, quantity, options, progress)
    shared = Survey(
        quantity,
        tuning,
        too_long=np.packbits(too_long, axis=0),
        surroundings=surroundings_of(problem, windows, quantity)
        if options.traits.is_auto
        else None,
        stand_in=stand_in_for(problem, windows, quantity, tuning, options, progress.part(1, 1)),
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
    """Fill one window of a long series. `part` holds the window's columns alone."""
    assert shared.too_long is not None
    started, packed = time.perf_counter(), shared.too_long[:, window.start : window.stop]
    too_long = np.unpackbits(packed, axis=0, count=part.shape[0]) > 0
    shared = replace(shared, quantity=shared.in_windows[str(window.start)])
    used = with_used_covariates(part, shared.tuning.covariates)
    if shared.stand_in is not None and rests_on_covariates(used):
        screened = screen(part, shared.quantity, options, too_long)
        screened = with_known_companions(screened, shared.stand_in.companions, options)
    else:
        screened = screen_with_companions(part, shared.quantity, options, too_long)
        shared = replace(shared, stand_in=None)
    placement = shared.placements.get(str(window.start))
    return _fill(screened, shared, options, progress, started, placement)


def finish(
    windows: list[Window],
    results: Iterable[Result],
    shared: Survey,
    options: Options,
    emit: Callable[[int, Cells], None],
) -> tuple[Diagnostics, Edges | None]:
    """Stitch the windows' results together, and return the diagnostics and the row graph.

    `emit(first_column, cells)` is called for consecutive stretches of the whole result.
    """
    tally = Tally(outage=shared.tuning.outage)

    def count_and_emit(first: int, cells: Cells) -> None:
        tally.add(cells, shared.quantity, first)
        emit(first, cells)

    diagnostics, row_graph = stitch(windows, results, shared.quantity, options, count_and_emit)
    return _concluded(diagnostics, tally, shared, options), row_graph


def _tuned(
    whole: Sample, samples: list[Sample], quantity: Quantity, options: Options, progress: Progress
) -> Tuning:
    share = _TUNING_SHARE if options.evaluation else 1
    return tune(whole, samples, quantity, options, progress.part(0, share, "tuning"))


def _evaluated(
    shared: Survey,
    problem: Problem | SparseProblem,
    notes: list[str],
    options: Options,
    progress: Progress,
    started: float,
) -> Survey:
    warnings = [*notices(problem, shared.quantity, options)] if isinstance(problem, Problem) else []
    comparison, remarks = evaluate(problem, options, progress.part(_TUNING_SHARE, 1, "evaluating"))
    seconds = time.perf_counter() - started
    return replace(
        shared, comparison=comparison, warnings=warnings, notes=notes + remarks, seconds=seconds
    )


def _fill(
    screened: Screened,
    shared: Survey,
    options: Options,
    progress: Progress,
    started: float,
    placement: Placement | None = None,
) -> Result:
    quantity = shared.quantity
    tuning = shared.tuning
    filled = 1 / (1 + _COST_OF_A_DRAW * options.draws)
    problem = with_used_covariates(screened.usable, tuning.covariates)
    filling, drawing = progress.part(0, filled, "filling"), progress.part(filled, 1, "filling")
    if shared.stand_in is not None:
        variable = replace(shared.stand_in.variable, quantity=quantity)
    else:
        fitting = filling.part(0, 0.75)
        variable = FittedVariable.fit(
            problem, quantity, tuning, options, fitting, shared.surroundings
        )
    prediction = variable.predict(problem, screened.wanted, filling.part(0.75, 1))
    if tuning.error_model is not None and isinstance(problem, Problem):
        placement = placement or Placement.of(~problem.unknown, 0, problem.shape[1])
        draws = tuning.error_model.simulate(
            problem, prediction, quantity, placement, options, drawing
        )
        prediction = replace(prediction, draws=draws)
    result = assemble(screened, prediction, quantity, tuning, options)
    timings = replace(result.diagnostics.timings, total_seconds=time.perf_counter() - started)
    return replace(result, diagnostics=replace(result.diagnostics, timings=timings))


def _concluded(found: Diagnostics, tally: Tally, shared: Survey, options: Options) -> Diagnostics:
    timings = replace(found.timings, total_seconds=found.timings.total_seconds + shared.seconds)
    found = replace(found, evaluation=shared.comparison, timings=timings)
    warnings = [*shared.warnings, *warnings_on(found, tally, options)]
    return replace(found, warnings=warnings, notes=[*shared.notes, *notes_on(found, tally)])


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
