"""Fit a model to a history: choose its settings, calibrate it on batches, and fit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.data.diagnostics import Diagnostics
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.live.backtests import tuned_for_a_feed
from solver.methods.auto_series import choose_settings, settings_on
from solver.quantities import Quantity
from solver.screening import Screening
from solver.stages.companions import Companion, with_fitted_companions
from solver.stages.recognise import recognise
from solver.stages.screen import screen
from solver.validation.feed_batches import gaps_of_a_feed
from solver.validation.holdout import Holdout
from solver.validation.moved_gaps import gap_holdouts
from solver.variable.backtest import Backtest
from solver.variable.covariates import choose_covariates
from solver.variable.fitted import FittedVariable
from solver.variable.part import part_options
from solver.variable.reusable import fit_for_other_series
from solver.variable.tuning import Tuning, with_used_covariates


@dataclass(frozen=True, eq=False)
class FittedFeed:
    """All that was learnt from a history."""

    screening: Screening | None  # This is None if faults were not looked for.
    companions: dict[str, Companion]
    variable: FittedVariable
    tuning: Tuning
    worst_misfit: float  # The largest misfit among the batches of its backtests.


def fit_history(
    history: Problem, options: Options, progress: Progress, job: Diagnostics | None = None
) -> FittedFeed:
    """Fit a model to a history. If a `job` has filled it, its scale and covariates are reused."""
    quantity, _ = recognise(history, options)
    screened = screen(history, quantity, options)
    screened, companions = with_fitted_companions(screened, [*history.companions], options)
    problem = screened.usable
    assert isinstance(problem, Problem)
    tuning = _inherited(problem, quantity, options, job) or _chosen(
        problem, quantity, options, progress.part(0, 0.15, "tuning")
    )
    problem = with_used_covariates(problem, tuning.covariates)
    rng, calibrating = np.random.default_rng(options.seed), progress.part(0.15, 0.8, "tuning")
    tuning, worst = tuned_for_a_feed(problem, quantity, tuning, options, rng, calibrating)
    fitting = progress.part(0.8, 1, "fitting")
    variable = fit_for_other_series(problem, quantity, tuning, options, fitting)
    if (of_time := variable.parts[0].outage_model) is not None:
        tuning = replace(tuning, periods=of_time.climatology.cycles.periods)
    return FittedFeed(screened.screening, companions, variable, tuning, worst)


def _inherited(
    problem: Problem, quantity: Quantity, options: Options, job: Diagnostics | None
) -> Tuning | None:
    """Return the tuning that a job chose, or None if there is no job or it had no gaps to go by."""
    if job is None or job.validation is None or job.validation.with_neighbours is None:
        return None
    parts = quantity.parts(with_used_covariates(problem, job.covariates))
    told, transform = part_options(quantity, options), job.choices["transform"]
    return Tuning([settings_on(part, transform, told) for part in parts], job.covariates, {}, None)


def _chosen(problem: Problem, quantity: Quantity, options: Options, progress: Progress) -> Tuning:
    choosing = progress.part(0, 0.5)
    uses = choose_covariates(problem, partial(_holdouts, problem), quantity, options, choosing)
    problem = with_used_covariates(problem, uses)
    holdouts = _holdouts(problem, np.random.default_rng([options.seed, 3]))
    backtests, parts = Backtest.all_of(holdouts[:1], quantity), quantity.parts(problem)
    told, parameters = part_options(quantity, options), []
    for index, part in enumerate(parts):
        step = progress.part(0.5, 1).step(index, len(parts))
        parameters.append(
            choose_settings(part, [it.parts[index] for it in backtests], told, step)[0]
        )
    return Tuning(parameters, uses, {}, None)


def _holdouts(problem: Problem, rng: np.random.Generator) -> list[Holdout[Problem]]:
    return gap_holdouts(problem, gaps_of_a_feed(problem.shape, rng), rng)
