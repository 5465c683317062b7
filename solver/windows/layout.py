"""Where the windows lie."""

import math
from dataclasses import dataclass

from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem

_CELLS = 1_000_000  # in a window: seconds of work, and a few hundred megabytes
_SHORTEST, _LONGEST = 2000, 12_000  # steps: enough to learn from, and little of the seasons' drift
_OVERLAP = 1 / 8


@dataclass(frozen=True)
class Window:
    index: int
    start: int
    stop: int


def window_length(shape: tuple[int, int], options: Options) -> int:
    """The most steps that a window has."""
    rows, steps = shape
    if options.return_factors:  # each window would have factors of its own
        return steps
    if options.window is not None:
        return min(options.window, steps)
    length = min(max(_CELLS // rows, _SHORTEST), _LONGEST)
    return steps if steps <= 1.25 * length else length


def split(problem: Problem | SparseProblem, options: Options) -> list[Window]:
    """Windows of one length. A step lies in at most two of them."""
    steps = problem.shape[1]
    longest = window_length(problem.shape, options)
    in_time_order = isinstance(problem, Problem) and problem.linked_by_lags
    if longest == steps or not in_time_order:
        return [Window(0, 0, steps)]
    overlap = int(_OVERLAP * longest)
    count = math.ceil((steps - overlap) / (longest - overlap))
    starts = [index * (steps - overlap) // count for index in range(count + 1)]
    return [Window(index, starts[index], starts[index + 1] + overlap) for index in range(count)]
