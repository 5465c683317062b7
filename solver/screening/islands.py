"""A few readings alone in a long gap, which are all that its fill would have to hold on to."""

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.numerics.gaps import Runs, gap_lengths

_MOST_READINGS, _SHORTEST_GAP = 12, 12  # Guards: in an island, and on either side of it.


def odd_islands(values: Floats, excess: Floats | None) -> Mask:
    """Mark the islands that mostly depart from what is expected, though not enough to be suspect.

    A sensor that wakes for a moment is seldom sound. At a station that mostly does not report,
    islands are the ordinary readings.
    """
    observed = ~np.isnan(values)
    runs, steps = Runs.of(observed), values.shape[1]
    runs = runs.take((runs.lengths <= _MOST_READINGS) & (observed.mean(1) > 0.5)[runs.rows])
    if excess is None or not len(runs):
        return np.zeros_like(observed)
    lengths, beside = gap_lengths(~observed), (runs.starts - 1, runs.starts + runs.lengths)
    gaps = np.min([lengths[runs.rows, each.clip(0, steps - 1)] for each in beside], axis=0)
    is_odd = 2 * runs.sums(abs(excess) > 0) >= runs.lengths
    return runs.take(is_odd & (gaps >= _SHORTEST_GAP)).mask(values.shape)
