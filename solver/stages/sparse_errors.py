"""How far the fills of a sparse problem can be trusted."""

from dataclasses import replace

import numpy as np

from solver.anomalies.sparse import SparseAnomalies, counts
from solver.data.arrays import Floats, Integers
from solver.data.diagnostics import Validation
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.methods.base import Estimate
from solver.tuning.calibration import Calibration, Misses, calibrate
from solver.tuning.random_cells import SparseHoldout
from solver.tuning.scores import summarise

_PRIOR_CELLS = 15  # a row with this many values has a spread half its own
_PLENTY = 256  # values in a row and a column, beyond which more are not expected to help


def learn_from_misses(
    holdouts: list[SparseHoldout], estimates: list[Estimate], observed: int, options: Options
) -> tuple[Calibration, Validation | None]:
    parts, bias_errors = [], []
    for holdout, estimate in zip(holdouts, estimates, strict=True):
        view, ones = SparseAnomalies.of(holdout.training), np.ones(len(holdout.truth), int)
        misses = Misses(
            errors=holdout.errors(estimate.values, options.limits),
            spreads=_spreads(view),
            depths=_scarcity(view),
            gap_lengths=ones,
            rows=holdout.training.predict_rows,
            weights=ones.astype(float),
        )
        filled = ~np.isnan(estimate.values)
        parts.append(misses.take(filled))
        bias_errors.append(holdout.errors(view.biases, options.limits)[filled])
    if not any(map(len, bias_errors)):
        return Calibration.unchecked(options.interval, observed), None
    misses = Misses.joined(parts)
    validation = summarise(misses, {"biases": np.concatenate(bias_errors)}, options.interval)
    return calibrate(misses, options.interval), replace(validation, by_gap_length=[])


def expected_errors(problem: SparseProblem, calibration: Calibration) -> Floats:
    """At the wanted cells. Few hidden cells, if any, stand for a row or column with no values:
    there the error is at least what the biases leave, and how much its unknown bias may be.
    """
    view = SparseAnomalies.of(problem)
    errors = calibration.expected_error(_spreads(view), _scarcity(view))
    variances = np.full(len(errors), np.mean(view.observations.values**2) * view.centring.scale**2)
    effects = view.centring.row_effect, view.centring.column_effect
    for count, effect, at in zip(counts(problem), effects, view.wanted, strict=True):
        variances += np.where(count[at] == 0, effect[count > 0].var(), 0)
    return np.where(view.cold, np.maximum(errors, np.sqrt(variances)), errors)


def _spreads(view: SparseAnomalies) -> Floats:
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
