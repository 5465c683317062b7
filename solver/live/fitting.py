"""Fit a model to a history: choose the settings as for any job, rehearse, and fit."""

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.graphs.adjacency import to_edges
from solver.graphs.dense import link_rows
from solver.live.fitted import Fitted, fit_parts
from solver.live.rehearsal import rehearsed
from solver.live.rehearsal_batches import gaps_of_a_feed
from solver.methods.auto import choose_settings
from solver.numerics.arithmetic import quantile
from solver.screening.spikes import high_level
from solver.stages.recognise import recognise
from solver.stages.screen import screen
from solver.stages.trials import Trial
from solver.stages.tune import tune_parts
from solver.tuning.moved_gaps import gap_holdouts

_SUDDEN = 0.999  # a quantile of a station's changes


def fit_history(history: Problem, options: Options, progress: Progress) -> Fitted:
    (quantity, _), rng = recognise(history, options), np.random.default_rng(options.seed)
    problem = screen(history, quantity, options).usable
    assert isinstance(problem, Problem)
    trials = Trial.all_of(gap_holdouts(problem, gaps_of_a_feed(problem.shape, rng), rng), quantity)
    choosing, rehearsing = progress.part(0, 0.3, "tuning"), progress.part(0.3, 0.8, "tuning")
    tuning, _ = tune_parts(
        lambda *given: choose_settings(*given)[0], problem, trials, quantity, options, choosing
    )
    tuning, worst = rehearsed(problem, quantity, tuning, options, rng, rehearsing)
    parts = fit_parts(
        problem, quantity, tuning.parameters, options, progress.part(0.8, 1, "fitting")
    )
    sudden = quantile(abs(np.diff(problem.values)), _SUDDEN)
    worst_seen = float(np.median([tile.worst_batch for tile in parts[0].network.models]))
    return Fitted(
        quantity,
        tuning,
        parts,
        row_graph=to_edges(link_rows(problem)),
        silent=np.all(np.isnan(problem.values), axis=1),
        high_level=high_level(problem.values / quantity.sizes),
        sudden=np.fmax(sudden, quantile(sudden, 0.5)),
        worst_batch=max(worst, worst_seen),
    )
