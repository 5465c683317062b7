"""What a fill's error is expected to grow with, before calibration: its spread and its depth."""

import numpy as np

from solver.anomalies.sparse import SparseAnomalies, counts
from solver.data.arrays import Floats, Integers
from solver.data.estimate import Estimate
from solver.data.problem import Problem, SparseProblem
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import gap_depths

_PRIOR_CELLS = 15  # a row with this many values has a spread half its own
_PLENTY = 256  # values in a row and a column, beyond which more are not expected to help


def spreads_and_depths(
    problem: Problem | SparseProblem, estimate: Estimate
) -> tuple[Floats, Integers]:
    """Laid out as the estimate, and always positive where it has a fill."""
    if isinstance(problem, SparseProblem):
        view = SparseAnomalies(problem)
        return _sparse_spreads(view), _scarcity(view)
    return _dense_spreads(estimate, problem), gap_depths(np.isnan(problem.values))


def cold_errors(problem: SparseProblem) -> Floats:
    """Few hidden cells, if any, stand for a row or column with no values: there the error is at
    least what the biases leave, and how much its unknown bias may be. Zero elsewhere.
    """
    view = SparseAnomalies(problem)
    variances = view.cold * np.mean(view.observations.values**2) * view.centring.scale**2
    effects = view.centring.row_effect, view.centring.column_effect
    for count, effect, at in zip(counts(problem), effects, view.wanted, strict=True):
        variances += np.where(count[at] == 0, effect[count > 0].var(), 0)
    errors: Floats = np.sqrt(variances)
    return errors


def _dense_spreads(estimate: Estimate, problem: Problem) -> Floats:
    """The method's own spread, or else how much each station varies."""
    observed = ~np.isnan(problem.values)
    values = problem.values[observed]
    spread = estimate.spread
    if spread is None:
        counts = observed.sum(1)
        means = ratio(np.nansum(problem.values, axis=1), counts)
        squares = np.nansum((problem.values - means[:, None]) ** 2, axis=1)
        # Two pretended values of the whole network's variance steady a station that has few.
        spread = np.sqrt((squares + 2 * values.var()) / (counts + 2))[:, None]
    floor = 1e-9 * float(np.ptp(values)) or 1e-100
    return np.broadcast_to(np.maximum(spread, floor), problem.shape)


def _sparse_spreads(view: SparseAnomalies) -> Floats:
    """How much the anomalies of a cell's row and column vary."""
    cells = view.observations
    variances: Floats = np.full(
        len(view.wanted[0]), view.centring.scale**2 if cells.values.any() else 1e-200
    )
    owners = cells.rows, cells.columns
    for owner, count, at in zip(owners, counts(cells), view.wanted, strict=True):
        squares = np.bincount(owner, cells.weights * cells.values**2, len(count))
        mass = np.bincount(owner, cells.weights, len(count))
        variances *= ((squares + _PRIOR_CELLS) / (mass + _PRIOR_CELLS))[at]
    return np.sqrt(variances)


def _scarcity(view: SparseAnomalies) -> Integers:
    """Stands for the depth in a gap: from 1, it grows as a row or column has fewer values."""
    (rows, columns), (per_row, per_column) = view.wanted, counts(view.observations)
    fewest: Integers = np.minimum(per_row[rows], per_column[columns])
    return 1 + _PLENTY // (1 + fewest)
