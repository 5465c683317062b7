"""Which covariates are used. They are tried on holdouts of their own, before anything else.

Those that do not help are then dropped, so they change nothing that follows.
"""

from collections.abc import Callable

import numpy as np

from solver.data.diagnostics import CovariateUse
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods.auto import is_refined_in_time
from solver.methods.auto_series import rough_tilings
from solver.quantities import Quantity
from solver.refinement.selection import CovariateTrial, few_of
from solver.validation.holdout import Holdout
from solver.variable.backtest import Backtest
from solver.variable.part import part_options

# Fitted: the least share of the error that a covariate must remove. Covariates of pure noise stay
# under it.
_LEAST_GAIN = 0.005


def choose_covariates(
    problem: Problem | SparseProblem,
    holdouts_from: Callable[[np.random.Generator], list[Holdout[Problem]]],
    quantity: Quantity,
    options: Options,
    progress: Progress,
) -> list[CovariateUse]:
    """Return a verdict on each covariate, which holds for all of the quantity's parts."""
    names = list(problem.covariates) if isinstance(problem, Problem) else []
    reason, backtests = "Covariates are switched off.", []
    if names and options.use_covariates:
        reason = "It could not be checked on hidden values of a time series."
        if is_refined_in_time(problem, options):
            holdouts = holdouts_from(np.random.default_rng([options.seed, 2]))
            backtests = Backtest.all_of(few_of(holdouts), quantity)
    if not backtests:
        return [CovariateUse(name=name, used=False, reason=reason) for name in names]
    told, trials = part_options(quantity, options), []
    for index, parts in enumerate(zip(*(each.parts for each in backtests), strict=True)):
        step = progress.step(index, len(backtests[0].parts))
        tilings = rough_tilings([each.training for each in parts], told, step.part(0, 0.3))
        trials.append(CovariateTrial(tilings, list(parts), told.limits, step.part(0.3, 1)))
    uses, used, before = [], list[str](), sum(each.loss([]) for each in trials)
    for name in names:
        after = sum(each.loss([*used, name]) for each in trials)
        gain = 1 - after / before if before else 0.0
        reason = "It did not lower the error in gaps like the real ones."
        if gain >= _LEAST_GAIN:
            used, reason = [*used, name], f"It lowered the error on hidden cells by {gain:.1%}."
            before = after
        uses.append(CovariateUse(name=name, used=name in used, reason=reason))
    return uses
