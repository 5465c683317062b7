"""A holdout as the method sees it, and what the method's misses there teach."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.progress import SILENT
from solver.methods import STRATEGIES
from solver.quantities import Quantity
from solver.stages.raw_fills import joined, raw_fills, with_spread
from solver.tuning.calibration import Calibration, calibrate, cross_checked_coverage
from solver.tuning.holdout import Holdout
from solver.tuning.misses import Misses
from solver.tuning.scores import Checked
from solver.tuning.search import Parameters

_BASELINES: dict[str, Parameters] = {"linear": {}, "idw": {"power": 2}}
_MOST_CELLS = 40_000  # of all holdouts of outages, whose cells are many and alike


@dataclass(frozen=True, eq=False)
class Trial:
    holdout: Holdout[Any]
    quantity: Quantity  # as the training values alone show it
    parts: list[Holdout[Any]]

    @classmethod
    def of(
        cls, holdout: Holdout[Any], quantity: Quantity, *, is_batch: bool = False
    ) -> "Trial | None":
        """None if it hides nothing to be filled. A batch's stations are known from elsewhere."""
        if isinstance(training := holdout.training, SparseProblem):
            return cls(holdout, quantity, [holdout])
        quantity, whole = (
            quantity if is_batch else quantity.fitted_to(training),
            training.values.copy(),
        )
        whole[holdout.hidden] = holdout.truth
        holdout, parts = holdout.restricted(~quantity.certain(training)), []
        truths = quantity.parts(replace(training, values=whole))
        for part, truth in zip(quantity.parts(training), truths, strict=True):
            known = is_batch | ~np.isnan(part.values).all(1, keepdims=True)
            kept = holdout.restricted(~np.isnan(truth.values) & known)
            parts.append(replace(kept, training=part, truth=truth.values[kept.hidden]))
        return cls(holdout, quantity, parts) if parts[0].hidden.any() else None

    @classmethod
    def all_of(
        cls, holdouts: Iterable[Holdout[Any]], quantity: Quantity, *, are_batches: bool = False
    ) -> list["Trial"]:
        return [
            trial for each in holdouts if (trial := cls.of(each, quantity, is_batch=are_batches))
        ]

    @property
    def usual_level(self) -> float:
        """The mean of all values, hidden or not, in units of their station's size."""
        training, hidden = self.holdout.training, self.holdout.hidden
        if isinstance(training, SparseProblem):
            return 1.0
        levels = np.where(self.quantity.certain(training), np.nan, training.values)
        levels[hidden] = self.holdout.truth
        return float(np.nanmean(levels / self.quantity.sizes))

    def joined(self, estimates: list[Estimate]) -> Estimate:
        pairs = zip(self.parts, estimates, strict=True)
        spread = [with_spread(part.training, estimate) for part, estimate in pairs]
        return joined(self.holdout.training, self.quantity, spread)

    def baseline_errors(self, holdout: Holdout[Any], options: Options) -> dict[str, Floats]:
        """Of simpler methods."""
        if isinstance(problem := holdout.training, SparseProblem):
            fills = {"biases": SparseAnomalies(problem).biases}
        else:
            fills = {
                name: self.joined(
                    [
                        STRATEGIES[name].fit(part.training, given, options, SILENT)
                        for part in self.parts
                    ]
                ).values
                for name, given in _BASELINES.items()
            }
        limits = self.quantity.lowest, self.quantity.highest
        return {
            name: self.quantity.difference(holdout.fills(each, limits), holdout.truth)
            for name, each in fills.items()
        }


def learn(
    trials: list[Trial],
    estimates: list[list[Estimate]],
    quantity: Quantity,
    options: Options,
    otherwise: Calibration,
    *,
    blind: bool = False,
) -> tuple[Calibration, Checked | None]:
    """From each trial's estimates of its parts. If no hidden cell was filled, `otherwise`."""
    found, rivals = [], []
    for trial, of_parts in zip(trials, estimates, strict=True):
        estimate = trial.joined(of_parts)
        scored = ~np.isnan(estimate.values)
        kept = min(_MOST_CELLS / len(trials) / len(trial.holdout.truth), 1) if blind else 1
        if kept < 1:
            scored &= np.random.default_rng(0).random(scored.shape) < kept
        if not (holdout := trial.holdout.restricted(scored)).hidden.any():
            continue
        _, groups, counts = np.unique(holdout.rows, return_inverse=True, return_counts=True)
        raw = raw_fills(holdout.training, trial.quantity, estimate, holdout.hidden)
        found.append(
            Misses(
                **vars(raw),
                truth=holdout.truth,
                usual=raw.sizes * trial.usual_level,
                groups=holdout.rows,
                samples=1 / (counts[groups] if blind else holdout.gap_lengths),
                weights=holdout.weights,
            )
        )
        rivals.append(trial.baseline_errors(holdout, options))
    if not found:
        return otherwise, None
    misses = Misses.joined(found)
    calibration = calibrate(misses, quantity, options.interval, blind=blind)
    errors: dict[str | None, Floats] = {
        None: quantity.difference(calibration.fills(misses), misses.truth)
    }
    errors |= {name: np.concatenate([each[name] for each in rivals]) for name in rivals[0]}
    coverage = cross_checked_coverage(misses, quantity, options.interval, blind=blind)
    return calibration, Checked(errors, misses.gap_lengths, misses.weights, coverage)
