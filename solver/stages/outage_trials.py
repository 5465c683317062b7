"""Try the outages of the whole network in many places, to learn how wrong their fills are."""

import numpy as np

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, columns_are_time
from solver.data.progress import Progress
from solver.methods import STRATEGIES
from solver.methods.auto import FEWEST_STEPS
from solver.quantities import Quantity
from solver.refinement.outages.cycles import cycles_of
from solver.refinement.outages.fallback import Fallback
from solver.stages.raw_fills import blind_steps
from solver.stages.trials import Trial
from solver.tuning.outage_copies import Outages, outage_holdouts
from solver.tuning.search import Parameters

# Matrix cells and holdouts to spend. The fallback is quick; any other method is fitted again.
_FALLBACK_BUDGET, _REFIT_BUDGET = (1_000_000, 14), (300_000, 8)


def falls_back(problem: Problem, options: Options) -> bool:
    """Whether outages are filled from the cycles, and not by the method alone."""
    is_series = columns_are_time(problem) and problem.shape[1] >= FEWEST_STEPS
    return options.traits.assisted and is_series


def outage_trials(
    samples: list[Problem],
    outages: Outages,
    quantity: Quantity,
    options: Options,
    rng: np.random.Generator,
) -> list[Trial]:
    holdouts = []
    for problem in samples:
        cells, most = _FALLBACK_BUDGET if falls_back(problem, options) else _REFIT_BUDGET
        most = 2 if options.traits.slow else int(np.clip(cells // problem.values.size, 2, most))
        holdouts += outage_holdouts(problem, outages, rng, -(-most // len(samples)))
    return Trial.all_of(holdouts, quantity)


def estimate_outages(
    trial: Trial, parameters: list[Parameters], options: Options, progress: Progress
) -> list[Estimate]:
    """One estimate for each of the quantity's parts."""
    estimates, told = [], trial.quantity.part_options(options)
    for holdout, chosen in zip(trial.parts, parameters, strict=True):
        progress.report(0)
        if falls_back(part := holdout.training, options):
            fallback = Fallback.of(part, cycles_of(part, rooted=trial.quantity.is_amount))
            estimates.append(fallback.estimate(part, blind_steps(part, ())))
        else:
            estimates.append(
                STRATEGIES[options.method].fit(part, chosen, told, progress.part(0, 0))
            )
    return estimates
