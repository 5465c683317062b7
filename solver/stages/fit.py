"""The final fit: a value, an interval and an expected error for every gap."""

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods import STRATEGIES
from solver.numerics.gaps import gap_depths
from solver.quantities import Quantity
from solver.refinement.long_gaps import Regressions, with_regressions
from solver.refinement.outages.cycles import Cycles, cycles_of
from solver.refinement.outages.fallback import Fallback
from solver.stages.draw import Placement, draw
from solver.stages.outage_trials import falls_back
from solver.stages.raw_fills import (
    blind_steps,
    cold_errors,
    joined,
    parts_of,
    raw_fills,
    with_spread,
)
from solver.stages.silent_stations import with_silent_stations
from solver.stages.tune import Tuning

_COST_OF_A_DRAW = 0.005  # roughly, in fits


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the whole of a long series says of one of the quantity's parts."""

    regressions: Regressions
    cycles: Cycles | None


@dataclass(frozen=True, eq=False)
class Fit:
    """Laid out as the result, and NaN but at fills."""

    values: Floats
    lower: Floats
    upper: Floats
    errors: Floats
    estimate: Estimate
    seconds: float
    draws: Floats | None = None  # as the result has them


def final_fit(
    problem: Problem | SparseProblem,
    wanted: Mask,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    progress: Progress,
    surroundings: list[Surroundings] | None = None,
    placement: Placement | None = None,
) -> Fit:
    parts, told = parts_of(problem, quantity), quantity.part_options(options)
    fitted = 1 / (1 + _COST_OF_A_DRAW * options.draws)
    progress, drawing = progress.part(0, fitted), progress.part(fitted, 1)
    blind, estimates, seconds = np.zeros(wanted.shape[-1], bool), [], 0.0
    if isinstance(parts[0], Problem):
        blind = blind_steps(parts[0], tuning.used_covariates)
    for index, (part, parameters) in enumerate(zip(parts, tuning.parameters, strict=True)):
        around, started = surroundings[index] if surroundings else None, time.perf_counter()
        if isinstance(part, Problem) and np.isnan(part.values).all():
            estimates.append(_without_values(part, around))
            continue
        estimate = STRATEGIES[options.method].fit(
            part, parameters, told, progress.step(index, len(parts))
        )
        seconds += estimate.solve_seconds or time.perf_counter() - started
        estimates.append(_completed(part, estimate, blind, quantity, tuning, options, around))
    fit = calibrated(problem, wanted, blind, quantity, tuning, estimates, seconds)
    if tuning.drawing is None or isinstance(problem, SparseProblem):
        return fit
    placement = placement or Placement.of(~problem.unknown, 0, problem.shape[1])
    found = fit.values, fit.errors, fit.estimate, blind
    return replace(
        fit, draws=draw(problem, *found, quantity, tuning.drawing, placement, options, drawing)
    )


def calibrated(
    problem: Problem | SparseProblem,
    wanted: Mask,
    blind: Mask,
    quantity: Quantity,
    tuning: Tuning,
    estimates: list[Estimate],
    seconds: float,
) -> Fit:
    """From the estimates of the quantity's parts."""
    estimate, found = joined(problem, quantity, estimates), np.full((4, *wanted.shape), np.nan)
    filled = wanted & np.isfinite(estimate.values)
    for calibration, cells in ((tuning.supported, filled & ~blind), (tuning.blind, filled & blind)):
        if cells.any():
            raw = raw_fills(problem, quantity, estimate, cells)
            found[:, cells] = list(vars(calibration.applied(raw, quantity)).values())
    if isinstance(problem, Problem) and (certain := filled & quantity.certain(problem)).any():
        found[2, certain] = np.broadcast_to(quantity.limits(problem)[1], wanted.shape)[certain]
    return Fit(found[0], found[1], found[2], found[3], estimate, seconds)


def _without_values(part: Problem, around: Surroundings | None) -> Estimate:
    """A window within an outage of the whole network has only the yearly cycle to go on."""
    if around is None or around.cycles is None:
        return Estimate(part.values, part.values)
    return around.cycles.estimate(part, 0.0, around.cycles.residuals)


def _completed(
    part: Problem | SparseProblem,
    estimate: Estimate,
    blind: Mask,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    around: Surroundings | None,
) -> Estimate:
    if isinstance(part, SparseProblem):
        estimate = with_spread(part, estimate)
        assert estimate.spread is not None
        least = cold_errors(part) / tuning.supported.factors[-1]
        return replace(estimate, spread=np.maximum(estimate.spread, least))
    estimate = replace(
        estimate, values=np.where(np.isnan(part.values), estimate.values, part.values)
    )
    if blind.any() and falls_back(part, options) and estimate.spread is not None:
        cycles = (around and around.cycles) or cycles_of(part, rooted=quantity.is_amount)
        estimate = Fallback.of(part, cycles, estimate.values).mixed_into(estimate, part, blind)
    silent = np.all(np.isnan(part.values), axis=1)
    regressions = None if around is None else around.regressions
    return with_outside_help(
        part, with_spread(part, estimate), silent, blind, tuning, options, regressions
    )


def with_outside_help(
    part: Problem,
    estimate: Estimate,
    silent: Mask,
    blind: Mask,
    tuning: Tuning,
    options: Options,
    regressions: Regressions | None = None,
) -> Estimate:
    """For stations that the method knows too little of. The help's errors become spreads here."""
    missing, by_factors = np.isnan(part.values), not options.traits.assisted
    if regressions is None and not silent.any():
        return estimate
    assert estimate.spread is not None
    depths = gap_depths(missing)
    factors = np.where(blind, tuning.blind.factor(depths), tuning.supported.factor(depths))
    estimate = replace(estimate, spread=estimate.spread * factors)
    if silent.any() and not silent.all() and estimate.row_graph is not None and options.standardize:
        estimate = with_silent_stations(estimate, part, silent, by_factors=by_factors)
    if regressions is not None:
        estimate = with_regressions(estimate, part, regressions)
    assert estimate.spread is not None
    return replace(estimate, spread=estimate.spread / factors)
