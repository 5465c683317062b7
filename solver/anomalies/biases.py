"""Row and column effects for rows and columns that may have only a value or two."""

import numpy as np

from solver.anomalies.centring import Centring
from solver.data.arrays import Floats, Integers
from solver.rtrmc.observations import SparseObservations

_SWEEPS = 20


def fit_biases(cells: SparseObservations) -> Centring:
    """Fit row and column effects by alternating means, each shrunk toward the overall level.

    The effects are taken as draws from a normal distribution whose variance is estimated along
    with them (EM), so the shrinkage needs no tuning.
    """
    shifted = cells.values - cells.values[0]  # Constant values then leave exactly zero.
    level = float(np.average(shifted, weights=cells.weights))
    residuals = shifted - level
    if not (variance := float(np.average(residuals**2, weights=cells.weights))):
        return Centring(np.full(cells.shape[0], cells.values[0]), np.zeros(cells.shape[1]), 1.0)
    residuals /= np.sqrt(variance)
    by_row = _Effects(cells.rows, cells.shape[0], cells.weights)
    by_column = _Effects(cells.columns, cells.shape[1], cells.weights)
    noise = 1.0
    for _ in range(_SWEEPS):
        of_effects = by_row.refit(residuals, noise) + by_column.refit(residuals, noise)
        noise = (float(cells.weights @ residuals**2) + of_effects) / len(residuals)
    unit = np.sqrt(variance)
    # Where the effects explain everything, don't blow the rounding error up to unit variance.
    scale = max(float(np.sqrt(np.average(residuals**2, weights=cells.weights))), 1e-6)
    row_effect = cells.values[0] + level + unit * by_row.means
    return Centring(row_effect, unit * by_column.means, float(unit * scale))


class _Effects:
    def __init__(self, owners: Integers, size: int, weights: Floats) -> None:
        self._owners, self._weights = owners.astype(np.intp), weights
        self._mass = np.bincount(owners, weights, size)
        self._variance = 1.0
        self.means: Floats = np.zeros(size)

    def refit(self, residuals: Floats, noise: float) -> float:
        """Fit the effects again, and update the residuals in place.

        Return what the effects' posterior variance adds to the residuals' sum of squares.
        """
        totals = np.bincount(self._owners, self._weights * residuals, len(self.means))
        steadied = self._mass + noise / self._variance
        means = (totals + self._mass * self.means) / steadied
        residuals -= (means - self.means)[self._owners]
        self.means, variances = means, noise / steadied
        self._variance = float(np.mean((means**2 + variances)[self._mass > 0]))
        return float(self._mass @ variances)
