"""Tune a method on holdouts, and calibrate its intervals on the errors that it makes there."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver.data.arrays import Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.graphs.dense import link_rows
from solver.methods import STRATEGIES
from solver.methods.auto import is_refined_in_time
from solver.methods.strategy import Completion
from solver.numerics.gaps import without_nights
from solver.quantities import Quantity
from solver.refinement.stacking import fit_stacking
from solver.refinement.temporal.cycles import Cycles
from solver.validation.holdout import Holdout
from solver.validation.moved_gaps import gap_holdouts
from solver.validation.outage_copies import Outages, longest_copy, outage_holdouts
from solver.validation.random_cells import random_holdouts
from solver.validation.search import Parameters
from solver.validation.support import GapKind, Support
from solver.variable.backtest import Backtest, Outcome, calibrated, completed
from solver.variable.covariates import choose_covariates
from solver.variable.fills import parts_of
from solver.variable.part import FittedPart, fit_outage_model, part_options
from solver.variable.scores import UNGAUGED_STATIONS, Verification, summarise
from solver.variable.simulation import ErrorModel
from solver.variable.tuning import Tuning, with_used_covariates

# Guards: the matrix cells and the holdouts that are spent on outages. The outage model is quick to
# fit, and any other method is fitted again for each holdout.
_OUTAGE_MODEL_BUDGET, _REFIT_BUDGET = (1_000_000, 14), (300_000, 8)
_FEW_STATIONS = 4  # Guard: with at most this many stations, most gaps are outages.
# Guard: the most hidden cells of one kind of gap that the draws learn from.
_CELLS_FOR_DRAWS = 60_000


@dataclass(frozen=True, eq=False)
class Sample:
    """A screened problem, or a window of one, and the cells that are to be filled in it."""

    problem: Any
    wanted: Mask


def tune(
    whole: Sample, samples: list[Sample], quantity: Quantity, options: Options, progress: Progress
) -> Tuning:
    """Choose the covariates and the parameters, and calibrate each kind of gap.

    The holdouts are cut from the `samples`, which are the whole problem or a few of its windows.
    """
    holdouts_from = partial(_gap_holdouts, samples, quantity)
    choosing = 0.15 if getattr(whole.problem, "covariates", None) else 0.0
    uses = choose_covariates(
        samples[0].problem, holdouts_from, quantity, options, progress.part(0, choosing)
    )
    whole, *samples = (
        Sample(with_used_covariates(each.problem, uses), each.wanted) for each in (whole, *samples)
    )
    rng, first = np.random.default_rng(options.seed), samples[0].problem
    backtests = Backtest.all_of(_gap_holdouts(samples, quantity, rng), quantity)
    parameters, estimates = _tune_parts(
        first, backtests, quantity, options, progress.part(choosing, 0.9)
    )
    supported = [
        each.run(completed(of_parts), GapKind.SUPPORTED, options)
        for each, of_parts in zip(backtests, estimates, strict=True)
    ]
    outcomes = {GapKind.SUPPORTED: [*filter(None, supported)], GapKind.OUTAGE: []}
    if isinstance(whole.problem, Problem):
        parts = quantity.parts(whole.problem)
        support = Support.of(parts[0])
        wanted = whole.wanted & ~quantity.certain(whole.problem) & support.gauged[:, None]
        outages = Outages.of(support.outage, np.any(wanted, axis=0))
        backtests = _outage_backtests(samples, outages, quantity, options, rng)
        parameters, outcomes[GapKind.OUTAGE] = _try_outages(
            backtests, parameters, options, progress.part(0.9, 1)
        )
    calibrations, verified = {}, {}
    observed = int(np.count_nonzero(~np.isnan(first.values)))
    for kind, of_kind in outcomes.items():
        calibrations[kind], verified[kind] = calibrated(of_kind, kind, quantity, options, observed)

    if isinstance(whole.problem, SparseProblem):
        # A sparse problem has no gaps or steps to report on.
        if (validation := summarise(verified[GapKind.SUPPORTED], None)) is not None:
            validation = replace(validation, by_gap_length=[], with_neighbours=None)
        return Tuning(parameters, uses, calibrations, validation)
    share = float(wanted[:, support.outage].sum() / max(wanted.sum(), 1))
    unchecked = _unchecked(verified, share, outages, 2 * longest_copy(first), support)
    validation = summarise(verified[GapKind.SUPPORTED], verified[GapKind.OUTAGE], share, unchecked)
    tuning = Tuning(parameters, uses, calibrations, validation, support.outage)
    if is_refined_in_time(first, options):
        tuning = replace(tuning, periods=Cycles.find(parts[0]).periods)
    if not options.draws:
        return tuning
    hidden = {
        kind: [(it.holdout, it.cells) for it in _thinned(of_kind)]
        for kind, of_kind in outcomes.items()
    }
    known = calibrations, quantity, link_rows(first), support, options
    return replace(tuning, error_model=ErrorModel.fit(hidden, *known, rng))


def _gap_holdouts(
    samples: list[Sample], quantity: Quantity, rng: np.random.Generator
) -> list[Holdout[Any]]:
    if isinstance(samples[0].problem, SparseProblem):
        return random_holdouts(samples[0].problem, rng)
    holdouts = []
    for sample in samples:
        gaps = without_nights(sample.wanted, quantity.certain(sample.problem))
        holdouts += gap_holdouts(sample.problem, gaps, rng, len(samples))
    return holdouts


def _tune_parts(
    problem: Problem | SparseProblem,
    backtests: list[Backtest],
    quantity: Quantity,
    options: Options,
    progress: Progress,
) -> tuple[list[Parameters], list[tuple[Estimate, ...]]]:
    """Return each part's parameters, and each backtest's estimates of the parts."""
    told, tuned, parts = part_options(quantity, options), [], parts_of(problem, quantity)
    for index, part in enumerate(parts):
        holdouts, step = [each.parts[index] for each in backtests], progress.step(index, len(parts))
        tuned.append(STRATEGIES[options.method].tune(part, holdouts, told, step))
        # Later parts keep the first one's options, so that the reported ones repeat the run.
        chosen = tuned[0].parameters
        told = Options.from_dict(
            {name: chosen.get(name, it) for name, it in told.to_dict().items()}
        )
    by_backtest = zip(*(each.estimates for each in tuned), strict=True)
    return [each.parameters for each in tuned], list(by_backtest)


def _outage_backtests(
    samples: list[Sample],
    outages: Outages,
    quantity: Quantity,
    options: Options,
    rng: np.random.Generator,
) -> list[Backtest]:
    holdouts = []
    for problem in (sample.problem for sample in samples):
        cells, most = (
            _OUTAGE_MODEL_BUDGET if _outage_model_suffices(problem, options) else _REFIT_BUDGET
        )
        most = 2 if options.traits.slow else int(np.clip(cells // problem.values.size, 2, most))
        holdouts += outage_holdouts(problem, outages, rng, -(-most // len(samples)))
    return Backtest.all_of(holdouts, quantity)


def _try_outages(
    backtests: list[Backtest], parameters: list[Parameters], options: Options, progress: Progress
) -> tuple[list[Parameters], list[Outcome]]:
    """Return the parameters with the method's weight in outages, and the outcomes under them."""
    parameters, by_part = list(parameters), []
    for index, chosen in enumerate(parameters if backtests else ()):
        holdouts, ensembles = [each.parts[index] for each in backtests], []
        for at, (backtest, holdout) in enumerate(zip(backtests, holdouts, strict=True)):
            part = holdout.training
            step = progress.step(index, len(parameters)).step(at, len(holdouts))
            step.report(0)
            if _outage_model_suffices(part, options):
                nothing = Completion(Estimate(part.values, np.zeros(part.shape)))
                fit = FittedPart(nothing, fit_outage_model(part, backtest.quantity))
            else:
                fit = FittedPart.fit(part, chosen, backtest.quantity, options, step.part(0, 0.7))
            ensembles.append(fit.ensemble(part, Support.of(part), step.part(0.7, 1)))
        if any(it.any() for each in ensembles for it in each.corrections.values()):
            weights, ensembles = fit_stacking(ensembles, holdouts)
            parameters[index] = chosen | {"outage_blend": weights}
        by_part.append(ensembles)
    outcomes = (
        backtest.run(completed(estimates), GapKind.OUTAGE, options)
        for backtest, *estimates in zip(backtests, *by_part, strict=True)
    )
    return parameters, [*filter(None, outcomes)]


def _outage_model_suffices(problem: Problem, options: Options) -> bool:
    """Return whether the outage model can stand for the whole fit in a backtest of outages.

    In a large network it can, and the whole fit is too slow to repeat so often.
    """
    return is_refined_in_time(problem, options) and problem.shape[0] > _FEW_STATIONS


def _unchecked(
    verified: dict[GapKind, Verification | None],
    outage_share: float,
    outages: Outages,
    longest: int,
    support: Support,
) -> list[str]:
    """Name the kinds of gap that are to be filled, but that no hidden cell stands for."""
    unchecked = []
    if verified[GapKind.SUPPORTED] is None and outage_share < 1:
        unchecked.append("gaps at steps at which other stations report")
    if outage_share and verified[GapKind.OUTAGE] is None:
        unchecked.append("outages of the whole network")
    elif outage_share and outages.lengths.max() > longest:
        unchecked.append(f"outages of the whole network of over {longest:,} steps")
    return unchecked if support.gauged.all() else [*unchecked, UNGAUGED_STATIONS]


def _thinned(outcomes: list[Outcome]) -> list[Outcome]:
    return [each.thinned(_CELLS_FOR_DRAWS / len(outcomes)) for each in outcomes]
