"""How much memory a fill will need, from its shape alone."""

from solver.options import Options
from solver.windows.layout import window_length

_BYTES = 8
_PROCESS = 200 * 2**20
_WHOLE_SERIES_COPIES = 3  # held while a long job is surveyed
_WORKING_COPIES = 50  # of one window, over holdouts, models and the result
_SPARSE_WORKING_COPIES = 40
_TUNED_RANK = 48


def estimate_memory(
    shape: tuple[int, int], options: Options, *, cells: int | None = None, covariates: int = 0
) -> int:
    """Peak bytes of any one process. `cells` counts a sparse job's observed and wanted cells."""
    rows, columns = shape
    rank = options.rank or min(_TUNED_RANK, rows, columns)
    if cells is not None:
        numbers = _SPARSE_WORKING_COPIES * cells + 6 * (rows + columns) * min(rank, 256) ** 2
        return _PROCESS + _BYTES * numbers
    steps = window_length(shape, options)
    working = (_WORKING_COPIES + 10 * covariates) * rows * steps + 5 * (rows + steps) * rank**2
    return _PROCESS + _BYTES * (working + (_WHOLE_SERIES_COPIES + covariates) * rows * columns)
