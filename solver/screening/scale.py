"""Each station's readings in units of its own spread, so that no rule depends on their unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import quantile

_FARTHEST = 1e4  # in spreads: what lies beyond is as wrong as can be, and must not overflow


@dataclass(frozen=True, eq=False)
class Scale:
    """Maps a value x to (x − centre) / spread. Both are columns, with a row for each station."""

    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        ordered = quantile(values, [0, 0.02, 0.25, 0.5, 0.75, 0.98, 1])
        whole, most, half = (ordered[:3:-1] - ordered[:3]) / np.array([[6], [4], [1.35]])
        # Values that are mostly zero have no quartile range, so a wider range stands in for it.
        spreads = np.select([half > 0, most > 0], [half, most], whole)
        usual = np.median(spreads[spreads > 0]) if (spreads > 0).any() else 1.0
        return cls(ordered[3][:, None], np.where(spreads > 0, spreads, usual)[:, None])

    @classmethod
    def shared(cls, values: Floats) -> Self:
        """Return one scale for all stations, whose unit is the median of the values above zero."""
        above = values[values > 0]
        unit = np.median(above) if len(above) else 1.0
        return cls(np.zeros((len(values), 1)), np.full((len(values), 1), unit))

    def forward(self, values: Floats) -> Floats:
        """A station that had no values when the scale was fitted has none on it."""
        reach = _FARTHEST * self.spreads
        centred = np.clip(values - self.centres, -reach, reach)
        scaled: Floats = (centred / self.spreads).astype(np.float32)
        return scaled

    def inverse(self, scaled: Floats) -> Floats:
        return self.centres + self.spreads * scaled
