"""What the screening found in a set of readings, and the stretches that it reports."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.diagnostics import Reason, Suspect
from solver.numerics.gaps import Runs
from solver.screening.readings import Readings, Stretches
from solver.screening.shifts import ChangePoints
from solver.screening.stretches import LONGEST_SPIKE

REASONS: tuple[Reason, ...] = get_args(Reason)
SOUND = -1

_SLOPE = 2.0  # A drift departs this many times as far at one end as at the other.
_ROUGH = 0.6  # Noise changes in a step by more than this share of its size.


@dataclass(frozen=True, eq=False)
class Findings:
    """The suspect readings and the lasting shifts, in the layout and the unit of the values.

    `reasons` has a place in `REASONS` for each suspect reading, and else `SOUND`. `expected` is
    None for a quantity of which nothing is expected. `excess` is by how much a reading that is odd
    but not suspect is further from the expectation than is usual, and `memories` are the steps for
    which such a departure lasts at each station.
    """

    reasons: Integers
    expected: Floats | None
    excess: Floats | None
    memories: Floats | None
    shifts: ChangePoints

    @property
    def suspect(self) -> Mask:
        return self.reasons > SOUND

    def because(self, *reasons: Reason) -> Mask:
        """Mark the readings that are suspect for any of these reasons."""
        return np.isin(self.reasons, [REASONS.index(reason) for reason in reasons])

    def listed(self, values: Floats, ids: tuple[str, ...]) -> list[Suspect]:
        """Return an entry for each stretch of consecutive steps, by station and then by time."""
        found: list[tuple[Any, ...]] = []
        for place in np.unique(self.reasons[self.suspect]):
            runs = Runs.of(self.reasons == place)
            read = runs.sums(values) / runs.lengths
            unknown = np.full(len(read), np.nan)
            expected = unknown if self.expected is None else runs.sums(self.expected) / runs.lengths
            found += zip(
                *(each.tolist() for each in (runs.rows, runs.starts, runs.lengths, read, expected)),
                [REASONS[place]] * len(read),
                strict=True,
            )
        return [
            Suspect(
                station=ids[row],
                first_step=start,
                last_step=start + length - 1,
                reason=reason,
                read=significant(read),
                expected=None if np.isnan(expected) else significant(expected),
            )
            for row, start, length, read, expected, reason in sorted(found)
        ]


def significant(number: float) -> float:
    """Round a figure to the digits that the screening's single precision can vouch for."""
    return float(f"{number:.6g}")


def name_stretches(readings: Readings, faulty: Mask, residuals: Floats) -> Integers:
    """Return for each faulty reading the reason that describes the shape of its stretch."""
    stretches = Stretches.of(faulty, np.isinf(readings.lags[:-1]) | (readings.outage_before > 0.5))
    sizes, changes = abs(residuals), abs(np.diff(residuals, prepend=0))
    changes[stretches.firsts] = 0
    (early, late), lengths = stretches.thirds(sizes), stretches.lengths
    outages = np.minimum(
        readings.outage_before[stretches.firsts], readings.outage_after[stretches.lasts]
    )
    shapes: dict[Reason, Mask] = {
        "isolated": outages > 0.5,
        "spike": lengths <= LONGEST_SPIKE,
        "noise": stretches.sums(changes) > _ROUGH * stretches.sums(sizes),
        "drift": late > _SLOPE * early,
        "recovery": early > _SLOPE * late,
    }
    places = np.select([*shapes.values()], [*map(REASONS.index, shapes)], REASONS.index("outlier"))
    return np.repeat(places, lengths)
