"""The stacking weights and the calibration of a live feed, whatever gaps the history has.

The model is fitted without one end of the history, and then without the other, and fills batches
cut from the end that it has not seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.live.staleness import misfit
from solver.methods.auto_series import TwoStages
from solver.methods.strategy import Completion
from solver.quantities import Quantity
from solver.refinement.network import Refinement
from solver.refinement.stacking import fit_stacking, stacked
from solver.validation.feed_batches import silenced_batches, stalled_batches
from solver.validation.support import GapKind
from solver.variable.backtest import Backtest, calibrated
from solver.variable.part import FittedPart
from solver.variable.reusable import fit_for_other_series
from solver.variable.scores import summarise
from solver.variable.tuning import Tuning

_HELD_OUT = 0.2  # The share of the history that each trial fit leaves out.
_TILES = 2  # Guard: the number of a large network's tiles that are tried.
_BATCHES = {GapKind.SUPPORTED: silenced_batches, GapKind.OUTAGE: stalled_batches}


@dataclass(frozen=True, eq=False)
class _Batch:
    """A backtest, with the trial fit of each part and what its ensemble made of the batch."""

    backtest: Backtest
    fits: list[FittedPart]
    ensembles: list[Estimate]

    def stacked_fits(self, tuning: Tuning) -> list[FittedPart]:
        parts = zip(self.fits, self.ensembles, self.backtest.parts, tuning.parameters, strict=True)
        return [
            replace(fit, method=Completion(stacked(ensemble, it.training, chosen.get("blend"))))
            for fit, ensemble, it, chosen in parts
        ]


def tuned_for_a_feed(
    history: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Tuning, float]:
    """Return the tuning with weights and calibrations for batches, and the worst batch's misfit."""
    batches = _batches(history, quantity, tuning, options, rng, progress.part(0, 0.85))
    parameters, supported = list(tuning.parameters), batches[GapKind.SUPPORTED]
    for index in range(len(parameters) if supported else 0):
        holdouts = [batch.backtest.parts[index] for batch in supported]
        weights, _ = fit_stacking([batch.ensembles[index] for batch in supported], holdouts)
        parameters[index] = parameters[index] | {"blend": weights}
    tuning, calibrations, verified = replace(tuning, parameters=parameters), {}, []
    observed = int(np.count_nonzero(~np.isnan(history.values)))
    for kind, of_kind in batches.items():
        outcomes = [each.backtest.run(each.stacked_fits(tuning), kind, options) for each in of_kind]
        calibrations[kind], verification = calibrated(
            [*filter(None, outcomes)], kind, quantity, options, observed
        )
        verified.append(verification)
    misfits = [misfit(batch.ensembles[0]) for of_kind in batches.values() for batch in of_kind]
    validation = summarise(verified[0], verified[1])
    return replace(tuning, calibrations=calibrations, validation=validation), max(
        misfits, default=0
    )


def _batches(
    history: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> dict[GapKind, list[_Batch]]:
    steps, held_out = history.shape[1], int(_HELD_OUT * history.shape[1])
    folds = [((0, steps - held_out), (steps - held_out, steps)), ((held_out, steps), (0, held_out))]
    batches: dict[GapKind, list[_Batch]] = {kind: [] for kind in GapKind}
    for index, (seen, unseen) in enumerate(folds):
        if np.isnan((training := history.columns(*seen)).values).all():
            continue
        step = progress.step(index, len(folds))
        fits = fit_for_other_series(training, quantity, tuning, options, step, _TILES).parts
        refinements, modelled = [*map(_refinement, fits)], np.zeros(history.shape[0], bool)
        for tile in refinements[0].tiles:
            modelled[tile.core_rows] = True
        for kind, cut in _BATCHES.items():
            holdouts = cut(history.columns(*unseen), modelled, rng)
            for backtest in Backtest.all_of(holdouts, quantity, are_batches=True):
                step.report(1)
                parts = zip(refinements, backtest.parts, strict=True)
                ensembles = [each.predict(part.training, step.part(1, 1)) for each, part in parts]
                batches[kind].append(_Batch(backtest, fits, ensembles))
    return batches


def _refinement(fit: FittedPart) -> Refinement:
    assert isinstance(fit.method, TwoStages)
    return fit.method.refinement
