"""Logs whose silence is no gap: those written when a value changes, or when some rain falls."""

from typing import Literal

import numpy as np

from app.files.gridding.cadence import Cadence
from app.files.times.grid import COARSER, median_gap
from app.files.times.spelling import NO_TIME
from solver.data.arrays import Floats, Integers

LEAST_CHANGES = 8  # that show anything
LEAST_SMALL_CHANGES = 12  # among which a sensor that is read by the clock would repeat itself


def written_on_change(
    cadence: Cadence, step: int | None, *, is_called_so: bool
) -> Literal["surely", "perhaps", "no"]:
    """Judge whether a row is written only when the value changes.

    Such a log is often silent, and never repeats a value; but so is a noisy sensor on a bad link,
    whose gaps must stay gaps. It takes one more sign: the column of times is named for changes,
    the values move by their last digit, or every silence follows the same idle value.
    """
    if cadence.interval is None:
        return "no"
    interval = min(cadence.interval, step) if step and is_called_so else cadence.interval
    if not _is_often_silent(cadence.gaps, interval, share=1 / 4, times=2):
        return "no"
    before, after, gaps = _successive(cadence)
    changes = after - before
    if len(changes) < (3 if is_called_so else LEAST_CHANGES) or (changes == 0).mean() > 0.02:
        return "no"
    resolution = np.diff(np.unique(np.r_[before, after])).min()
    small = changes[abs(changes) < 1.5 * resolution]
    wanders = min((small > 0).sum(), (small < 0).sum()) >= LEAST_SMALL_CHANGES / 2
    idle = np.unique(before[gaps > COARSER * interval], return_counts=True)[1]
    idles = idle.max(initial=0) >= max(3, 0.9 * idle.sum())
    is_coarse = wanders and len(small) > len(changes) / 4
    return "surely" if is_called_so or is_coarse or idles else "perhaps"


def lists_events(moments: Integers, amounts: Floats) -> bool:
    """Whether amounts are written only when there is one, as by a tipping bucket."""
    gaps = np.diff(moments)
    if not amounts.all() or not gaps.any():
        return False
    return _is_often_silent(gaps, median_gap(gaps[gaps > 0]), share=1 / 2, times=3)


def _is_often_silent(gaps: Integers, interval: int, *, share: float, times: int) -> bool:
    silences = gaps[gaps > COARSER * interval] - interval
    return bool(len(silences) >= times and silences.sum() >= share * gaps.sum())


def _successive(cadence: Cadence) -> tuple[Floats, Floats, Floats]:
    """The earlier and the later value of each two successive readings, and the time between."""
    pairs = []
    for sample in cadence.samples:
        order = sample.moments.argsort(kind="stable")
        order = order[sample.moments[order] != NO_TIME]
        values = sample.values[order]
        pairs.append(np.array([values[:-1], values[1:], np.diff(sample.moments[order])]))
    every = np.concatenate(pairs, axis=1)
    before, after, gaps = every[:, ~np.isnan(every).any(axis=0)]
    return before, after, gaps
