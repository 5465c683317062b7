"""Judge each reading by its departure from what is expected."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.screening.excursions import Excursions
from solver.screening.expectation import Expected
from solver.screening.observations import Observations
from solver.screening.readings import Stretches
from solver.screening.stretches import LONGEST_SPIKE, ODD, Departures, weigh
from solver.screening.tolerance import Tolerance

_CLEAR = 1.0  # A reading that is not odd itself is faulty only with higher log odds than this.
_DOUBTFUL = -3.0  # A reading with higher log odds of a fault is not learnt from,
_DOUBTFUL_AT_A_GAP = 1.5  # nor is one at a gap's edge that departs by more tolerances than this.
_GROSS_AT_A_GAP = 0.2  # At a gap's edge, this share of the highest natural peak is already gross.


@dataclass(frozen=True, eq=False)
class Verdict:
    """Which readings are faulty, and how far each departs on the screening's scale.

    A `doubtful` reading is faulty or nearly so. `sizes` are the residuals in tolerances. `excess`
    is the part of a residual that would put the reading in doubt at the edge of a gap.
    """

    faulty: Mask
    doubtful: Mask
    residuals: Floats
    sizes: Floats
    excess: Floats

    @classmethod
    def of(
        cls,
        seen: Observations,
        scaled: Floats,
        expected: Expected,
        tolerance: Tolerance | None,
        hasty: Mask | None,
    ) -> Self:
        """Judge the readings. Without a `tolerance`, only an unnaturally high peak is faulty.

        A faulty stretch must hold a `hasty` reading, which its station's pace does not explain.
        """
        readings, observed = seen.readings, seen.readings.observed
        outages = np.maximum(readings.outage_before, readings.outage_after)
        everywhere = scaled - expected.values
        residuals = everywhere[observed]
        if tolerance is None or hasty is None:
            peaks = (seen.problem.values / seen.quantity.highest_peak)[observed]
            gross = peaks > 1 - (1 - _GROSS_AT_A_GAP) * outages
            zeros = np.zeros_like(residuals)
            return cls(gross, gross, residuals, zeros, zeros)
        usual, tolerances, step_tolerances = (
            each[observed] for each in tolerance.at(expected, everywhere)
        )
        may_peak = np.zeros(len(residuals), bool)
        if seen.quantity.gross is not None:
            may_peak = (residuals > 0) & (scaled < seen.quantity.gross * tolerance.high)[observed]
        departures = Departures(
            scaled[observed],
            residuals,
            tolerances,
            step_tolerances,
            tolerance.memory[readings.rows, 0],
            may_peak,
            seen.impossible[observed],
        )
        odds, excursions = weigh(readings, departures), Excursions.of(readings, residuals / usual)
        excess = np.maximum(abs(residuals) - _DOUBTFUL_AT_A_GAP * tolerances, 0)
        is_paced = ~excursions.holding(hasty[observed] | departures.impossible)
        if is_paced.any():
            stretches = Stretches.of(odds > _DOUBTFUL, np.isinf(readings.lags[:-1]))
            is_paced &= ~stretches.marked(stretches.sums(~is_paced) > 0)
            odds[is_paced], excess[is_paced] = -np.inf, 0
        doubtful = excursions.holding((odds > _DOUBTFUL) | ((excess > 0) & (outages > 0.5)))
        # A wrong reading near the expectation does little harm, so it gets the benefit of a doubt.
        likely = odds > _CLEAR * (departures.sizes < ODD)
        faulty = excursions.widened(_without_bridges(likely, departures.sizes), outages > 0.5)
        return cls(faulty, doubtful, residuals, departures.sizes, np.sign(residuals) * excess)


def _without_bridges(faulty: Mask, sizes: Floats) -> Mask:
    """Clear the readings as expected that lie between a few spikes. Within noise they stay."""
    stretches, odd = Stretches.of(faulty, np.zeros_like(faulty)), sizes > _DOUBTFUL_AT_A_GAP
    counts = stretches.sums(odd)
    return faulty & (odd | ~stretches.marked((counts > 0) & (counts <= LONGEST_SPIKE)))
