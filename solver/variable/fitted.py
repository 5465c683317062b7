"""The fitted variable, whose `predict` serves jobs, windows, batches and backtests."""

import time
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from solver.calibration.intervals import Calibration
from solver.data.arrays import Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import SILENT, Progress
from solver.numerics.gaps import gap_depths
from solver.quantities import Quantity
from solver.validation.support import GapKind, Support
from solver.variable.fills import cold_errors, fills_at, parts_of
from solver.variable.long_gaps import with_regressions
from solver.variable.part import FittedPart, Surroundings
from solver.variable.prediction import Prediction
from solver.variable.tuning import Tuning
from solver.variable.ungauged import with_ungauged_stations


@dataclass(frozen=True, eq=False)
class FittedVariable:
    """A quantity, a fit of each of its parts, and a calibration for each kind of gap.

    A backtest has no calibrations yet, since it serves to fit them.
    """

    quantity: Quantity
    options: Options
    parts: list[FittedPart]
    gauged: Mask | None = None  # The stations that the fit saw, if it is used on other data.
    calibrations: dict[GapKind, Calibration] = field(default_factory=dict)
    fit_seconds: float = 0.0

    @classmethod
    def fit(
        cls,
        problem: Problem | SparseProblem,
        quantity: Quantity,
        tuning: Tuning,
        options: Options,
        progress: Progress,
        surroundings: list[Surroundings] | None = None,
    ) -> Self:
        """Fit a screened problem, which has only the covariates that the tuning uses."""
        started, parts, fitted = time.perf_counter(), parts_of(problem, quantity), []
        for index, (part, parameters) in enumerate(zip(parts, tuning.parameters, strict=True)):
            step, around = progress.step(index, len(parts)), surroundings and surroundings[index]
            fitted.append(FittedPart.fit(part, parameters, quantity, options, step, around or None))
        seconds = time.perf_counter() - started
        return cls(quantity, options, fitted, None, tuning.calibrations, seconds)

    def predict(
        self, problem: Problem | SparseProblem, wanted: Mask, progress: Progress = SILENT
    ) -> Prediction:
        """Fill the `wanted` cells of a screened problem, as far as there is anything to go on."""
        estimate, support = self.estimate(problem, progress)
        filled, quantity = wanted & np.isfinite(estimate.values), self.quantity
        fills = fills_at(problem, quantity, estimate, filled)
        layers = np.full((4, *wanted.shape), np.nan)
        for kind, calibration in self.calibrations.items():
            if (cells := filled & support.steps_of(kind)).any():
                intervals = calibration.applied(fills.take(cells[filled]), quantity)
                layers[:, cells] = list(vars(intervals).values())
        values, lower, upper, errors = layers
        if isinstance(problem, Problem) and (certain := filled & quantity.certain(problem)).any():
            upper[certain] = np.broadcast_to(quantity.limits(problem)[1], wanted.shape)[certain]
        seconds = estimate.solve_seconds or self.fit_seconds
        return Prediction(values, lower, upper, errors, fills, estimate, support, seconds)

    def estimate(
        self, problem: Problem | SparseProblem, progress: Progress = SILENT
    ) -> tuple[Estimate, Support]:
        """Return the quantity's values and spreads before calibration, and what they rest on."""
        parts, estimates = parts_of(problem, self.quantity), []
        support = Support.of(parts[0], self.gauged)
        for index, (part, fitted) in enumerate(zip(parts, self.parts, strict=True)):
            estimate = fitted.predict(part, support, progress.step(index, len(parts)))
            if self.calibrations:
                estimate = self._with_outside_help(estimate, part, fitted, support)
            estimates.append(estimate)
        if isinstance(problem, SparseProblem):
            return estimates[0], support
        return self.quantity.joined(problem, estimates), support

    def _with_outside_help(
        self,
        estimate: Estimate,
        part: Problem | SparseProblem,
        fitted: FittedPart,
        support: Support,
    ) -> Estimate:
        """Return the estimate with better values in rows that the method has too little data for.

        No hidden cell stands for those rows.

        The new values come with expected errors, so the calibration is undone to get spreads.
        """
        assert estimate.spread is not None
        supported, in_outages = (self.calibrations[kind] for kind in GapKind)
        if isinstance(part, SparseProblem):
            least = cold_errors(part) / supported.factors[-1]
            return replace(estimate, spread=np.maximum(estimate.spread, least))
        if fitted.regressions is None and support.gauged.all():
            return estimate
        depths, options = gap_depths(np.isnan(part.values)), self.options
        factors = np.where(support.outage, in_outages.factor(depths), supported.factor(depths))
        estimate = replace(estimate, spread=estimate.spread * factors)
        has_neighbours = support.gauged.any() and estimate.row_graph is not None
        if not support.gauged.all() and has_neighbours and options.standardize:
            by_factors = not options.traits.is_auto
            estimate = with_ungauged_stations(
                estimate, part, ~support.gauged, by_factors=by_factors
            )
        if fitted.regressions is not None:
            estimate = with_regressions(estimate, part, fitted.regressions)
        assert estimate.spread is not None
        return replace(estimate, spread=estimate.spread / factors)
