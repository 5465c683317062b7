"""How much wider an interval must be where the readings at a gap's edge are in doubt.

A fill starts from the reading at its gap's edge. If that is odd but not suspect, the truth may as
well lie where the neighbours expect it. And if the station shifted somewhere within the gap, the
truth may be at either level.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.numerics.gaps import nearest_known
from solver.screening.findings import Findings

_FADES = 0.5  # The reading at a gap's edge pulls the fill for this share of a spell of weather.


@dataclass(frozen=True, eq=False)
class Leeway:
    """What is added below and above each cell's interval, in the unit of the values."""

    below: Floats
    above: Floats

    @classmethod
    def of(cls, findings: Findings, usable: Floats, wanted: Mask) -> Self | None:
        """Return None if there is nothing to fill, or nothing is expected of the readings."""
        if findings.excess is None or findings.memories is None or not wanted.any():
            return None
        below, above = np.zeros((2, *usable.shape))
        rows, steps = np.nonzero(wanted)
        for edges in nearest_known(~np.isnan(usable)):
            edge = edges[wanted].clip(0, usable.shape[1] - 1)
            fading = np.exp(-abs(steps - edge) / (_FADES * findings.memories[rows, 0]))
            excess = np.nan_to_num(findings.excess[rows, edge]) * fading
            below[wanted] = np.maximum(below[wanted], excess)
            above[wanted] = np.maximum(above[wanted], -excess)
        for row, last, first, size in zip(*vars(findings.shifts).values(), strict=True):
            risen = size * np.linspace(0, 1, first - last + 1)
            below[row, last : first + 1] += np.maximum(risen, risen - size)
            above[row, last : first + 1] += np.maximum(size - risen, -risen)
        return cls(below, above)
