"""Tune a method on holdouts, and learn from its misses how far its fills can be trusted.

Gaps are of two kinds, each with its own holdouts and calibration: those at steps at which other
stations report (*supported*), and outages of the whole network (*blind*).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import CovariateUse, Validation
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, columns_are_time
from solver.data.progress import Progress
from solver.methods import STRATEGIES
from solver.numerics.gaps import Runs
from solver.quantities import Quantity
from solver.refinement.outages.cycles import cycles_of
from solver.refinement.outages.fallback import Fallback
from solver.stages.raw_fills import blind_steps, parts_of
from solver.stages.screen import Screened
from solver.stages.trials import Trial, learn
from solver.tuning.calibration import Calibration
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import gap_holdouts
from solver.tuning.outage_copies import Outages, longest_copy, outage_holdouts
from solver.tuning.random_cells import random_holdouts
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

SILENT_STATIONS = "stations with no values"
# Matrix cells and holdouts spent on outages. The fallback is quick; any other method is refitted.
_FALLBACK_BUDGET, _REFIT_BUDGET = (1_000_000, 14), (300_000, 8)


@dataclass(frozen=True, eq=False)
class Tuning:
    """All that hidden cells taught. The windows of a long job share it."""

    parameters: list[Parameters]  # for each of the quantity's parts
    supported: Calibration
    blind: Calibration
    validation: Validation | None
    covariates: list[CovariateUse]

    @property
    def used_covariates(self) -> list[str]:
        return [each.name for each in self.covariates if each.used]


def tune(
    problem: Problem | SparseProblem,
    wanted: Mask,
    samples: list[Screened],
    quantity: Quantity,
    options: Options,
    progress: Progress,
) -> Tuning:
    """`samples` are the whole problem, or a few of its windows."""
    rng, first = np.random.default_rng(options.seed), samples[0].usable
    holdouts = [
        each for sample in samples for each in _holdouts(sample, quantity, rng, len(samples))
    ]
    trials = [trial for each in holdouts if (trial := Trial.of(each, quantity))]
    strategy, told, tuned = STRATEGIES[options.method], quantity.part_options(options), []
    for index, part in enumerate(parts := parts_of(first, quantity)):
        of_part = [trial.parts[index] for trial in trials]
        tuned.append(
            strategy.tune(part, of_part, told, progress.part(0, 0.95).step(index, len(parts)))
        )
        told = held_to(tuned[0].parameters, told)
    observed = int(np.count_nonzero(~np.isnan(first.values)))
    untried = Calibration.unchecked(quantity, options.interval, observed)
    tuning = Tuning(
        [each.parameters for each in tuned], untried, untried, None, tuned[0].covariates
    )
    estimates = [list(each) for each in zip(*(each.estimates for each in tuned), strict=True)]
    if isinstance(problem, SparseProblem):
        supported, checked = learn(trials, estimates, quantity, options, 1.0) or (untried, None)
        validation = summarise(checked, None, [])
        if validation is not None:  # it has no gaps, and no steps
            validation = replace(validation, by_gap_length=[], with_neighbours=None)
        return replace(tuning, supported=supported, validation=validation)

    wanted = wanted & ~quantity.certain(problem) & ~problem.unknown.all(1, keepdims=True)
    blind = blind_steps(problem, tuning.used_covariates)
    share = float(wanted[:, blind].sum() / max(wanted.sum(), 1))
    supported, checked = learn(trials, estimates, quantity, options, 1 - share) or (untried, None)
    outages = Outages.of(blind, np.any(wanted, axis=0))
    trials = _outage_trials(samples, outages, quantity, options, rng)
    estimates = [
        _in_outages(trial, tuning, options, progress.part(0.95, 1).step(index, len(trials)))
        for index, trial in enumerate(trials)
    ]
    in_outages, checked_blind = learn(trials, estimates, quantity, options, share, blind=True) or (
        untried,
        None,
    )
    unchecked = ["gaps at steps at which other stations report"] * (checked is None and share < 1)
    if share and checked_blind is None:
        unchecked.append("outages of the whole network")
    elif share and isinstance(first, Problem) and outages.lengths.max() > 2 * longest_copy(first):
        unchecked.append(f"outages of the whole network of over {2 * longest_copy(first):,} steps")
    if problem.unknown.all(1).any():
        unchecked.append(SILENT_STATIONS)
    validation = summarise(checked, checked_blind, unchecked)
    return replace(tuning, supported=supported, blind=in_outages, validation=validation)


def held_to(parameters: Parameters, options: Options) -> Options:
    """Later parts keep the first one's options, so that the reported ones repeat the run."""
    return Options.from_dict(
        {name: parameters.get(name, it) for name, it in options.to_dict().items()}
    )


def falls_back(problem: Problem, options: Options) -> bool:
    """Whether outages of the whole network are filled from the cycles, and not by the method."""
    return options.traits.assisted and columns_are_time(problem) and problem.shape[1] >= 8


def _holdouts(
    sample: Screened, quantity: Quantity, rng: np.random.Generator, samples: int
) -> list[Holdout[Any]]:
    if isinstance(problem := sample.usable, SparseProblem):
        return random_holdouts(problem, rng)
    gaps = Runs.of(sample.wanted)  # a blank night is no gap
    gaps = gaps.take(gaps.sums(quantity.certain(problem)) < 0.75 * gaps.lengths)
    return gap_holdouts(problem, gaps.mask(problem.shape), rng, samples)


def _outage_trials(
    samples: list[Screened],
    outages: Outages,
    quantity: Quantity,
    options: Options,
    rng: np.random.Generator,
) -> list[Trial]:
    trials = []
    for problem in (sample.usable for sample in samples if isinstance(sample.usable, Problem)):
        cells, most = _FALLBACK_BUDGET if falls_back(problem, options) else _REFIT_BUDGET
        most = 2 if options.traits.slow else int(np.clip(cells // problem.values.size, 2, most))
        holdouts = outage_holdouts(problem, outages, rng, -(-most // len(samples)))
        trials += [trial for each in holdouts if (trial := Trial.of(each, quantity))]
    return trials


def _in_outages(
    trial: Trial, tuning: Tuning, options: Options, progress: Progress
) -> list[Estimate]:
    progress.report(0)
    parts, told = [each.training for each in trial.parts], trial.quantity.part_options(options)
    if falls_back(parts[0], options):
        fallbacks = (
            Fallback.of(part, cycles_of(part, rooted=trial.quantity.is_amount)) for part in parts
        )
        return [
            each.estimate(part, blind_steps(part, ()))
            for each, part in zip(fallbacks, parts, strict=True)
        ]
    pairs = zip(parts, tuning.parameters, strict=True)
    return [STRATEGIES[options.method].fit(*pair, told, progress.part(0, 0)) for pair in pairs]
