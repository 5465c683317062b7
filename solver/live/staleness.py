"""Whether a model still suits its feed, judged by the leave-one-out residuals of the readings."""

import numpy as np

from solver.data.estimate import Estimate

# Guards: the fewest readings, and the largest square of one, so that no single reading counts for
# much.
_LEAST_READINGS, _LARGEST_SQUARE = 20, 100
# Fitted: a model is stale beyond these multiples of the usual misfit and of the worst batch's.
_STALE, _BEYOND_WORST = 4.0, 2.0


def misfit(estimate: Estimate) -> float:
    """Return the residuals' mean square, which is usually 1, or zero if there are too few."""
    assert estimate.residuals is not None
    squares = np.minimum(estimate.residuals[~np.isnan(estimate.residuals)] ** 2, _LARGEST_SQUARE)
    return float(squares.mean()) if len(squares) >= _LEAST_READINGS else 0.0


def staleness(estimate: Estimate, worst_misfit: float) -> float | None:
    """Return how many times the usual the residuals are, if that is far beyond any backtest's."""
    found = misfit(estimate)
    return found**0.5 if found > max(_STALE, _BEYOND_WORST * worst_misfit) else None
