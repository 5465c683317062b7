"""The observed cells in a line, station after station, so that a gap parts no two readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask

_LONG_GAP = 24  # A sensor that is out for this many times its usual spacing has failed.


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings in a line, with the gaps between them.

    `rows`, `steps` and the outages have an entry for each reading. An outage says, from 0 to 1, how
    much the gap on that side looks like a failure. `lags` has one more entry: its i-th is the steps
    from reading i − 1 to reading i, and is infinite where the station changes.
    """

    observed: Mask
    rows: Integers
    steps: Integers
    lags: Floats
    outage_before: Floats
    outage_after: Floats

    @classmethod
    def of(cls, observed: Mask, excused: Mask) -> Self:
        """Line up the readings. A missing cell that is `excused` is no sign of a failure."""
        rows, steps = (each.astype(np.int32) for each in np.nonzero(observed))
        first = np.diff(rows, prepend=-1, append=-1) != 0
        lags = np.where(first, np.inf, np.diff(steps, prepend=0, append=0)).astype(np.float32)
        missed = np.cumsum(~observed & ~excused, axis=1, dtype=np.int32)
        so_far = missed[observed]
        before = np.where(first[:-1], so_far, np.diff(so_far, prepend=0))
        after = np.where(first[1:], missed[rows, -1] - so_far, np.roll(before, -1))
        # Where readings are few and far between, a gap is nothing out of the way.
        counts = np.maximum(observed.sum(1), 1)
        inner = np.bincount(rows, np.minimum(before, _LONG_GAP), len(observed))
        spacing = (1 + inner / counts).astype(np.float32)[rows]

        outages = np.log1p(np.array([before, after], np.float32) / spacing**2)
        outages = np.minimum(outages / np.float32(np.log1p(_LONG_GAP)), 1)
        return cls(observed, rows, steps, lags, *outages)

    def matrix(self, entries: Floats) -> Floats:
        """Lay out an entry for each reading as the values were, with NaN in the gaps."""
        laid_out = np.full(self.observed.shape, np.nan, entries.dtype)
        laid_out[self.observed] = entries
        return laid_out

    def mask(self, chosen: Mask) -> Mask:
        """Mark the cells of the chosen readings."""
        mask = np.zeros_like(self.observed)
        mask[self.observed] = chosen
        return mask

    def changes(self, entries: Floats) -> Floats:
        """Return each entry less the one before, laid out as `lags`; NaN between stations."""
        changes = np.diff(entries, prepend=entries[:1], append=entries[-1:])
        changes[np.isinf(self.lags)] = np.nan
        return changes


@dataclass(frozen=True, eq=False)
class Stretches:
    """Runs of chosen entries in a line of `size` entries.

    `at` has their places, one run after another, and `offsets` say where in `at` each run begins.
    """

    size: int
    at: Integers
    offsets: Integers
    lengths: Integers

    @classmethod
    def of(cls, chosen: Mask, breaks: Mask) -> Self:
        """Find the runs. A new one also begins at each of the `breaks`."""
        at = np.flatnonzero(chosen)
        offsets = np.flatnonzero((np.diff(at, prepend=-2) > 1) | breaks[at])
        return cls(len(chosen), at, offsets, np.diff(offsets, append=len(at)))

    @property
    def firsts(self) -> Integers:
        return self.at[self.offsets]

    @property
    def lasts(self) -> Integers:
        return self.at[self.offsets + self.lengths - 1]

    def sums(self, entries: Floats | Mask) -> Floats:
        """Return the sum of the entries over each run."""
        return self._sums(entries, self.offsets, self.lengths)

    def thirds(self, entries: Floats) -> tuple[Floats, Floats]:
        """Return the sums over the first and the last third of each run."""
        third = np.maximum(self.lengths // 3, 1)
        starts = self.offsets, self.offsets + self.lengths - third
        return self._sums(entries, starts[0], third), self._sums(entries, starts[1], third)

    def marked(self, chosen: Mask) -> Mask:
        """Mark the entries of the chosen runs."""
        mask = np.zeros(self.size, bool)
        mask[self.at] = np.repeat(chosen, self.lengths)
        return mask

    def _sums(self, entries: Floats | Mask, offsets: Integers, lengths: Integers) -> Floats:
        totals = np.r_[0, np.cumsum(entries[self.at], dtype=float)]
        sums: Floats = totals[offsets + lengths] - totals[offsets]
        return sums
