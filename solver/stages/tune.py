"""Tune a method on holdouts, and learn from its misses how far its fills can be trusted.

Gaps are of two kinds, each with its own holdouts and calibration: those at steps at which other
stations report (*supported*), and outages of the whole network (*blind*).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.diagnostics import CovariateUse, Validation
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.graphs.adjacency import to_edges
from solver.graphs.dense import link_rows
from solver.methods import STRATEGIES
from solver.methods.strategy import Tuned
from solver.numerics.gaps import Runs
from solver.quantities import Quantity
from solver.stages.draw import Drawing, learn_scatter
from solver.stages.outage_trials import estimate_outages, outage_trials
from solver.stages.raw_fills import blind_steps, parts_of
from solver.stages.screen import Screened
from solver.stages.trials import Trial, learn
from solver.tuning.calibration import Calibration
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import gap_holdouts
from solver.tuning.outage_copies import Outages, longest_copy
from solver.tuning.random_cells import random_holdouts
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

SILENT_STATIONS = "stations with no values"


@dataclass(frozen=True, eq=False)
class Tuning:
    """All that hidden cells taught. The windows of a long job share it."""

    parameters: list[Parameters]  # for each of the quantity's parts
    supported: Calibration
    blind: Calibration
    validation: Validation | None
    covariates: list[CovariateUse]
    drawing: Drawing | None = None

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
    holdouts = [it for sample in samples for it in _holdouts(sample, quantity, rng, len(samples))]
    trials, strategy = Trial.all_of(holdouts, quantity), STRATEGIES[options.method]
    tuning, estimates = tune_parts(
        strategy.tune, first, trials, quantity, options, progress.part(0, 0.95)
    )
    if isinstance(problem, SparseProblem):
        supported, checked = learn(trials, estimates, quantity, options, tuning.supported)
        if (validation := summarise(checked, None)) is not None:  # it has no gaps, and no steps
            validation = replace(validation, by_gap_length=[], with_neighbours=None)
        return replace(tuning, supported=supported, validation=validation)

    supported, checked = learn(trials, estimates, quantity, options, tuning.supported)
    gap_trials, gap_estimates = trials, estimates
    silent = np.all(problem.unknown, axis=1)
    wanted = wanted & ~quantity.certain(problem) & ~silent[:, None]
    blind = blind_steps(problem, tuning.used_covariates)
    blind_share = float(wanted[:, blind].sum() / max(wanted.sum(), 1))
    outages = Outages.of(blind, np.any(wanted, axis=0))
    dense = [sample.usable for sample in samples if isinstance(sample.usable, Problem)]
    trials, trying = outage_trials(dense, outages, quantity, options, rng), progress.part(0.95, 1)
    estimates = [
        estimate_outages(trial, tuning.parameters, options, trying.step(index, len(trials)))
        for index, trial in enumerate(trials)
    ]
    in_outages, checked_blind = learn(
        trials, estimates, quantity, options, tuning.blind, blind=True
    )

    unchecked, longest = [], 2 * longest_copy(dense[0])
    if checked is None and blind_share < 1:
        unchecked.append("gaps at steps at which other stations report")
    if blind_share and checked_blind is None:
        unchecked.append("outages of the whole network")
    elif blind_share and outages.lengths.max() > longest:
        unchecked.append(f"outages of the whole network of over {longest:,} steps")
    if silent.any():
        unchecked.append(SILENT_STATIONS)
    validation = summarise(checked, checked_blind, blind_share, unchecked)
    tuning = replace(tuning, supported=supported, blind=in_outages, validation=validation)
    if not options.draws:
        return tuning
    graph = to_edges(link_rows(dense[0]))
    known = quantity, graph, problem.shape, options
    around_fills = learn_scatter(gap_trials, gap_estimates, supported, *known, blind=False)
    around_cycles = learn_scatter(trials, estimates, in_outages, *known, blind=True)
    return replace(tuning, drawing=Drawing(around_fills, around_cycles, graph, silent))


def tune_parts(
    tune_one: Callable[[Any, list[Holdout[Any]], Options, Progress], Tuned],
    problem: Problem | SparseProblem,
    trials: list[Trial],
    quantity: Quantity,
    options: Options,
    progress: Progress,
) -> tuple[Tuning, list[list[Estimate]]]:
    """A tuning that is not yet calibrated, and each trial's estimates of the quantity's parts."""
    told, tuned, parts = quantity.part_options(options), [], parts_of(problem, quantity)
    for index, part in enumerate(parts):
        holdouts = [trial.parts[index] for trial in trials]
        tuned.append(tune_one(part, holdouts, told, progress.step(index, len(parts))))
        # Later parts keep the first one's options, so that the reported ones repeat the run.
        chosen = tuned[0].parameters
        told = Options.from_dict(
            {name: chosen.get(name, it) for name, it in told.to_dict().items()}
        )
    observed = int(np.count_nonzero(~np.isnan(problem.values)))
    untried = Calibration.unchecked(quantity, options.interval, observed)
    parameters = [each.parameters for each in tuned]
    by_trial = zip(*(each.estimates for each in tuned), strict=True)
    return Tuning(parameters, untried, untried, None, tuned[0].covariates), [*map(list, by_trial)]


def _holdouts(
    sample: Screened, quantity: Quantity, rng: np.random.Generator, samples: int
) -> list[Holdout[Any]]:
    if isinstance(problem := sample.usable, SparseProblem):
        return random_holdouts(problem, rng)
    gaps = Runs.of(sample.wanted)  # a blank night is no gap
    gaps = gaps.take(gaps.sums(quantity.certain(problem)) < 0.75 * gaps.lengths)
    return gap_holdouts(problem, gaps.mask(problem.shape), rng, samples)
