"""What a window cannot learn by itself, found once from the whole series."""

from dataclasses import dataclass

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.numerics.arithmetic import spread_evenly
from solver.quantities import Quantity
from solver.refinement.temporal.climatology import Climatology
from solver.stages.companions import Companion, with_fitted_companions
from solver.stages.screen import screen
from solver.validation.support import Support
from solver.variable.fitted import FittedVariable
from solver.variable.long_gaps import fit_regressions
from solver.variable.part import Surroundings
from solver.variable.reusable import fit_for_other_series
from solver.variable.tuning import Tuning, with_used_covariates
from solver.windows.layout import Window

# Guards: the most cells and steps to which the climatology is fitted.
_MOST_CELLS, _MOST_STEPS = 3_000_000, 30_000
# Guard: a window with readings at under this share of its covariates' steps has too few to learn
# their slopes.
_FEW_READINGS = 0.25


@dataclass(frozen=True, eq=False)
class StandIn:
    """A fit of the fullest window, which fills the windows that rest on covariates."""

    variable: FittedVariable
    companions: dict[str, Companion]


def surroundings_of(
    problem: Problem, windows: list[Window], quantity: Quantity
) -> list[Surroundings]:
    """Return the regressions and climatology of each of the quantity's parts."""
    spans = [slice(window.start, window.stop) for window in windows]
    parts = quantity.parts(problem)
    return [Surroundings(fit_regressions(part, spans), _yearly(part, quantity)) for part in parts]


def rests_on_covariates(window: Problem | SparseProblem) -> bool:
    """Return whether a window has covariates or companions, but too few readings for a fit."""
    support = Support.of(window)
    return bool(support.readings.sum() < _FEW_READINGS * support.covariates.sum())


def stand_in_for(
    problem: Problem,
    windows: list[Window],
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    progress: Progress,
) -> StandIn | None:
    """Return a fit of the fullest window, or None if no window rests on covariates alone."""
    problem = with_used_covariates(problem, tuning.covariates)
    parts = [problem.columns(window.start, window.stop) for window in windows]
    if not problem.predictors or not any(map(rests_on_covariates, parts)):
        return None
    fullest = screen(min(parts, key=lambda part: int(part.unknown.sum())), quantity, options)
    fullest, companions = with_fitted_companions(fullest, [*problem.companions], options)
    usable = fullest.usable
    assert isinstance(usable, Problem)
    return StandIn(fit_for_other_series(usable, quantity, tuning, options, progress), companions)


def _yearly(part: Problem, quantity: Quantity) -> Climatology | None:
    """Return a climatology if an outage needs it. A window sees enough days, but too few years."""
    seen = np.flatnonzero(~part.unknown.all(0))
    if len(seen) in (0, part.shape[1]):
        return None
    steps = seen[spread_evenly(len(seen), min(_MOST_CELLS // part.shape[0] + 1000, _MOST_STEPS))]
    climatology = Climatology.fit(part, is_amount=quantity.is_amount, steps=steps)
    return climatology if climatology.cycles.harmonics.yearly else None
