"""Screen a variable's companions, so that none of their suspect readings misleads its fill."""

from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Mask
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.numerics.gaps import without_nights
from solver.quantities import Quantity
from solver.screening import Screening
from solver.stages.recognise import recognise
from solver.stages.screen import Screened, screen

# Guard: the share of the cells to fill at which a companion must report to be worth its time.
_LEAST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Companion:
    """A companion's quantity and fitted screening, which a model stores for its batches."""

    quantity: Quantity
    screening: Screening | None


def screen_with_companions(
    problem: Problem | SparseProblem,
    quantity: Quantity,
    options: Options,
    too_long: Mask | None = None,
) -> Screened:
    """Screen the problem of a job, and those of its companions that report in its gaps."""
    screened = screen(problem, quantity, options, too_long)
    if isinstance(problem, SparseProblem) or not problem.companions:
        return screened
    wanted = screened.wanted & ~quantity.certain(problem)
    helpful = [
        name
        for name, each in problem.companions.items()
        if np.sum(wanted & ~each.unknown) > _LEAST_SHARE * wanted.sum()
    ]
    return with_fitted_companions(screened, helpful, options)[0]


def with_fitted_companions(
    screened: Screened, names: list[str], options: Options
) -> tuple[Screened, dict[str, Companion]]:
    """Recognise and screen these companions. Return the problem with them alone, and the fits."""
    problem, parts, fits = screened.usable, dict[str, Problem](), {}
    assert isinstance(problem, Problem)
    for name in names:
        raw = problem.companions[name]
        if problem.role is not None and not raw.unknown.all():
            told = Options(
                quantity=problem.role.companions[name], detect_faults=options.detect_faults
            )
            quantity = recognise(raw, told)[0]
            judged = screen(raw, quantity, told)
            fits[name] = Companion(quantity, judged.screening)
            parts |= _parts(name, judged, quantity)
    return replace(screened, usable=replace(problem, companions=parts)), fits


def with_known_companions(
    screened: Screened, fits: dict[str, Companion], options: Options
) -> Screened:
    """Screen the companions as those of an earlier fit were. One that was not sent is empty."""
    if not (fits or getattr(screened.usable, "companions", None)):
        return screened
    batch, parts = screened.usable, dict[str, Problem]()
    assert isinstance(batch, Problem)
    empty = Problem(np.full(batch.shape, np.nan), stations=batch.stations, times=batch.times)
    for name, fit in fits.items():
        raw = replace(batch.companions.get(name, empty), times=batch.times)
        told = Options(detect_faults=options.detect_faults and fit.screening is not None)
        parts |= _parts(
            name, screen(raw, fit.quantity, told, screening=fit.screening), fit.quantity
        )
    return replace(screened, usable=replace(batch, companions=parts))


def _parts(name: str, judged: Screened, quantity: Quantity) -> dict[str, Problem]:
    """Return the companion's parts. A blank night is dark, unless the days around it are out."""
    problem = judged.usable
    assert isinstance(problem, Problem)
    out = without_nights(np.isnan(problem.values), quantity.certain(problem))
    return {
        name + "′" * index: Problem(np.where(out, np.nan, part.values))
        for index, part in enumerate(quantity.parts(problem))
    }
