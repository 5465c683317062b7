"""From the estimates of a quantity's parts to fills that are ready to be calibrated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies, counts
from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem, SparseProblem
from solver.numerics.arithmetic import known_mean
from solver.numerics.gaps import gap_depths, gap_lengths
from solver.quantities import Quantity
from solver.tuning.misses import RawFills
from solver.tuning.moved_gaps import isolation

_PRIOR_CELLS = 15  # a row with this many values has a spread half its own
_PLENTY = 256  # values in a row and a column, beyond which more are not expected to help


def parts_of(
    problem: Problem | SparseProblem, quantity: Quantity
) -> Sequence[Problem | SparseProblem]:
    return quantity.parts(problem) if isinstance(problem, Problem) else [problem]


def blind_steps(part: Problem, covariates: Iterable[str]) -> Mask:
    """The steps at which no station reports, neither the values nor one of these covariates."""
    blind: Mask = np.all(part.unknown, axis=0)
    for name in covariates:
        blind &= np.isnan(part.covariates[name]).all(0)
    return blind


def with_spread(part: Problem | SparseProblem, estimate: Estimate) -> Estimate:
    """The method's own spread, or else how much each station varies. Always positive."""
    if isinstance(part, SparseProblem):
        return replace(estimate, spread=_sparse_spreads(SparseAnomalies(part)))
    observed, spread = ~np.isnan(part.values), estimate.spread
    values = part.values[observed]
    if spread is None:
        squares = np.nansum((part.values - known_mean(part.values, 1)[:, None]) ** 2, axis=1)
        # Two pretended values of the whole network's variance steady a station that has few.
        spread = np.sqrt((squares + 2 * values.var()) / (observed.sum(1) + 2))[:, None]
    floor = 1e-9 * float(np.ptp(values) if len(values) else 0) or 1e-100
    return replace(estimate, spread=np.maximum(spread, np.full(part.shape, floor)))


def joined(
    problem: Problem | SparseProblem, quantity: Quantity, estimates: list[Estimate]
) -> Estimate:
    return quantity.joined(problem, estimates) if isinstance(problem, Problem) else estimates[0]


def raw_fills(
    problem: Problem | SparseProblem, quantity: Quantity, estimate: Estimate, cells: Mask
) -> RawFills:
    """At the `cells` of a joined estimate."""

    def at(entries: Any) -> Any:
        return np.broadcast_to(entries, cells.shape)[cells]

    values, spreads = at(estimate.values), np.maximum(at(estimate.spread), 1e-100)
    if isinstance(problem, SparseProblem):
        depths, size = _scarcity(SparseAnomalies(problem)), abs(problem.values).mean() or 1.0
        cues = at(size), at(quantity.lowest), at(quantity.highest), at(0.0), at(0.0)
        return RawFills(values, spreads, at(depths), at(1), values / size, *cues)
    lowest, highest = quantity.limits(problem)
    observed, graph = ~np.isnan(problem.values), estimate.row_graph
    levels = (
        quantity.levels(problem, estimate.values) if estimate.levels is None else estimate.levels
    )
    return RawFills(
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
