"""`fill`: screen the values, learn on hidden cells, fit, and report."""

import time
from dataclasses import replace

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Monitor, Progress
from solver.data.result import Cells, Result
from solver.evaluation import evaluate
from solver.stages.check import check
from solver.stages.fit import assemble, final_fit
from solver.stages.screen import screen
from solver.stages.sparse_cells import fill_sparse
from solver.stages.tune import learn
from solver.stages.warnings import Tally, concluded
from solver.tuning.moved_gaps import make_holdouts
from solver.windows import Window, fill_window, split, stitch, survey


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
    if isinstance(problem, Problem) and len(windows) > 1:  # the survey makes the evaluation
        return _fill_in_windows(problem, windows, options, progress)
    if options.evaluation is None:
        return _fill_whole(problem, options, progress)
    result = _fill_whole(problem, options, progress.part(0, 0.1))
    evaluated = evaluate(problem, options, progress.part(0.1, 1, "evaluating"))
    return replace(result, diagnostics=evaluated.added_to(result.diagnostics))


def _fill_whole(problem: Problem | SparseProblem, options: Options, progress: Progress) -> Result:
    if isinstance(problem, SparseProblem):
        return fill_sparse(problem, options, progress)
    started = time.perf_counter()
    progress.part(0, 0, "screening").report(0)
    screened = screen(problem, options)
    holdouts = make_holdouts(screened.usable, screened.wanted, np.random.default_rng(options.seed))
    tuning = learn(screened.usable, holdouts, options, progress.part(0.02, 0.7, "tuning"))
    del holdouts
    fit = final_fit(screened, tuning, options, progress.part(0.7, 1, "filling"))
    result = assemble(screened, fit, tuning, options)
    tally = Tally()
    tally.add(result, options)
    seconds = time.perf_counter() - started
    return replace(result, diagnostics=concluded(result.diagnostics, tally, options, seconds))


def _fill_in_windows(
    problem: Problem, windows: list[Window], options: Options, progress: Progress
) -> Result:
    shares = len(windows) + 2
    shared = survey(problem, options, monitor=progress.part(0, 2 / shares).as_monitor)
    results = (
        fill_window(
            problem.columns(window.start, window.stop),
            window,
            shared,
            options,
            monitor=progress.step(window.index + 2, shares).as_monitor,
        )
        for window in windows
    )
    shape = problem.shape
    whole = Cells(np.empty(shape), np.empty(shape, np.uint8), np.empty(shape), np.empty(shape))

    def keep(first: int, stretch: Cells) -> None:
        for name, array in vars(stretch).items():
            getattr(whole, name)[:, first : first + array.shape[1]] = array

    summary = stitch(windows, results, shared, options, keep)
    return Result(**vars(whole), diagnostics=summary.diagnostics, row_graph=summary.row_graph)
