"""The shape of the gaps: where they lie, how long and deep they are, and lines across them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.diagnostics import DisturbedPeriod, Shift, Suspect
from solver.numerics.arithmetic import known_mean
from solver.numerics.records import Records

_DARK = 0.75  # Guard: the share of a blank stretch that must be night, for it to be no gap.

Stretch = TypeVar("Stretch", Suspect, Shift, DisturbedPeriod)


@dataclass(frozen=True, eq=False)
class Runs(Records):
    """Stretches of consecutive steps, in row-major order."""

    rows: Integers
    starts: Integers
    lengths: Integers

    @classmethod
    def of(cls, mask: Mask) -> "Runs":
        changes = np.diff(mask, axis=1, prepend=False, append=False)
        rows, steps = np.nonzero(changes)
        return cls(rows[::2], steps[::2], steps[1::2] - steps[::2])

    def offsets(self) -> Integers:
        """Return each cell's distance from the start of its run."""
        firsts = np.cumsum(self.lengths) - self.lengths
        return np.arange(self.lengths.sum()) - np.repeat(firsts, self.lengths)

    def cells(self) -> tuple[Integers, Integers]:
        rows, starts = np.repeat(self.rows, self.lengths), np.repeat(self.starts, self.lengths)
        return rows, starts + self.offsets()

    def sums(self, matrix: Floats | Mask) -> Floats:
        """Return the sum of the matrix over each run."""
        owners = np.repeat(np.arange(len(self.lengths)), self.lengths)
        return np.bincount(owners, matrix[self.cells()], len(self.lengths)).astype(float)

    def mask(self, shape: tuple[int, ...]) -> Mask:
        mask = np.zeros(shape, bool)
        mask[self.cells()] = True
        return mask


def merge_stretches(stretches: Iterable[Stretch], slack: int = 0) -> list[Stretch]:
    """Return the stretches in order of time, with those at most `slack` steps apart joined.

    A joined stretch has the earlier start, and the larger value of every other field.
    """
    merged: list[Stretch] = []
    for each in sorted(stretches, key=lambda each: each.first_step):
        if merged and each.first_step <= merged[-1].last_step + 1 + slack:
            before = merged.pop()
            larger = {name: max(old, getattr(each, name)) for name, old in vars(before).items()}
            each = replace(replace(each, **larger), first_step=before.first_step)
        merged.append(each)
    return merged


def gap_lengths(missing: Mask) -> Integers:
    """Return the length of the gap that each cell is in, or 0 outside gaps."""
    runs = Runs.of(missing)
    lengths = np.zeros(missing.shape, np.int32)
    lengths[missing] = np.repeat(runs.lengths, runs.lengths)
    return lengths


def gap_depths(missing: Mask) -> Integers:
    """Return each missing cell's distance in steps to its station's nearest value.

    For a station with no values, it is the length of the series.
    """
    runs, steps = Runs.of(missing), missing.shape[1]
    lengths, starts = np.repeat(runs.lengths, runs.lengths), np.repeat(runs.starts, runs.lengths)
    offsets = runs.offsets()
    behind = np.where(starts > 0, offsets + 1, steps)
    ahead = np.where(starts + lengths < steps, lengths - offsets, steps)
    depths = np.zeros(missing.shape, np.int32)
    depths[missing] = np.minimum(behind, ahead)
    return depths


def nearest_known(known: Mask) -> tuple[Integers, Integers]:
    """Return, for each cell, the last known step up to it and the first known step from it on.

    Where there is none, the first result is -1 and the second is the length of the series.
    """
    steps = np.arange(known.shape[-1], dtype=np.int32)
    before = np.maximum.accumulate(np.where(known, steps, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, steps, len(steps))[..., ::-1], axis=-1)
    return before, after[..., ::-1]


def octave(steps: Integers) -> Integers:
    """Return classes that double in width: 1, 2, 3-4, 5-8, ... become 0, 1, 2, 3, ..."""
    classes: Integers = np.frexp(np.maximum(steps, 1) - 1)[1]
    return classes


def bridge(series: Floats, known: Mask) -> Floats:
    """Interpolate the unknown steps linearly, and hold the first and last known value level."""
    steps = np.arange(len(series))
    return np.interp(steps, steps[known], series[known])


def straight_lines(values: Floats) -> Floats:
    """Return the values with each gap interpolated linearly. An empty station stays empty."""
    filled, missing = values.copy(), np.isnan(values)
    rows, steps = np.nonzero(missing)
    behind, ahead = (each[missing] for each in nearest_known(~missing))
    before = np.where(behind < 0, ahead, behind)
    after = np.where(ahead == len(missing.T), behind, ahead)
    first, last = (values[rows, each.clip(0, len(missing.T) - 1)] for each in (before, after))
    filled[missing] = first + (last - first) / np.maximum(after - before, 1) * (steps - before)
    return filled


def following_the_network(anomalies: Floats) -> Floats:
    """Return the anomalies with gaps that follow the stations' mean, at an interpolated offset."""
    if not (missing := np.isnan(anomalies)).any():
        return anomalies
    common = np.where(missing.all(0), np.nan, known_mean(anomalies, 0))[None]
    common = np.nan_to_num(straight_lines(common))
    return np.nan_to_num(straight_lines(anomalies - common)) + common


def without_nights(gaps: Mask, night: Mask) -> Mask:
    """Return the gaps without those that lie mostly in the night, when no reading is needed."""
    runs = Runs.of(gaps)
    return runs.take(runs.sums(night) < _DARK * runs.lengths).mask(gaps.shape)
