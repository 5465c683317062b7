"""Row and column effects. λ shrinks missing cells toward zero, so zero has to mean "usual"."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.data.problem import Problem
from solver.data.result import Factors
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import bridge

_SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Centring:
    """The row and column effects and the scale that turn values into anomalies.

    values = row_effect[:, None] + column_effect + scale * anomalies
    """

    row_effect: Floats
    column_effect: Floats
    scale: float

    @classmethod
    def identity(cls, shape: tuple[int, int]) -> "Centring":
        return cls(np.zeros(shape[0]), np.zeros(shape[1]), 1.0)

    def remove(self, values: Floats) -> Floats:
        """Return the anomalies of the values, with zero where a value is missing."""
        anomalies = (values - self.row_effect[:, None] - self.column_effect) / self.scale
        anomalies[np.isnan(values)] = 0
        return anomalies

    def restore(self, anomalies: Floats) -> Floats:
        restored: Floats = self.scale * anomalies.astype(float) + self.column_effect
        restored += self.row_effect[:, None]
        return restored

    def factors(self, left: Floats, right: Floats) -> Factors:
        return Factors(left, right.T, self.row_effect, self.column_effect, self.scale)


def cell_weights(problem: Problem, *, relative: bool = True) -> Floats:
    """Return each cell's weight C², which is zero where its value is missing.

    Relative weights have a median of 1, whatever the scale of the user's confidences.
    """
    observed = ~np.isnan(problem.values)
    if problem.confidence is None:
        return observed.astype(float)
    confidence = np.where(observed, problem.confidence, 0)
    typical = np.median(confidence[observed]) if relative else 1.0
    return (confidence / typical) ** 2


def fit_centring(values: Floats, weights: Floats) -> Centring:
    """Fit row and column effects by weighted least squares. Empty columns are interpolated."""
    observed = weights > 0
    level = values[observed][0]  # A constant series then has anomalies of exactly zero.
    shifted = np.where(observed, values - level, 0)
    weighted = weights * shifted
    row_total, column_total = weighted.sum(1), weighted.sum(0)
    row_weight, column_weight = weights.sum(1), weights.sum(0)
    column_effect: Floats = np.zeros(values.shape[1])
    for _ in range(_SWEEPS):
        row_effect = ratio(row_total - weights @ column_effect, row_weight)
        column_effect = ratio(column_total - row_effect @ weights, column_weight)
    row_effect[row_weight == 0] = row_effect[row_weight > 0].mean()
    column_effect = bridge(column_effect, column_weight > 0)
    anomalies = shifted - row_effect[:, None] - column_effect
    scale = float(np.sqrt(np.sum(weights * anomalies**2) / row_weight.sum()))
    # Where the effects explain everything, don't blow the rounding error up to unit variance.
    scale = max(scale, 1e-6 * float(abs(shifted).max())) or 1.0
    return Centring(row_effect + level, column_effect, scale)
