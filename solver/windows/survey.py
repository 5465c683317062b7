"""What the windows share, found once from the whole series, and the fill of one window."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver import evaluation
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Monitor, Progress
from solver.data.result import Result
from solver.stages.fit import assemble, final_fit
from solver.stages.screen import overlong_gaps, screen, unknown_cells
from solver.stages.tune import Tuning, learn
from solver.tuning.moved_gaps import make_holdouts
from solver.windows.layout import Window, split
from solver.windows.long_gaps import Regressions, fit_regressions, with_regressions

_TUNING_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """Plain arrays and JSON, so that it can be stored between processes."""

    arrays: dict[str, NDArray[Any]]
    facts: dict[str, Any]


def survey(problem: Problem, options: Options, *, monitor: Monitor | None = None) -> Survey:
    started = time.perf_counter()
    tuning_share = 0.2 if options.evaluation else 1.0
    progress = Progress(monitor, stop=tuning_share, stage="tuning")
    windows = split(problem, options)
    unknown = unknown_cells(problem)
    too_long = np.stack([overlong_gaps(row[None], options.max_gap)[0] for row in unknown])
    rng = np.random.default_rng(options.seed)
    samples = [
        screen(problem.columns(each.start, each.stop), options, too_long[:, each.start : each.stop])
        for each in _tuning_windows(windows, unknown, too_long)
    ]
    holdouts = [
        holdout
        for sample in samples
        for holdout in make_holdouts(sample.usable, sample.wanted, rng, most=1)
    ]
    tuning = learn(samples[0].usable, holdouts, options, progress)
    arrays = {"too_long": np.packbits(too_long, axis=0)}
    if _borrows_regressions(options):
        arrays |= fit_regressions(problem, unknown, windows).to_arrays()
    facts = {"tuning": tuning.to_json(), "seconds": time.perf_counter() - started}
    if options.evaluation:
        evaluating = Progress(monitor, start=tuning_share, stage="evaluating")
        facts["evaluation"] = evaluation.evaluate(problem, options, evaluating).to_json()
    return Survey(arrays, facts)


def fill_window(
    part: Problem,
    window: Window,
    shared: Survey,
    options: Options,
    *,
    monitor: Monitor | None = None,
) -> Result:
    """`part` holds the window's columns alone."""
    started = time.perf_counter()
    tuning = Tuning.from_json(shared.facts["tuning"])
    packed = shared.arrays["too_long"][:, window.start : window.stop]
    screened = screen(part, options, np.unpackbits(packed, axis=0, count=part.shape[0]) > 0)
    fit = final_fit(screened, tuning, options, Progress(monitor, stage="filling"))
    if _borrows_regressions(options):
        fit = with_regressions(fit, screened.usable, Regressions.from_arrays(shared.arrays))
    result = assemble(screened, fit, tuning, options)
    timings = replace(result.diagnostics.timings, total_seconds=time.perf_counter() - started)
    return replace(result, diagnostics=replace(result.diagnostics, timings=timings))


def _borrows_regressions(options: Options) -> bool:
    """The other methods are to show what they do by themselves."""
    return options.method == "auto"


def _tuning_windows(
    windows: list[Window], unknown: NDArray[np.bool_], too_long: NDArray[np.bool_]
) -> list[Window]:
    """A few windows across the series, each likely in proportion to the fills that it needs."""
    spans = [slice(window.start, window.stop) for window in windows]
    observed = np.array([np.sum(~unknown[:, span]) for span in spans])
    wanted = np.array([np.sum(unknown[:, span] & ~too_long[:, span]) for span in spans])
    mass = np.cumsum(observed * (wanted + 1.0))
    count = int(np.clip(_TUNING_CELLS // unknown[:, spans[0]].size, 1, 4))
    chosen = np.searchsorted(mass, mass[-1] * (np.arange(count) + 0.5) / count)
    return [windows[index] for index in np.unique(chosen)]
