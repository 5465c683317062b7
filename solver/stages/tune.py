"""Tune a method on holdouts, and learn from its misses how far its fills can be trusted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.anomalies.sparse import SparseAnomalies
from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import CovariateUse, Validation
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import SILENT, Progress
from solver.methods import STRATEGIES
from solver.stages.screen import Screened
from solver.stages.spreads import spreads_and_depths
from solver.tuning.calibration import Calibration, Misses, calibrate
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import gap_holdouts
from solver.tuning.random_cells import random_holdouts
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

_BASELINES: dict[str, Parameters] = {"linear": {}, "idw": {"power": 2}}


@dataclass(frozen=True)
class Tuning:
    """All that hidden cells taught. The windows of a long job share it."""

    parameters: Parameters
    calibration: Calibration
    validation: Validation | None
    covariates: list[CovariateUse]


def tune(samples: list[Screened], options: Options, progress: Progress) -> Tuning:
    """`samples` are the whole problem, or a few of its windows."""
    problem, rng = samples[0].usable, np.random.default_rng(options.seed)
    holdouts = [
        each
        for sample in samples
        for each in holdouts_for(sample.usable, sample.wanted, rng, len(samples))
    ]
    tuned = STRATEGIES[options.method].tune(problem, holdouts, options, progress)
    observed = int(np.count_nonzero(~np.isnan(problem.values)))
    calibration, validation = Calibration.unchecked(options.interval, observed), None
    pairs = list(zip(holdouts, tuned.estimates, strict=True))
    filled = [~np.isnan(estimate.values[holdout.hidden]) for holdout, estimate in pairs]
    if any(each.any() for each in filled):
        scored, rivals = np.concatenate(filled), [_baselines(each, options) for each in holdouts]
        misses = Misses.joined([_misses(*pair, options) for pair in pairs]).take(scored)
        baselines = {name: np.concatenate([r[name] for r in rivals])[scored] for name in rivals[0]}
        calibration = calibrate(misses, options.interval)
        validation = summarise(misses, baselines, options.interval)
        if isinstance(problem, SparseProblem):  # which has no gaps
            validation = replace(validation, by_gap_length=[])
    return Tuning(tuned.parameters, calibration, validation, tuned.covariates)


def holdouts_for(
    problem: Problem | SparseProblem, wanted: Mask, rng: np.random.Generator, samples: int = 1
) -> list[Holdout[Any]]:
    if isinstance(problem, SparseProblem):
        return random_holdouts(problem, rng)
    return gap_holdouts(problem, wanted, rng, samples)


def _misses(holdout: Holdout[Any], estimate: Estimate, options: Options) -> Misses:
    spreads, depths = spreads_and_depths(holdout.training, estimate)
    return Misses(
        errors=holdout.errors(estimate.values, options.limits),
        spreads=spreads[holdout.hidden],
        depths=depths[holdout.hidden],
        gap_lengths=holdout.gap_lengths,
        rows=holdout.rows,
        weights=holdout.weights,
    )


def _baselines(holdout: Holdout[Any], options: Options) -> dict[str, Floats]:
    """The errors of simpler methods on the same cells."""
    if isinstance(problem := holdout.training, SparseProblem):
        return {"biases": holdout.errors(SparseAnomalies(problem).biases, options.limits)}
    fits = {
        n: STRATEGIES[n].fit(problem, given, options, SILENT) for n, given in _BASELINES.items()
    }
    return {name: holdout.errors(fit.values, options.limits) for name, fit in fits.items()}
