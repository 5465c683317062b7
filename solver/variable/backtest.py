"""Backtests: a variable that was fitted without some cells predicts them, and is calibrated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.calibration.cells import HiddenCells
from solver.calibration.intervals import Calibration, calibrate, cross_checked_coverage
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.progress import SILENT
from solver.methods import STRATEGIES
from solver.methods.strategy import Completion
from solver.numerics.arithmetic import spread_evenly
from solver.quantities import Quantity
from solver.validation.holdout import Holdout
from solver.validation.search import Parameters
from solver.validation.support import GapKind
from solver.variable.fitted import FittedVariable
from solver.variable.part import FittedPart
from solver.variable.scores import Verification

_BASELINES: dict[str, Parameters] = {"linear": {}, "idw": {"power": 2}}
# Guard: the most hidden cells of outages that are used. They are many, and much alike.
_OUTAGE_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class Outcome:
    """The cells of one holdout that were filled, with the errors of the baselines there."""

    holdout: Holdout[Any]
    cells: HiddenCells
    baseline_errors: dict[str, Floats]

    def thinned(self, most: float) -> "Outcome":
        """Return the outcome at two or more of its stations, so that about `most` cells remain."""
        if len(self.cells) <= most:
            return self
        hidden = self.holdout.hidden
        rows, scored = np.flatnonzero(hidden.any(1)), np.zeros_like(hidden)
        scored[rows[spread_evenly(len(rows), max(int(len(rows) * most / len(self.cells)), 2))]] = (
            True
        )
        at = scored[hidden]
        errors = {name: each[at] for name, each in self.baseline_errors.items()}
        return Outcome(self.holdout.restricted(scored), self.cells.take(at), errors)


@dataclass(frozen=True, eq=False)
class Backtest:
    """A holdout of the quantity, and the same holdout of each of its parts."""

    holdout: Holdout[Any]
    quantity: Quantity  # This is the quantity as the training values alone show it.
    parts: list[Holdout[Any]]

    @classmethod
    def all_of(
        cls, holdouts: Iterable[Holdout[Any]], quantity: Quantity, *, are_batches: bool = False
    ) -> list[Self]:
        """Return a backtest for each holdout that hides something to be filled.

        If the holdouts `are_batches`, the quantity was fitted elsewhere, and is not fitted again.
        """
        backtests = (cls._of(holdout, quantity, is_batch=are_batches) for holdout in holdouts)
        return [each for each in backtests if each.parts[0].hidden.any()]

    @classmethod
    def _of(cls, holdout: Holdout[Any], quantity: Quantity, *, is_batch: bool) -> Self:
        if isinstance(training := holdout.training, SparseProblem):
            return cls(holdout, quantity, [holdout])
        quantity = quantity if is_batch else quantity.fitted_to(training)
        whole = training.values.copy()
        whole[holdout.hidden] = holdout.truth
        holdout, parts = holdout.restricted(~quantity.certain(training)), []
        truths = quantity.parts(replace(training, values=whole))
        for part, truth in zip(quantity.parts(training), truths, strict=True):
            gauged = is_batch | ~np.isnan(part.values).all(1, keepdims=True)
            scored = holdout.restricted(~np.isnan(truth.values) & gauged)
            parts.append(replace(scored, training=part, truth=truth.values[scored.hidden]))
        return cls(holdout, quantity, parts)

    def run(self, parts: list[FittedPart], kind: GapKind, options: Options) -> Outcome | None:
        """Predict the hidden cells with these fits. Return None if none of them is filled."""
        variable = FittedVariable(self.quantity, options, parts)
        prediction = variable.predict(self.holdout.training, self.holdout.hidden)
        holdout = self.holdout.restricted(np.isfinite(prediction.estimate.values))
        if not holdout.hidden.any():
            return None
        _, groups, sizes = np.unique(holdout.groups, return_inverse=True, return_counts=True)
        # Each outage is one sample, but a few long ones may hold most of the cells.
        in_outages = np.full(len(groups), sizes.sum() / np.sum(sizes**2))
        cells = HiddenCells(
            **vars(prediction.uncalibrated),
            truth=holdout.truth,
            usual=prediction.uncalibrated.sizes * self._usual_level(),
            groups=holdout.groups,
            samples=in_outages if kind == GapKind.OUTAGE else 1 / holdout.gap_lengths,
            weights=holdout.weights,
        )
        limits = self.quantity.lowest, self.quantity.highest
        errors = {
            name: self.quantity.difference(holdout.fills(values, limits), holdout.truth)
            for name, values in self._baselines(options).items()
        }
        return Outcome(holdout, cells, errors)

    def _usual_level(self) -> float:
        """Return the mean of all values, hidden or not, in units of their station's size."""
        training, hidden = self.holdout.training, self.holdout.hidden
        if isinstance(training, SparseProblem) or not self.quantity.is_amount:
            return 1.0
        levels = np.where(self.quantity.certain(training), np.nan, training.values)
        levels[hidden] = self.holdout.truth
        return float(np.nanmean(levels / self.quantity.sizes))

    def _baselines(self, options: Options) -> dict[str, Floats]:
        """Return the values that simpler methods fill in."""
        if isinstance(training := self.holdout.training, SparseProblem):
            return {"biases": SparseAnomalies(training).biases}
        values = {}
        for name, parameters in _BASELINES.items():
            fits = (
                STRATEGIES[name].fit(it.training, parameters, options, SILENT) for it in self.parts
            )
            baseline = FittedVariable(self.quantity, options, [*map(FittedPart, fits)])
            values[name] = baseline.estimate(training)[0].values
        return values


def completed(estimates: Iterable[Estimate]) -> list[FittedPart]:
    """Return fits whose predictions are these, which were made while the method was tuned."""
    return [FittedPart(Completion(estimate)) for estimate in estimates]


def calibrated(
    outcomes: list[Outcome], kind: GapKind, quantity: Quantity, options: Options, observed: int
) -> tuple[Calibration, Verification | None]:
    """Return the calibration of one kind of gap, and its verification.

    With no outcomes, the number of `observed` values sets the width of the intervals.
    """
    if not outcomes:
        return Calibration.unchecked(quantity, options.interval, observed), None
    if in_outages := kind == GapKind.OUTAGE:
        outcomes = [each.thinned(_OUTAGE_CELLS / len(outcomes)) for each in outcomes]
    cells = HiddenCells.joined([each.cells for each in outcomes])
    calibration = calibrate(cells, quantity, options.interval, in_outages=in_outages)
    errors: dict[str | None, Floats] = {
        name: np.concatenate([each.baseline_errors[name] for each in outcomes])
        for name in outcomes[0].baseline_errors
    }
    errors[None] = quantity.difference(calibration.fills(cells), cells.truth)
    coverage = cross_checked_coverage(cells, quantity, options.interval, in_outages=in_outages)
    return calibration, Verification(cells, errors, coverage)
