"""Judge a batch's readings by how far the model misses them, and the model by the same misses."""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.live.fitted import Fitted
from solver.numerics.gaps import Runs
from solver.quantities import Quantity
from solver.refinement.kept import Applied
from solver.screening import Faults, find_faults
from solver.screening.readings import without_unit
from solver.screening.spikes import find_gross_peaks
from solver.screening.stuck import find_stuck

# Fitted on later batches of the networks in docs/benchmarks.md, as they came and with spikes.
_LEAST_MISS, _BEYOND_LARGEST = 8.0, 1.5  # times a station's usual miss; times its largest
_ABRUPT = 0.6  # of the miss, from the step before
_LEAST_JUMP = 1.5  # times the station's most sudden changes
_GROSS = 2.0  # times as far off, for a run whose start or return is not seen
_MOST_ROUNDS, _LONGEST_SPIKE = 3, 3
_STALE, _STALE_BEYOND_WORST = 4.0, 2.0  # mean squares: times the usual one; times the worst batch's


class Watch:
    """Keeps the model's view of the batch, which the fill goes on to use."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._values: Floats | None = None
        self._views: list[Applied] = []

    def views(self, batch: Problem) -> list[Applied]:
        """One for each of the quantity's parts."""
        if self._values is None or not np.array_equal(self._values, batch.values, equal_nan=True):
            pairs = zip(self._fitted.parts, self._fitted.quantity.parts(batch), strict=True)
            self._views = [Applied(fitted.network, part) for fitted, part in pairs]
            self._values = batch.values.copy()
        return self._views

    def faults(self, batch: Problem, quantity: Quantity) -> Faults:
        found, values = Faults.none(batch.shape), batch.values.copy()
        if np.isnan(values).all():
            return found
        if quantity.gross is not None:
            levels = values / quantity.sizes
            found.spike[:] = find_gross_peaks(
                levels, self._fitted.high_level, quantity.gross, quantity.lowest
            )
        elif quantity.on_fault_scale(values) is None:  # the model's misses are not the readings'
            return find_faults(batch, quantity)
        else:
            runs = Runs.of(self._far_off(batch))
            found.spike[:] = runs.take(runs.lengths <= _LONGEST_SPIKE).mask(batch.shape)
            found.outlier[:] = runs.take(runs.lengths > _LONGEST_SPIKE).mask(batch.shape)
        values[found.suspect] = np.nan
        inside = (quantity.lowest < values) & (values < quantity.highest)
        found.stuck[:] = find_stuck(without_unit(values), quantity.patience) & inside
        return found

    def staleness(self, batch: Problem) -> float | None:
        """How many times the usual the model's misses are, if that is beyond all in its history."""
        mean = self.views(batch)[0].mean_square()
        return (
            mean**0.5
            if mean > max(_STALE, _STALE_BEYOND_WORST * self._fitted.worst_batch)
            else None
        )

    def _far_off(self, batch: Problem) -> Mask:
        """A wrong reading spoils its neighbours' predictions too, so the worst goes first."""
        found = np.zeros(batch.shape, bool)
        for _ in range(_MOST_ROUNDS):
            values = np.where(found, np.nan, batch.values)
            misses, largest = self.views(replace(batch, values=values))[0].misses()
            misses = np.nan_to_num(misses)
            excess = abs(misses) / np.maximum(_LEAST_MISS, _BEYOND_LARGEST * largest)
            runs = Runs.of((excess > 1) & (excess >= 0.8 * excess.max(0)))
            first, before = (runs.rows, runs.starts), (runs.rows, np.maximum(runs.starts - 1, 0))
            jumps = np.where(runs.starts > 0, abs(values[first] - values[before]), np.nan)
            abrupt = abs(misses[first] - misses[before]) > _ABRUPT * abs(misses[first])
            # A station that merely stays put while the network jumps has done nothing wrong.
            abrupt &= jumps > _LEAST_JUMP * self._fitted.sudden[runs.rows]
            # Foehn sets in as abruptly, but stays. Until the next reading the two look alike.
            ends = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
            stops = runs.starts + runs.lengths
            stays = abs(ends[runs.rows, stops] - ends[runs.rows, stops - 1]) < _ABRUPT * jumps
            gross = excess[first] > _GROSS
            runs = runs.take((abrupt & ~stays) | (gross & (abrupt | np.isnan(jumps))))
            if not len(runs.rows):
                break
            found |= runs.mask(batch.shape)
        return found
