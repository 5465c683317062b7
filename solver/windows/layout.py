"""Where the windows lie, and which of them are tuned on."""

import math
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Mask
from solver.data.options import Options
from solver.data.problem import Lags, Problem, SparseProblem

_CELLS = 1_000_000  # The cells in a window, which take seconds of work and a few hundred megabytes.
# The range of a window's steps: enough to learn from, with little of the seasons' drift.
_SHORTEST, _LONGEST = 2000, 12_000
_OVERLAP = 1 / 8
_TUNING_CELLS = 1_000_000


@dataclass(frozen=True)
class Window:
    start: int
    stop: int


def window_length(shape: tuple[int, int], options: Options) -> int:
    """Return the most steps that a window has."""
    rows, steps = shape
    # Each window would have factors of its own, so the series is not split.
    if options.return_factors:
        return steps
    if options.window is not None:
        return min(options.window, steps)
    length = min(max(_CELLS // rows, _SHORTEST), _LONGEST)
    return steps if steps <= 1.25 * length else length


def split(problem: Problem | SparseProblem, options: Options) -> list[Window]:
    """Return overlapping windows of about one length. A step lies in at most two of them."""
    steps = problem.shape[1]
    longest = window_length(problem.shape, options)
    by_lags = isinstance(problem, Problem) and isinstance(problem.column_graph, Lags | None)
    # Any other column graph is tied to these very columns, and cannot be cut.
    if longest == steps or not by_lags:
        return [Window(0, steps)]
    overlap = int(_OVERLAP * longest)
    count = math.ceil((steps - overlap) / (longest - overlap))
    starts = [index * (steps - overlap) // count for index in range(count + 1)]
    return [Window(starts[index], starts[index + 1] + overlap) for index in range(count)]


def tuning_windows(windows: list[Window], unknown: Mask, too_long: Mask) -> list[Window]:
    """Return a few windows across the series, favouring those with many values and many gaps."""
    spans = [slice(window.start, window.stop) for window in windows]
    observed = np.array([np.sum(~unknown[:, span]) for span in spans])
    wanted = np.array([np.sum(unknown[:, span] & ~too_long[:, span]) for span in spans])
    mass = np.cumsum(observed * (wanted + 1.0))
    count = int(np.clip(_TUNING_CELLS // unknown[:, spans[0]].size, 1, 4))
    chosen = np.searchsorted(mass, mass[-1] * (np.arange(count) + 0.5) / count)
    return [windows[index] for index in np.unique(chosen)]
