"""Relations between stations drift with the seasons, which one model of a long series misses."""

import numpy as np

from solver.data.arrays import Floats
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.filled import Filled
from solver.refinement.gaussian.fit import GaussianFit
from solver.refinement.gaussian.spectrum import Trend

STRETCH = 1152  # fitted on aqi36: steps, at a length that the DCT is quick at
SPELL = 384  # likewise, for skewed quantities: episodes of smog or high water differ too
_OBSERVED = (0.25, 0.85)  # likewise: of a stretch, for it to have any say at a station, and a full


def seasonal_fill(whole: Filled, distances: Floats, trend: Trend, progress: Progress) -> Floats:
    """The values when each of many half-overlapping stretches has its own model.

    `trend` is that of one stretch: its daily cycle has every phase, so it serves them all.
    """
    values, steps, length = whole.values, whole.series.shape[1], trend.basis.shape[1]
    starts = np.linspace(0, steps - length, -(-2 * steps // length) - 1).astype(int)
    fading = np.hanning(length + 2)[1:-1]
    total, weight = np.zeros(whole.series.shape), np.zeros(steps)
    for index, start in enumerate(starts):
        span = slice(start, start + length)
        weight[span] += fading
        say = np.interp(whole.observed[:, span].mean(1), _OBSERVED, (0, 1))[:, None]
        rows = np.flatnonzero(say)
        if len(rows):
            series, step = values[rows, span], progress.step(index, len(starts))
            part = GaussianFit(
                series, whole.trust[rows, span], distances[rows][:, rows], trend, step
            )
            total[rows, span] += say[rows] * fading * (part.filled.values - series)
    return values + ratio(total, weight)
