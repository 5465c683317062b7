"""Measures of spread that faults do not move. Each gives one number for each row."""

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import quantile, ratio

_ROUNDING = 1e-5  # of a spread, in single precision
_MOST_WANDERING = 2.0  # times the other stations'


def robust_size(deviations: Floats) -> Floats:
    """Estimate the standard deviation about zero, whatever a fifth of the entries are."""
    typical, large = quantile(abs(deviations), [0.75, 0.98])
    # Entries that are mostly zero have a size all the same.
    sizes: Floats = np.where(typical > _ROUNDING, typical / 1.15, large / 2.33)
    return sizes


def steady_size(deviations: Floats, lag: int) -> tuple[Floats, Floats]:
    """Return the robust size of the deviations, and that of their changes over `lag` steps.

    A fault that takes half of a record inflates the first, but not the second. So the first is held
    to what the second means at the other stations.
    """
    sizes, of_changes = robust_size(deviations), robust_size(changes_over(deviations, lag))
    moves = of_changes > 0
    usual = quantile(np.where(moves, ratio(sizes, of_changes), np.nan), 0.5)
    return np.where(moves, np.fmin(sizes, _MOST_WANDERING * usual * of_changes), sizes), of_changes


def changes_over(series: Floats, lag: int) -> Floats:
    """Return the changes over `lag` steps, or over fewer if the series is short."""
    lag = max(min(lag, series.shape[-1] // 3), 1)
    changes: Floats = (
        series[..., lag:] - series[..., :-lag] if series.shape[-1] > 1 else series * np.nan
    )
    return changes
