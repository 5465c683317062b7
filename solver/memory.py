"""How much memory a fill will need, from its shape alone."""

from solver.data.options import Options
from solver.methods import STRATEGIES
from solver.methods.baselines import knn
from solver.methods.low_rank import largest_rank
from solver.windows.layout import window_length

_BYTES = 8
_PROCESS = 200 * 2**20
# The copies of the whole series that are held while a long job is surveyed.
_WHOLE_SERIES_COPIES = 3
_WORKING_COPIES = 50  # The copies of one window that the holdouts, the models and the result hold.
_SPARSE_WORKING_COPIES = 40
_NUMBERS_A_NODE = 600  # A node's nearest neighbours under each metric, and its edges in the graphs.
# For each step of a window, its cycles and kernels, however few the stations are.
_NUMBERS_A_STEP = 800
_NUMBERS_A_TIME = 12  # For each step of the whole series, its time and its masks.
_TUNED_RANK = 48
_DRAW_COPIES = 5  # The copies of the draws: those of two windows, their mixture, and its pieces.
# The numbers that drawing needs for each filled cell, and for each station and step.
_NUMBERS_A_GAP, _WAVES = 40, 400


def estimate_memory(
    shape: tuple[int, int],
    options: Options,
    *,
    cells: int | None = None,
    covariates: int = 0,
    gaps: int | None = None,
) -> int:
    """Estimate the most memory that any one process needs for a fill.

    Parameters
    ----------
    shape
        The numbers of rows and of columns.
    options
        The options of the fill.
    cells
        For a sparse problem, the number of observed and wanted cells.
    covariates
        The number of covariates and companions.
    gaps
        The most cells that draws fill in one window. By default, all of the window's cells.

    Returns
    -------
    int
        The peak, in bytes.
    """
    rows, columns = shape
    if cells is not None:
        return _PROCESS + _BYTES * _sparse_numbers(shape, cells, options)
    rank = options.rank or min(_TUNED_RANK, rows, columns)
    steps = window_length(shape, options)
    working = (_WORKING_COPIES + 10 * covariates) * rows * steps + 5 * (rows + steps) * rank**2
    working += _NUMBERS_A_STEP * steps + _NUMBERS_A_TIME * columns
    if options.draws:
        drawn = rows * steps if gaps is None else min(gaps, rows * steps)
        working += (_DRAW_COPIES * options.draws + _NUMBERS_A_GAP) * drawn + _WAVES * (rows + steps)
    return _PROCESS + _BYTES * (working + (_WHOLE_SERIES_COPIES + covariates) * rows * columns)


def _sparse_numbers(shape: tuple[int, int], cells: int, options: Options) -> int:
    rank = max(options.rank or 0, largest_rank(shape, cells))
    numbers = _SPARSE_WORKING_COPIES * cells + sum(shape) * (_NUMBERS_A_NODE + 6 * (rank + 2) ** 2)
    if STRATEGIES[options.method] is knn.KNN or options.evaluation is not None:
        numbers += 10 * min(shape[0] * max(knn.COUNTS), knn.MOST_LINKS)
    return numbers
