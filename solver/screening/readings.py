"""The observed values in a line, station after station, so that a gap parts no neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile

_FAR = 1e12  # in usual changes; what lies beyond is as wrong as can be, and must not overflow


@dataclass(frozen=True, eq=False)
class Readings:
    observed: Mask
    rows: Integers
    steps: Integers
    values: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Readings":
        observed = ~np.isnan(matrix)
        rows, steps = np.nonzero(observed)
        return cls(observed, rows, steps, matrix[observed])

    def matrix(self, entries: Floats) -> Floats:
        """Lay out an entry for each reading as the values were."""
        laid_out = np.full(self.observed.shape, np.nan)
        laid_out[self.observed] = entries
        return laid_out

    def mask(self, chosen: Integers | Mask) -> Mask:
        mask = np.zeros_like(self.observed)
        mask[self.rows[chosen], self.steps[chosen]] = True
        return mask

    def changes(self, series: Floats) -> Floats:
        """Each entry less the one before; NaN at a station's first."""
        return np.where(np.diff(self.rows, prepend=-1) == 0, np.diff(series, prepend=0), np.nan)

    @cached_property
    def moved(self) -> Mask:
        return abs(self.changes(self.values)) > 0


def without_unit(matrix: Floats) -> Floats:
    """The values from their median, in usual changes.

    Rounded data often lands exactly on a threshold. The last digits are dropped so that it
    falls on the same side in Kelvin as in Celsius.
    """
    values = matrix[~np.isnan(matrix)]
    changes = abs(np.diff(values))
    if not changes.any():
        return matrix
    unit = quantile(changes[changes > 0], 0.5)
    return np.round(np.clip(matrix - quantile(values, 0.5), -_FAR * unit, _FAR * unit) / unit, 8)
