"""Blocked gauges: those that stay dry through far more rain around them than they usually do.

A gauge's *exposure* sums, over a dry run, the square of the wet share of its neighbours. If dry
runs end once in so much exposure, one that lasts k times that has a chance of e⁻ᵏ.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import Runs, nearest_known

# k for a run that takes most of a record, and for one that does not. Showers come in clusters, so
# both are far beyond what e⁻ᵏ would ask.
_BLOCKED, _BLOCKED_A_WHILE = 18.0, 35.0
_LEAST_NEIGHBOURS, _LEAST_SPELLS, _PRIOR_RUNS = 2, 6, 10


@dataclass(frozen=True, eq=False)
class DrySpells:
    """Each gauge's usual exposure in a dry run, and its exposure in all of them."""

    usual: Floats
    totals: Floats

    @classmethod
    def fit(cls, values: Floats, neighbours: Integers) -> Self:
        dry = Runs.of(~(values > 0))
        exposures = dry.sums(_wet_shares(values, neighbours) ** 2)
        totals, ends = (
            np.bincount(dry.rows, each, len(values)).astype(float)
            for each in (exposures, exposures > 0)
        )
        if not ends.any():
            return cls(np.full(len(values), np.inf), totals)
        network = np.median(totals[ends > 0] / ends[ends > 0])
        # A gauge in a rain shadow shows that in its record apart from the longest run.
        longest = np.zeros(len(values))
        np.maximum.at(longest, dry.rows, exposures)
        own = (totals - longest + _PRIOR_RUNS * network) / (ends - 1 + _PRIOR_RUNS)
        return cls(np.maximum(own, network), totals)

    def blocked(self, values: Floats, neighbours: Integers) -> Mask:
        """Mark the readings of the dry runs that missed far more rain than is usual."""
        around, dry = _wet_shares(values, neighbours), Runs.of(~(values > 0))
        exposures = dry.sums(around**2)
        # One long spell, as of snow that lies on the hills all winter, is one event.
        spells = dry.sums(np.diff(around > 0, prepend=False) & (around > 0))
        least = np.where(exposures > self.totals[dry.rows] / 2, _BLOCKED, _BLOCKED_A_WHILE)
        sure = (exposures > least * self.usual[dry.rows]) & (spells >= _LEAST_SPELLS)
        found = dry.take(sure).mask(values.shape)
        # A run is in doubt from the first rain that it missed.
        since_rain = nearest_known(found & (around > 0))[0] > nearest_known(~found)[0]
        return found & since_rain & ~np.isnan(values)


def _wet_shares(values: Floats, neighbours: Integers) -> Floats:
    """Return the wet share of each reading's neighbours; zero if too few of them report."""
    observed = ~np.isnan(values)
    wet, reporting = (
        np.pad(each, ((0, 1), (0, 0)))[neighbours].sum(1, dtype=np.int8)
        for each in (values > 0, observed)
    )
    return np.where(observed & (reporting >= _LEAST_NEIGHBOURS), ratio(wet, reporting), 0)
