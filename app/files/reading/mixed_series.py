"""Tell by the times whether a column of labels parts the rows into series of their own."""

import numpy as np

from app.files.times.grid import COARSER, median_gap
from app.files.times.steps import DAY, MINUTE
from solver.data.arrays import Integers

LEAST_ROWS = 4  # for each label, on average
LEAST_ROUNDS = 3
STEADY = 0.7  # the share of its gaps that a clock keeps near the typical one


def parts_series(labels: Integers, times: Integers) -> bool:
    """Whether rows that seem one series are several, whose stamps happen never to meet.

    Either the table has one label after another, each going over the same period; or the labels
    take turns, and each keeps a far steadier pace than all of them do together. Labels that
    describe one series, as the state of the sky or the day of the week do, show neither.
    """
    kinds = len(np.unique(labels))
    if kinds < 2 or len(labels) < LEAST_ROWS * kinds:
        return False
    starts = np.flatnonzero(np.diff(labels, prepend=labels[0] - 1))
    if len(starts) == kinds:
        spans = np.maximum.reduceat(times, starts) - np.minimum.reduceat(times, starts)
        return bool(spans.sum() > 1.3 * np.ptp(times))
    own, together = _paces(labels, times)
    is_timetable = not (times % (30 * MINUTE)).any()  # as of readings at 7, 14 and 21 o'clock
    return own >= max(STEADY, together + 0.25) and not is_timetable


def may_part_series(labels: Integers, times: Integers) -> bool:
    """Whether a few labels take turns, on times that leave open if they are series."""
    kinds = len(np.unique(labels))
    if kinds < 2 or len(labels) < 2 * LEAST_ROWS * kinds or not (times % MINUTE).any():
        return False
    turns = (np.diff(labels[times.argsort(kind="stable")]) != 0).mean()
    own, together = _paces(labels, times)
    return bool(turns > 0.3 and (together < 0.4 or own >= STEADY))


def go_round(labels: Integers, times: Integers) -> bool:
    """Whether the labels come in strict rotation, as the sensors of one logger that polls them do.

    Labels of the clock or the calendar rotate too, but take a day or more to do so.
    """
    kinds = len(np.unique(labels))
    if kinds < 2 or len(labels) < LEAST_ROUNDS * kinds:
        return False
    order = times.argsort(kind="stable")
    labels, rounds = labels[order], times[order][kinds:] - times[order][:-kinds]
    is_rotation = (labels[kinds:] == labels[:-kinds]).mean() > 0.8 and (
        np.diff(labels) != 0
    ).mean() > 0.9
    return bool(
        is_rotation and 0 < median_gap(rounds) < 0.9 * DAY and _steadiness(rounds) >= STEADY
    )


def _paces(labels: Integers, times: Integers) -> tuple[float, float]:
    """How steadily each label comes, or 0 if as often as any row; and how steadily any row does."""
    order = np.lexsort((times, labels))
    own = np.diff(times[order])[np.diff(labels[order]) == 0]
    together: Integers = np.diff(times[times.argsort()])
    is_slower = median_gap(own) >= COARSER * median_gap(together)
    return _steadiness(own) * is_slower, _steadiness(together)


def _steadiness(gaps: Integers) -> float:
    """The share of the gaps that are near the typical one."""
    usual = median_gap(gaps)
    return float((abs(gaps - usual) <= usual / 4).mean()) if usual else 0.0
