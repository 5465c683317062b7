"""Fills, cell by cell, with all that their errors may depend on."""

from dataclasses import dataclass

from solver.data.arrays import Floats, Integers
from solver.numerics.records import Records


@dataclass(frozen=True, eq=False)
class Fills(Records):
    """Some fills, and the features that their errors may depend on.

    Each field has an entry a cell.
    """

    values: Floats
    # The method's own estimate of the error, or once calibrated, the expected error.
    spreads: Floats
    depths: Integers  # The number of steps to the station's nearest value.
    gap_lengths: Integers
    levels: Floats  # How high the fill is for its station.
    sizes: Floats  # The typical size of the station's values, where stations differ in that.
    lowest: Floats
    highest: Floats
    isolation: Floats  # The share of the station's neighbours that do not report.
    unseen: Floats  # The share of the series that the station lacks.

    def relative_errors(self, truth: Floats) -> Floats:
        """Return how far the truth lies above each fill, in units of its station's size."""
        return (truth - self.values) / self.sizes


@dataclass(frozen=True, eq=False)
class HiddenCells(Fills):
    """Fills whose truth is known, from which the calibration, the scores and the draws learn."""

    truth: Floats
    usual: Floats  # What the truth is on average, at that station and about that time.
    groups: Integers  # Errors in different groups are independent.
    samples: Floats  # The cell's share in one gap or outage, within which errors move together.
    weights: Floats
