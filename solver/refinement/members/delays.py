"""Delays between stations, which the Gaussian process lacks, since it has them move in step.

To first order x(t − d) = x(t) − d x′(t), so a delay shows in the neighbours' slopes. A ridge
regression of the leave-one-out residuals on those, at three scales of time, finds the flood on its
way down and the rain band on its way across.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats, Integers
from solver.graphs.neighbours import Nearest
from solver.numerics.ridge import mean_diagonal, normal_equations, solve_ridge
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.members.features import persistence, shifted

_NEIGHBOURS = 12  # Fitted: the number of neighbours whose slopes are used.
_RIDGE = 300  # Fitted: the ridge penalty, in steps whose residuals are independent.
_SLOW = 4  # Fitted: the width of the slowest slope's smoothing, in steps.


@dataclass(frozen=True, eq=False)
class Delays:
    """The regression of each station's leave-one-out residuals on its neighbours' slopes.

    `coefficients` has a row for each station, and a column for each time scale and station.
    """

    coefficients: Floats

    @classmethod
    def fit(cls, posterior: Posterior, nearest: Nearest, stations: Integers) -> Self:
        slopes, count = _slopes(posterior.standardised), len(nearest.nodes)
        coefficients = np.zeros((count, len(slopes)), np.float32)
        samples = posterior.observed.sum(1) / persistence(posterior.residuals, posterior.observed)
        for row in stations:
            near = nearest.nodes[row, : min(_NEIGHBOURS, count - 1)]
            picked = (near + count * np.arange(3)[:, None]).ravel()
            gram, right_side = normal_equations(
                slopes[picked], posterior.residuals[row], posterior.observed[row]
            )
            penalty = _RIDGE / samples[row] * mean_diagonal(gram) + 1e-9
            coefficients[row, picked] = solve_ridge(gram, right_side, penalty)
        return cls(coefficients)

    def predict(self, posterior: Posterior) -> Floats:
        """Return the expected residuals."""
        return self.coefficients @ _slopes(posterior.standardised)


def _slopes(series: Floats) -> Floats:
    near, far = (shifted(series, lag) - shifted(series, -lag) for lag in (1, 2))
    return np.vstack([near, far - 1.5 * near, _SLOW * gaussian_filter1d(series, _SLOW, order=1)])
