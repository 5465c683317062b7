"""The blend and the calibration of a live feed, whatever gaps the history has.

The model is fitted without one end of the history, and then without the other, and fills batches
cut from the end that it has not seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.graphs.dense import link_rows
from solver.live.fitted import FittedPart, fit_parts
from solver.live.rehearsal_batches import silenced, stalled
from solver.quantities import Quantity
from solver.refinement.candidates import Candidates
from solver.refinement.choices import blended, evidence_of
from solver.refinement.kept import Applied
from solver.stages.raw_fills import blind_steps
from solver.stages.trials import Trial, learn
from solver.stages.tune import Tuning
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

_KEPT_OUT = 0.2  # of the history
_TILES = 2  # guard: of a large network, only so many are rehearsed


@dataclass(frozen=True, eq=False)
class _Run:
    """A batch, and what the trial fit found for each of the quantity's parts."""

    trial: Trial
    parts: list[FittedPart]
    found: list[Candidates]
    mean_square: float

    @classmethod
    def of(cls, trial: Trial, parts: list[FittedPart], progress: Progress) -> "_Run":
        progress.report(1)
        pairs = zip(parts, trial.parts, strict=True)
        views = [Applied(part.network, holdout.training) for part, holdout in pairs]
        return cls(trial, parts, [view.candidates() for view in views], views[0].mean_square())

    def in_a_stall(self, index: int, chosen: Parameters) -> Estimate:
        found, batch = self.found[index], self.trial.parts[index].training
        refined = found.estimate(found.blended(chosen.get("blend")))
        return self.parts[index].completed(batch, refined, blind_steps(batch, ()))


def rehearsed(
    problem: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Tuning, float]:
    """Also gives the mean square of the misses in the worst batch."""
    runs, stalls = _runs(problem, quantity, tuning, options, rng, progress)
    parameters, graph, by_part = list(tuning.parameters), link_rows(problem), []
    for index in range(len(parameters) if runs else 0):
        pairs = ((run.found[index], run.trial.parts[index]) for run in runs)
        blend, estimates = blended(
            [(found, evidence_of(found, holdout)) for found, holdout in pairs]
        )
        parameters[index] = parameters[index] | {"blend": blend}
        by_part.append([replace(each, row_graph=graph) for each in estimates])
    trials, by_run = (
        [run.trial for run in runs],
        [list(each) for each in zip(*by_part, strict=True)],
    )
    supported, checked = learn(trials, by_run, quantity, options, tuning.supported)

    trials = [run.trial for run in stalls]
    by_run = [[run.in_a_stall(*part) for part in enumerate(parameters)] for run in stalls]
    blind, checked_blind = learn(trials, by_run, quantity, options, tuning.blind, blind=True)
    tuning = Tuning(
        parameters, supported, blind, summarise(checked, checked_blind), tuning.covariates
    )
    return tuning, max((run.mean_square for run in runs + stalls), default=0.0)


def _runs(
    problem: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[list[_Run], list[_Run]]:
    """With silent stations, and with a stalled feed."""
    steps, kept_out = problem.shape[1], int(_KEPT_OUT * problem.shape[1])
    folds = [((0, steps - kept_out), (steps - kept_out, steps)), ((kept_out, steps), (0, kept_out))]
    runs: tuple[list[_Run], list[_Run]] = [], []
    for index, (seen, unseen) in enumerate(folds):
        if np.isnan((training := problem.columns(*seen)).values).all():
            continue
        step, modelled = progress.step(index, len(folds)), np.zeros((problem.shape[0], 1), bool)
        parts = fit_parts(training, quantity, tuning.parameters, options, step, _TILES)
        for tile in parts[0].network.tiles:
            modelled[tile.core_rows] = True
        for of_kind, batches in zip(runs, (silenced, stalled), strict=True):
            holdouts = batches(problem.columns(*unseen), modelled, rng)
            trials = Trial.all_of(holdouts, quantity, are_batches=True)
            of_kind += [_Run.of(trial, parts, step) for trial in trials]
    return runs
