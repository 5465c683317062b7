"""From an estimate to fills that are ready to be calibrated, on dense and sparse problems."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies, counts
from solver.calibration.cells import Fills
from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem, SparseProblem
from solver.numerics.arithmetic import known_mean
from solver.numerics.gaps import gap_depths, gap_lengths
from solver.quantities import Quantity
from solver.validation.moved_gaps import isolation

_PRIOR_CELLS = 15  # A row with this many values has a spread that is half its own.
# The number of values in a row and a column beyond which more are not expected to help.
_PLENTY = 256


def parts_of(
    problem: Problem | SparseProblem, quantity: Quantity
) -> Sequence[Problem | SparseProblem]:
    """Return the problems that the method fills, such as a direction's cosine and sine."""
    return quantity.parts(problem) if isinstance(problem, Problem) else [problem]


def with_spread(part: Problem | SparseProblem, estimate: Estimate) -> Estimate:
    """Return the estimate with a positive spread: its own, or how much each station varies."""
    if isinstance(part, SparseProblem):
        return replace(estimate, spread=_sparse_spreads(SparseAnomalies(part)))
    observed, spread = ~np.isnan(part.values), estimate.spread
    values = part.values[observed]
    if spread is None:
        squares = np.nansum((part.values - known_mean(part.values, 1)[:, None]) ** 2, axis=1)
        # Two imaginary values with the whole network's variance steady a station that has few.
        spread = np.sqrt((squares + 2 * values.var()) / (observed.sum(1) + 2))[:, None]
    floor = 1e-9 * float(np.ptp(values) if len(values) else 0) or 1e-100
    return replace(estimate, spread=np.maximum(spread, np.full(part.shape, floor)))


def fills_at(
    problem: Problem | SparseProblem, quantity: Quantity, estimate: Estimate, cells: Mask
) -> Fills:
    """Return the fills at these cells, with the features that their errors may depend on."""

    def at(entries: Any) -> Any:
        return np.broadcast_to(entries, cells.shape)[cells]

    values, spreads = at(estimate.values), np.maximum(at(estimate.spread), 1e-100)
    if isinstance(problem, SparseProblem):
        depths, size = _scarcity(SparseAnomalies(problem)), abs(problem.values).mean() or 1.0
        rest = at(size), at(quantity.lowest), at(quantity.highest), at(0.0), at(0.0)
        return Fills(values, spreads, at(depths), at(1), values / size, *rest)
    lowest, highest = quantity.limits(problem)
    observed, graph = ~np.isnan(problem.values), estimate.row_graph
    levels = (
        quantity.levels(problem, estimate.values) if estimate.levels is None else estimate.levels
    )
    return Fills(
        values,
        spreads,
        at(gap_depths(~observed)),
        at(gap_lengths(~observed)),
        at(levels),
        at(quantity.sizes),
        at(lowest),
        at(highest),
        isolation=at(0.0 if graph is None else isolation(observed, graph)),
        unseen=at(1 - observed.mean(1, keepdims=True)),
    )


def cold_errors(problem: SparseProblem) -> Floats:
    """Return the least error in a row or column with no values, and zero elsewhere.

    Few hidden cells, if any, stand for such a line. Its error is at least what the biases leave,
    and how much its own unknown bias may be.
    """
    view = SparseAnomalies(problem)
    variances = view.cold * np.mean(view.observations.values**2) * view.centring.scale**2
    effects = view.centring.row_effect, view.centring.column_effect
    for count, effect, at in zip(counts(problem), effects, view.wanted, strict=True):
        variances += np.where(count[at] == 0, effect[count > 0].var(), 0)
    errors: Floats = np.sqrt(variances)
    return errors


def _sparse_spreads(view: SparseAnomalies) -> Floats:
    """Return how much the anomalies of a cell's row and column vary."""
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
    """Return a stand-in for the depth in a gap, which grows as a row or column has fewer values."""
    (rows, columns), (per_row, per_column) = view.wanted, counts(view.observations)
    fewest: Integers = np.minimum(per_row[rows], per_column[columns])
    return 1 + _PLENTY // (1 + fewest)
