"""The second stage on sparse input: the same factors, with their uncertainty, by variational Bayes.

A least-squares fit is as sure of the factors of a row with three values as of those of a row with
three hundred. Here each row's and column's factors have a normal distribution, about a prior mean
that is regressed on which cells it has, and each has a noise level of its own. The priors and the
noise are estimated along with the factors, so there is nothing to tune.

A row is the vector (1, factors, bias). So is a column, and a cell is the inner product of the one
with the other reversed, which lets one update serve both. The constants are fitted on MovieLens.
"""

import numpy as np

from solver.anomalies.sparse import SparseAnomalies, counts
from solver.data.arrays import Floats, Integers
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.rtrmc.grassmann import orthonormalise
from solver.rtrmc.observations import SparseObservations, leading_basis, product_at
from solver.rtrmc.systems import apply_blocks, full_blocks, triangle

_RANK = 18  # The usual rank of the refit. The priors shrink unneeded directions away.
_SWEEPS = 20
_PATTERN_DIRECTIONS = 32
_PRIOR_CELLS = 20  # A row with this many values has a noise level that is half its own.
_FIRST_VARIANCE = 0.1
_LEAST_NOISE = 1e-7


def refine(anomalies: SparseAnomalies, basis: Floats, highest: int, progress: Progress) -> Floats:
    """Return the wanted values, starting from standardised anomalies and GR-RTRMC's basis."""
    cells, centring = anomalies.observations, anomalies.centring
    level = float(centring.row_effect.mean())
    row_bias, column_bias = centring.row_effect - level, centring.column_effect
    values = centring.scale * cells.values + row_bias[cells.rows] + column_bias[cells.columns]
    if not cells.values.any() or not (unit := float(values.std())):
        return anomalies.biases
    rank = max(basis.shape[1], min(_RANK, highest))
    if rank > basis.shape[1]:  # What the basis lacks comes from the SVD of the values.
        leading = leading_basis(cells.matrix(cells.values), rank)
        basis = orthonormalise(np.hstack([basis, leading[:, basis.shape[1] :]]))
    start = basis * np.sqrt(_FIRST_VARIANCE * len(basis))
    row_traits, column_traits = _traits(cells)
    rows = _Side(cells.rows, np.c_[start, row_bias / unit], row_traits)
    blank = np.zeros((len(column_bias), rank))
    columns = _Side(cells.columns, np.c_[blank, column_bias / unit], column_traits)
    values /= unit
    noise = max((centring.scale / unit) ** 2, _LEAST_NOISE)
    for sweep in range(_SWEEPS):
        for side, other in ((columns, rows), (rows, columns)):
            progress.report(sweep / _SWEEPS)
            noise = side.refit(cells, values, other, noise)
    reversed_columns = np.ascontiguousarray(columns.means[:, ::-1])
    return level + unit * product_at(rows.means, reversed_columns, *anomalies.wanted)


class _Side:
    """The distributions of all rows, or of all columns."""

    def __init__(self, owners: Integers, start: Floats, traits: Floats) -> None:
        self.owners = owners
        self.means: Floats = np.c_[np.ones(len(start)), start]
        self.moments: Floats = self.means[:, :, None] * self.means[:, None, :]
        # This is the overall noise variance over each row's own.
        self.relative_precision: Floats = np.ones(len(start))
        self._counts = np.bincount(owners, minlength=len(start))
        self._seen = self._counts > 0
        self._traits = traits * self._seen[:, None]
        self._regress = np.linalg.inv(self._traits.T @ self._traits + np.eye(traits.shape[1]))
        self._prior_means: Floats = np.zeros_like(start)
        self._prior_precision: Floats = np.eye(start.shape[1]) / _FIRST_VARIANCE

    def refit(
        self, cells: SparseObservations, values: Floats, other: "_Side", noise: float
    ) -> float:
        """Update this side with the other held still, and return the new overall noise."""
        weights = cells.weights * other.relative_precision[other.owners]
        weighted, weighted_values = cells.matrix(weights), cells.matrix(weights * values)
        if self.owners is cells.columns:
            weighted, weighted_values = weighted.T, weighted_values.T
        size = self.means.shape[1]
        upper = other.moments[:, ::-1, ::-1][:, *triangle(size)]
        grams = full_blocks(weighted @ upper, size)
        right_sides = weighted_values @ other.means[:, ::-1]

        precisions = (self.relative_precision / noise)[:, None]
        covariances = np.linalg.inv(
            precisions[:, :, None] * grams[:, 1:, 1:] + self._prior_precision
        )
        evidence = precisions * (right_sides[:, 1:] - grams[:, 1:, 0])
        self.means[:, 1:] = apply_blocks(
            covariances, evidence + self._prior_means @ self._prior_precision
        )
        np.multiply(self.means[:, :, None], self.means[:, None, :], out=self.moments)
        self.moments[:, 1:, 1:] += covariances
        self._refit_prior(covariances)

        squares = np.bincount(self.owners, weights * values**2, len(self.means))
        squares += np.einsum("kij,kij->k", grams, self.moments) - 2 * (
            right_sides * self.means
        ).sum(1)
        squares = np.maximum(squares, _LEAST_NOISE * self._counts)
        noise = float(self.relative_precision @ squares) / len(values)
        self.relative_precision = (self._counts + _PRIOR_CELLS) / (squares / noise + _PRIOR_CELLS)
        return noise

    def _refit_prior(self, covariances: Floats) -> None:
        means = self.means[:, 1:]
        self._prior_means = self._traits @ (self._regress @ (self._traits.T @ means))
        departures = (means - self._prior_means)[self._seen]
        scatter = departures.T @ departures + covariances.sum(0, where=self._seen[:, None, None])
        self._prior_precision = np.linalg.inv(scatter / len(departures))


def _traits(cells: SparseObservations) -> tuple[Floats, Floats]:
    """Return features of each row and column that come from which of its cells are observed.

    Rows that have the same columns lie close together in the pattern's singular vectors, as they
    do in a Jaccard graph.
    """
    per_row, per_column = counts(cells)
    evened = 1 / np.sqrt((per_row[cells.rows] + 5.0) * (per_column[cells.columns] + 5.0))
    pattern = cells.matrix(evened)
    # A regression on many traits of few rows would fit their noise.
    directions = int(np.clip(min(cells.shape) // 10, 1, _PATTERN_DIRECTIONS))
    of_columns = pattern.T @ leading_basis(pattern, directions)
    of_rows = pattern @ ratio(of_columns, np.linalg.norm(of_columns, axis=0))
    return _described(of_rows, per_row), _described(of_columns, per_column)


def _described(places: Floats, count: Integers) -> Floats:
    bearings = ratio(places, np.linalg.norm(places, axis=1, keepdims=True))
    fullness = np.log1p(count) - np.log1p(count[count > 0]).mean()
    traits: Floats = np.c_[bearings, fullness, np.ones(len(count))]
    return traits
