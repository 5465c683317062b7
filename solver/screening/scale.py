"""Measures of spread that faults do not move, and the scale on which the screening works.

Each station's readings are taken in units of its own spread, so that no rule depends on their unit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import quantile, ratio

_FARTHEST = 1e4  # A reading so many spreads away is as wrong as can be, and must not overflow.
_ROUNDING = 1e-5  # A smaller deviation is the rounding error of single precision.
_MOST_WANDERING = 2.0  # A station may wander this many times as far as the others do.


@dataclass(frozen=True, eq=False)
class Scale:
    """Maps a value x to (x − centre) / spread. Both are columns, with a row for each station."""

    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Centre each station on its median, and divide it by its spread."""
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
        """Scale the values. A station that had none when the scale was fitted gets NaN."""
        reach = _FARTHEST * self.spreads
        centred = np.clip(values - self.centres, -reach, reach)
        scaled: Floats = (centred / self.spreads).astype(np.float32)
        return scaled

    def inverse(self, scaled: Floats) -> Floats:
        return self.centres + self.spreads * scaled


def robust_size(deviations: Floats) -> Floats:
    """Estimate the standard deviation about zero, whatever a fifth of the entries are."""
    typical, large = quantile(abs(deviations), [0.75, 0.98])
    # Entries that are mostly zero have a size all the same.
    sizes: Floats = np.where(typical > _ROUNDING, typical / 1.15, large / 2.33)
    return sizes


def steady_size(deviations: Floats, lag: int) -> tuple[Floats, Floats]:
    """Return the robust size of the deviations, and that of their changes over `lag` steps.

    A fault that takes half of a record inflates the first, but not the second. So the first is held
    to what the second means at the other stations.
    """
    sizes, of_changes = robust_size(deviations), robust_size(changes_over(deviations, lag))
    moves = of_changes > 0
    usual = quantile(np.where(moves, ratio(sizes, of_changes), np.nan), 0.5)
    return np.where(moves, np.fmin(sizes, _MOST_WANDERING * usual * of_changes), sizes), of_changes


def changes_over(series: Floats, lag: int) -> Floats:
    """Return the changes over `lag` steps, or over fewer if the series is short."""
    lag = max(min(lag, series.shape[-1] // 3), 1)
    changes: Floats = (
        series[..., lag:] - series[..., :-lag] if series.shape[-1] > 1 else series * np.nan
    )
    return changes
