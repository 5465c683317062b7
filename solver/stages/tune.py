"""Tune a method on holdouts, and learn from its misses how far its fills can be trusted."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from solver.anomalies.centring import ratio
from solver.data.arrays import Floats
from solver.data.diagnostics import CovariateUse, GapScore, Score, Validation
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.methods import METHODS
from solver.methods.base import Estimate
from solver.numerics.gaps import gap_depths
from solver.tuning.calibration import Calibration, Misses, calibrate
from solver.tuning.moved_gaps import Holdout
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

_BASELINES: dict[str, Parameters] = {"linear": {}, "idw": {"power": 2}}


@dataclass(frozen=True)
class Tuning:
    """All that validation found. The windows of a long job share it, as JSON."""

    parameters: Parameters
    calibration: Calibration
    validation: Validation | None
    covariates: list[CovariateUse]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Tuning":
        def scores(parent: dict[str, Any]) -> dict[str, Any]:
            baselines = {name: Score(**each) for name, each in parent["baselines"].items()}
            return parent | {"baselines": baselines}

        if (validation := stored["validation"]) is not None:
            by_length = [GapScore(**scores(each)) for each in validation["by_gap_length"]]
            validation = Validation(**scores(validation | {"by_gap_length": by_length}))
        return cls(
            stored["parameters"],
            Calibration(**stored["calibration"]),
            validation,
            [CovariateUse(**each) for each in stored["covariates"]],
        )


def learn(
    problem: Problem, holdouts: list[Holdout], options: Options, progress: Progress
) -> Tuning:
    tuned = METHODS[options.method].tune(problem, holdouts, options, progress)
    observed = int(np.count_nonzero(~np.isnan(problem.values)))
    calibration, validation = Calibration.unchecked(options.interval, observed), None
    if holdouts:
        pairs = zip(holdouts, tuned.estimates, strict=True)
        misses = Misses.joined([_misses(holdout, estimate, options) for holdout, estimate in pairs])
        if (filled := ~np.isnan(misses.errors)).any():
            misses = misses.take(filled)
            baselines = {
                name: _baseline_errors(name, holdouts, options, progress.part(1, 1))[filled]
                for name in _BASELINES
            }
            calibration = calibrate(misses, options.interval)
            validation = summarise(misses, baselines, options.interval)
    return Tuning(tuned.parameters, calibration, validation, tuned.covariates)


def spread_of(estimate: Estimate, problem: Problem) -> Floats:
    """The method's own spread, or else how much each station varies. Always positive."""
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


def _errors(holdout: Holdout, estimate: Estimate, options: Options) -> Floats:
    return np.clip(estimate.values[holdout.hidden], *options.limits) - holdout.truth


def _misses(holdout: Holdout, estimate: Estimate, options: Options) -> Misses:
    return Misses(
        errors=_errors(holdout, estimate, options),
        spreads=spread_of(estimate, holdout.training)[holdout.hidden],
        depths=gap_depths(np.isnan(holdout.training.values))[holdout.hidden],
        gap_lengths=holdout.gap_lengths,
        rows=np.nonzero(holdout.hidden)[0],
        weights=holdout.weights,
    )


def _baseline_errors(
    name: str, holdouts: list[Holdout], options: Options, progress: Progress
) -> Floats:
    errors = []
    for holdout in holdouts:
        estimate = METHODS[name].fit(holdout.training, _BASELINES[name], options, progress)
        errors.append(_errors(holdout, estimate, options))
    return np.concatenate(errors)
