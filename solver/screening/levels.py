"""Take lasting shifts out of the values before the fit, and put them back into its fills."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import Shift
from solver.numerics.arithmetic import known_mean, ratio
from solver.quantities import Quantity
from solver.screening.findings import significant
from solver.screening.shifts import ChangePoints

_LEAST_GAIN = 0.1  # Guard: no shift scales an amount by less than this, or by more than 1 / this.


@dataclass(frozen=True, eq=False)
class Levels:
    """Each cell's level, as `gains` × (the value at the station's latest level) + `offsets`.

    An amount is scaled, so that its zeros stay zeros. Anything else is moved.
    """

    shifts: list[Shift]
    gains: Floats
    offsets: Floats
    limits: tuple[float, float]

    @classmethod
    def of(
        cls, points: ChangePoints, values: Floats, ids: tuple[str, ...], quantity: Quantity
    ) -> Self | None:
        """Return None if no station has shifted."""
        if not len(points.rows):
            return None
        shifts = [
            Shift(station=ids[row], first_step=last + 1, last_step=first, size=significant(size))
            for row, last, first, size in zip(
                *(each.tolist() for each in vars(points).values()), strict=True
            )
        ]
        gains, offsets = np.ones(values.shape), points.offsets(values.shape, points.sizes)
        if quantity.is_amount:
            latest = known_mean(values - offsets, 1)[:, None]
            gains, offsets = (
                np.clip(1 + ratio(offsets, latest), _LEAST_GAIN, 1 / _LEAST_GAIN),
                0 * offsets,
            )
        return cls(shifts, gains, offsets, (quantity.lowest, quantity.highest))

    def removed(self, values: Floats) -> Floats:
        """Return the values at their station's latest level."""
        moved = (self.offsets != 0) | (self.gains != 1)
        return np.where(moved, np.clip((values - self.offsets) / self.gains, *self.limits), values)

    def restored(self, fills: Floats, cells: Mask) -> Floats:
        """Return fills at the level of their time. Their last axis runs over the `cells`."""
        return np.clip(self.gains[cells] * fills + self.offsets[cells], *self.limits)
