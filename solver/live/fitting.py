"""Fit a model to a history. Batches cut from that history, and kept out of a trial fit, give the
blend and the calibration: so they are those of a live feed, whatever gaps the history has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.data.arrays import Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.graphs.adjacency import to_edges
from solver.graphs.dense import link_rows
from solver.live.fitted import Fitted, FittedPart
from solver.methods.auto import choose_settings, first_stage
from solver.numerics.arithmetic import quantile
from solver.quantities import Quantity
from solver.refinement.candidates import Candidates
from solver.refinement.choices import blended, evidence_of
from solver.refinement.geometry import spread_over
from solver.refinement.kept import Applied
from solver.refinement.outages.cycles import cycles_of
from solver.refinement.outages.fallback import Fallback
from solver.screening.spikes import high_level
from solver.stages.raw_fills import blind_steps
from solver.stages.recognise import recognise
from solver.stages.screen import screen
from solver.stages.trials import Trial, learn
from solver.stages.tune import Tuning, held_to
from solver.tuning.calibration import Calibration
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import gap_holdouts, hide
from solver.tuning.scores import summarise
from solver.tuning.search import Parameters

_BATCH, _LONGEST_GAP, _LONGEST_STALL = 48, 30, 16  # steps
_SILENT_SHARE, _ABSENT_SHARE, _INNER_SHARE = 0.2, 0.1, 0.25  # of the stations; of their gaps
_STEPS_A_BATCH = 5  # guard: batches closer together than this repeat one another
_KEPT_OUT = 0.2  # of the history, at either end in turn
_GAPS, _BATCHES, _STALLS, _TRIAL_TILES = (
    300,
    (6, 40),
    14,
    2,
)  # guards: for each of the two trial fits


def fit_history(history: Problem, options: Options, progress: Progress) -> Fitted:
    quantity, notes = recognise(history, options)
    problem, rng = screen(history, quantity, options).usable, np.random.default_rng(options.seed)
    assert isinstance(problem, Problem)
    tuning = _settings(problem, quantity, options, rng, progress.part(0, 0.3, "tuning"))
    tuning, worst = _calibrated(
        problem, quantity, tuning, options, rng, progress.part(0.3, 0.8, "tuning")
    )
    parts = _fit_parts(
        problem, quantity, tuning.parameters, options, progress.part(0.8, 1, "fitting")
    )
    sudden = quantile(abs(np.diff(problem.values)), 0.999)
    return Fitted(
        quantity,
        tuning,
        parts,
        to_edges(link_rows(problem)),
        np.all(np.isnan(problem.values), axis=1),
        high_level(problem.values / quantity.sizes),
        np.fmax(sudden, quantile(sudden, 0.5)),
        max(worst, float(np.median([tile.worst_batch for tile in parts[0].network.models]))),
        notes,
    )


def _settings(
    problem: Problem,
    quantity: Quantity,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> Tuning:
    """Chosen as for any job, on gaps of the lengths that a live feed has."""
    starts = np.arange(0, problem.shape[1], _BATCH)
    gaps = np.hstack([_live_gaps((problem.shape[0], _BATCH), rng) for _ in starts])
    holdouts = gap_holdouts(problem, gaps[:, : problem.shape[1]], rng)
    trials = [trial for each in holdouts if (trial := Trial.of(each, quantity))]
    told, tuned = quantity.part_options(options), []
    for index, part in enumerate(parts := quantity.parts(problem)):
        of_part = [trial.parts[index] for trial in trials]
        tuned.append(choose_settings(part, of_part, told, progress.step(index, len(parts)))[0])
        told = held_to(tuned[0].parameters, told)
    untried = Calibration.unchecked(quantity, options.interval, problem.values.size)
    return Tuning([each.parameters for each in tuned], untried, untried, None, tuned[0].covariates)


def _fit_parts(
    problem: Problem,
    quantity: Quantity,
    parameters: list[Parameters],
    options: Options,
    progress: Progress,
    most_tiles: int | None = None,
) -> list[FittedPart]:
    fitted, told = [], quantity.part_options(options)
    for index, (part, chosen) in enumerate(zip(quantity.parts(problem), parameters, strict=True)):
        step = progress.step(index, len(parameters))
        first, refiner = first_stage(part, chosen, told, step.part(0, 0.2))
        tiles = spread_over(refiner.tiles, most_tiles or len(refiner.tiles))
        filled = np.where(np.isnan(part.values), first.values, part.values)
        fallback = Fallback.of(part, cycles_of(part, rooted=quantity.is_amount), filled)
        fitted.append(FittedPart(refiner.keep(chosen, tiles, step.part(0.2, 1)), fallback))
    return fitted


def _calibrated(
    problem: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Tuning, float]:
    """Also gives the mean square of the misses in the worst batch."""
    mean_squares = [0.0]
    steps, graph = problem.shape[1], link_rows(problem)
    kept_out = int(_KEPT_OUT * steps)
    folds = [((0, steps - kept_out), (steps - kept_out, steps)), ((kept_out, steps), (0, kept_out))]
    runs: dict[bool, list[tuple[Trial, list[FittedPart]]]] = {False: [], True: []}
    for index, (seen, unseen) in enumerate(folds):
        if np.isnan((training := problem.columns(*seen)).values).all():
            continue
        step = progress.part(0, 0.7).step(index, len(folds))
        parts = _fit_parts(training, quantity, tuning.parameters, options, step, _TRIAL_TILES)
        modelled = np.zeros((problem.shape[0], 1), bool)
        for tile in parts[0].network.tiles:
            modelled[tile.core_rows] = True
        for is_stall, holdout in _batches(problem.columns(*unseen), modelled, tuning, rng):
            if trial := Trial.of(holdout, quantity, is_batch=True):
                runs[is_stall].append((trial, parts))

    def candidates(trial: Trial, parts: list[FittedPart]) -> list[Candidates]:
        progress.report(0.7)
        pairs = zip(parts, trial.parts, strict=True)
        views = [Applied(part.network, each.training) for part, each in pairs]
        mean_squares.append(views[0].mean_square())
        return [view.candidates() for view in views]

    trials, parameters, by_part = [trial for trial, _ in runs[False]], list(tuning.parameters), []
    for index, of_part in enumerate(zip(*(candidates(*run) for run in runs[False]), strict=True)):
        pairs = zip(of_part, trials, strict=True)
        blend, estimates = blended(
            [(found, evidence_of(found, trial.parts[index])) for found, trial in pairs]
        )
        parameters[index] = parameters[index] | {"blend": blend}
        by_part.append([replace(each, row_graph=graph) for each in estimates])
    by_trial = [list(each) for each in zip(*by_part, strict=True)]
    supported, checked = learn(trials, by_trial, quantity, options, 1.0) or (tuning.supported, None)

    def in_stall(trial: Trial, parts: list[FittedPart]) -> Iterator[Estimate]:
        for part, found, each, chosen in zip(
            parts, candidates(trial, parts), trial.parts, parameters, strict=True
        ):
            refined = found.estimate(found.blended(chosen.get("blend")))
            yield part.completed(each.training, refined, blind_steps(each.training, ()))

    trials, by_trial = (
        [trial for trial, _ in runs[True]],
        [list(in_stall(*run)) for run in runs[True]],
    )
    blind, checked_blind = learn(trials, by_trial, quantity, options, 0.0, blind=True) or (
        tuning.blind,
        None,
    )
    validation = summarise(checked, checked_blind, [])
    return Tuning(parameters, supported, blind, validation, tuning.covariates), max(mean_squares)


def _batches(
    stretch: Problem, modelled: Mask, tuning: Tuning, rng: np.random.Generator
) -> Iterator[tuple[bool, Holdout[Problem]]]:
    """Holdouts of one batch each, and whether in that batch the whole feed has stalled."""
    length = min(_BATCH, stretch.shape[1])
    count = int(np.clip(_GAPS / (_SILENT_SHARE * modelled.sum()), *_BATCHES))
    for is_stall, number in ((False, count), (True, _STALLS)):
        number = min(number, max(stretch.shape[1] // _STEPS_A_BATCH, _BATCHES[0]))
        for start in np.linspace(0, stretch.shape[1] - length, number).astype(int):
            batch = stretch.columns(start, start + length)
            observed, out = ~np.isnan(batch.values), _live_gaps(batch.shape, rng)
            if is_stall:
                out[:] = np.arange(length) >= length - rng.integers(
                    1, min(_LONGEST_STALL, length // 2) + 1
                )
            scored = out & observed & modelled & (np.any(observed & ~out, axis=0) != is_stall)
            if not scored.any():
                continue
            # A station's other sensors may or may not fall silent with it.
            also_out = out & (is_stall | (rng.random((len(out), 1)) < 0.5))
            covariates = {
                name: np.where(also_out, np.nan, batch.covariates[name])
                for name in tuning.used_covariates
            }
            training = replace(
                batch, values=np.where(out, np.nan, batch.values), covariates=covariates
            )
            holdout = replace(hide(batch, scored), training=training)
            yield (
                is_stall,
                replace(holdout, rows=holdout.rows * 0 + rng.integers(2**20))
                if is_stall
                else holdout,
            )


def _live_gaps(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """Most silent stations have not yet come back, some have, and some are absent throughout."""
    (stations, steps), gaps = shape, np.zeros(shape, bool)
    for row in rng.permutation(stations)[: max(round(_SILENT_SHARE * stations), 1)]:
        length, kind = int(rng.integers(1, min(_LONGEST_GAP, 2 * steps // 3) + 1)), rng.random()
        stop = rng.integers(length, steps + 1) if kind < _INNER_SHARE else steps
        gaps[row, 0 if kind > 1 - _ABSENT_SHARE else stop - length : stop] = True
    return gaps
