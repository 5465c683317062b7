"""Find what the values measure, from themselves and from their name and unit."""

import math
import re
from collections.abc import Iterator

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem, columns_are_time
from solver.quantities import QUANTITIES, Quantity
from solver.quantities.continuous import Codes
from solver.quantities.counter import Counter
from solver.quantities.direction import Direction
from solver.quantities.sample import Sample

_MOST_CODES, _USES_OF_A_CODE = 30, 20
_UNEVEN = 4  # The least ratio of the widest spacing of the common codes to the narrowest.


def recognise(problem: Problem | SparseProblem, options: Options) -> tuple[Quantity, list[str]]:
    """Return the quantity, within the user's bounds, and the notes on how it was recognised."""
    named = QUANTITIES.get(options.quantity)
    if (
        isinstance(problem, SparseProblem)
        or not (named or options.traits.is_auto)
        or problem.unknown.all()
    ):
        kind = named or Quantity
        return kind(*kind.natural).bounded(options), []
    sample, notes = Sample.of(problem), []
    if named is None and _are_codes(sample):
        return Codes(sample.at(0), sample.at(1)).bounded(options), []
    kind, reason = (named, None) if named else next(_candidates(sample), (Quantity, None))
    quantity = kind.variety(sample).of(sample)
    if reason and kind.effect:
        notes.append(
            f'The values are filled as the quantity "{kind.name}", because {reason}. '
            f"This means that {kind.effect}. Set options.quantity if that is wrong."
        )
    ends = zip((quantity.lowest, quantity.highest), kind.natural, options.bounds, strict=True)
    notes += [
        f"The values pile up at {end:.10g}, so no fill goes beyond it. "
        "Set options.bounds if that is wrong."
        for end, natural, given in ends
        if end != natural and math.isfinite(end) and given is None
    ]
    return quantity.fitted_to(problem).bounded(options), notes


def _candidates(sample: Sample) -> Iterator[tuple[type[Quantity], str]]:
    """Yield the quantities that the values may be, each with its reason, the likeliest first.

    A running total is a counter, whatever it is the total of.
    """
    problem = sample.problem
    kinds = [
        kind for kind in QUANTITIES.values() if kind is not Counter or columns_are_time(problem)
    ]
    shown = {kind: reason for kind in kinds if (reason := kind.evidence(sample))}
    unit = re.sub(r"[\s_^*]|^0?\.?\d*1?\s", "", (problem.unit or "").lower())
    named = {variable.quantity for variable in sample.variables}
    if Direction.name in named:  # A name such as "wind direction" does not mean the wind's speed.
        named = {Direction.name}
    by_unit = [kind for kind in kinds if re.fullmatch(kind.units, unit)]
    by_name = [kind for kind in kinds if kind.name in named]
    # Early in a winter the snow only rises, as a morning's temperature does.
    lies = any(variable.name == "snow depth" for variable in sample.variables)
    if Counter in shown and Quantity not in by_unit + by_name and not lies:
        yield Counter, shown[Counter]
    told = [(kind, "of the variable's name and unit") for kind in by_name if kind in by_unit]
    told += [(kind, "of their unit") for kind in by_unit if not by_name or kind is Quantity]
    told += [(kind, "of the variable's name") for kind in by_name]
    yield from ((kind, reason) for kind, reason in told if kind.admits(sample))
    yield from shown.items()


def _are_codes(sample: Sample) -> bool:
    """Return whether the values look like category codes.

    Those are a few whole numbers, each used often, that are spaced as no measurement would be.
    """
    codes, counts = np.unique(sample.values, return_counts=True)
    few = len(codes) <= min(_MOST_CODES, len(sample.values) / _USES_OF_A_CODE)
    spacings = np.diff(codes[counts >= 0.01 * len(sample.values)])
    uneven = len(spacings) > 1 and spacings.max() >= _UNEVEN * spacings.min()
    return bool(few and uneven and (codes % 1 == 0).all())
