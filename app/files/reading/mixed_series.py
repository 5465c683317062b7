"""Tell by the times whether a column of labels parts the rows into series of their own."""

import numpy as np

from app.files.times.grid import median_gap
from solver.data.arrays import Integers

LEAST_ROWS = 4  # for each label, on average


def parts_series(labels: Integers, times: Integers) -> bool:
    """Whether rows that seem one series are several, whose stamps happen never to meet.

    Labels that describe one series, as the state of the sky does, fail both signs. Either the
    table has one label after another, each going over the same period; or the labels take turns,
    and each keeps a steadier pace than all of them do together.
    """
    kinds = len(np.unique(labels))
    if kinds < 2 or len(labels) < LEAST_ROWS * kinds:
        return False
    starts = np.flatnonzero(np.diff(labels, prepend=labels[0] - 1))
    if len(starts) == kinds:
        spans = np.maximum.reduceat(times, starts) - np.minimum.reduceat(times, starts)
        return bool(spans.sum() - spans.max() > 0 and spans.sum() > 1.3 * np.ptp(times))
    order = np.lexsort((times, labels))
    own = np.diff(times[order])[np.diff(labels[order]) == 0]
    together: Integers = np.diff(times[times.argsort()])
    is_slower = median_gap(own) >= 1.5 * median_gap(together)
    return is_slower and _steadiness(own) >= max(0.7, _steadiness(together))


def may_part_series(labels: Integers, times: Integers) -> bool:
    """Whether a few labels take turns on rows that keep no pace at all, so that nothing tells."""
    kinds, order = len(np.unique(labels)), times.argsort(kind="stable")
    if kinds < 2 or len(labels) < 2 * LEAST_ROWS * kinds:
        return False
    turns = (np.diff(labels[order]) != 0).mean()
    return bool(turns > 0.3 and _steadiness(np.diff(times[order])) < 0.4)


def _steadiness(gaps: Integers) -> float:
    """The share of the gaps that are near the typical one."""
    usual = median_gap(gaps)
    return float((abs(gaps - usual) <= usual / 4).mean()) if usual else 0.0
