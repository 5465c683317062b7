"""The warnings that go with aggregates: what a reader of the figures has to know."""

import math
from collections.abc import Iterator

import numpy as np

from solver.aggregates.figures import Aggregates
from solver.data.arrays import Mask


def caveats(found: Aggregates, *, of_rises: bool) -> Iterator[str]:
    def some(figures: Mask) -> str:
        return f"{np.count_nonzero(figures):,} of {figures.size:,} figures"

    if of_rises:
        yield (
            "A counter's sum is its rise, from the period's first reading to the next period's. "
            "The step across a reset, and the one after the last reading, have no value."
        )
    if not found.complete.all():
        yield (
            f"Incomplete: {some(~found.complete)}. The series covers only part of their "
            f"{found.period}, or cells in it are empty, so each is the {found.statistic} of the "
            "steps that have a value."
        )
    if (cancelled := np.isnan(found.values) & (found.covered_share > 0)).any():
        yield f"The directions cancel out, and have no mean, in {some(cancelled)}."
    if found.suspect_share.any():
        yield (
            f"Suspect values count as they were observed, in {some(found.suspect_share > 0)}. "
            "without_suspect leaves them out, and options.replace_suspect puts fills in their "
            "place."
        )
    if found.filled_share.any():
        yield from _about_draws(found, some(found.filled_share > 0))


def too_few_draws(found: Aggregates) -> str | None:
    """Return a warning if the draws are too few for the interval's coverage, or else None.

    The range of K draws holds the truth (K - 1) / (K + 1) of the time.
    """
    needed = math.ceil(round((1 + found.interval) / (1 - found.interval), 6))
    if found.draws >= needed:
        return None
    return (
        f"Intervals of {100 * found.interval:g}% need {needed:,} draws. With {found.draws}, they "
        f"cover about {(found.draws - 1) / (found.draws + 1):.0%}: raise options.draws, or lower "
        "options.interval."
    )


def _about_draws(found: Aggregates, filled: str) -> Iterator[str]:
    if not found.draws:
        yield (
            f"There is no interval where fills enter, in {filled}. To get one, run the job with "
            "options.draws, such as 50."
        )
        if found.statistic in ("min", "max"):
            yield "Fills are smoother than the truth, so without draws their extremes are too mild."
    elif warning := too_few_draws(found):
        yield warning
