"""The rules by which one station's readings become values for its steps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from app.files.gridding.readings import Readings, run_starts
from app.files.times.grid import COARSER, Grid, median_gap
from solver.data.arrays import Floats, Integers, Mask

STEADY_PHASE = 0.7  # the length of the mean of a station's phases, as vectors of length 1
NEARBY_GAPS = 15  # that show the interval of a logger whose setting changes


@dataclass(frozen=True)
class Steps:
    """A station's values for some steps, and the share of each step that its readings cover."""

    slots: Integers
    values: Floats
    confidence: Floats
    coverage: Floats


def nearest_steps(readings: Readings, grid: Grid) -> tuple[Integers, Integers]:
    """Each reading's step, and how far from it the reading is.

    A station that reports half-way between two steps would go now to one and now to the other,
    so its own offset is taken off first.
    """
    slots, errors = grid.slots[readings.indices], grid.errors[readings.indices]
    if not grid.is_free or grid.step.in_months:
        return slots, errors
    length = grid.step.length
    centre = np.exp(2j * np.pi * errors / length).mean()
    if abs(centre) < STEADY_PHASE:
        return slots, errors
    offset = round(np.angle(centre) / (2 * np.pi) * length)
    moved = (slots + np.rint((errors - offset) / length).astype(int)).clip(0, grid.size - 1)
    return moved, errors - offset - (moved - slots) * length


def are_nearest(slots: Integers, errors: Integers) -> Mask:
    """Which readings are the nearest to their step. Of two equally far, the earlier is."""
    starts, distances = run_starts(slots), 2 * np.abs(errors) + (errors > 0)
    least = np.repeat(np.minimum.reduceat(distances, starts), np.diff(starts, append=len(slots)))
    return np.asarray(distances == least)


def reduced(
    rule: str, slots: Integers, readings: Readings, weights: Floats, *, is_circular: bool
) -> Steps:
    """The sum, weighted mean, min or max of each step. The coverage is its sum of weights."""
    starts, values = run_starts(slots), readings.values
    lowest, highest = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    total = np.add.reduceat(weights, starts)
    if rule == "sum":
        result = np.add.reduceat(values, starts)
    elif rule in ("min", "max"):
        result = lowest if rule == "min" else highest
    else:
        if is_circular:
            vectors = np.add.reduceat(weights * np.exp(1j * np.radians(values)), starts)
            result = np.degrees(np.angle(vectors)).round(9) % 360
        else:
            result = np.add.reduceat(weights * values, starts) / total
        result = np.where(lowest == highest, lowest, result)  # one value keeps every bit
    return Steps(slots[starts], result, np.fmin.reduceat(readings.confidence, starts), total)


def held(
    readings: Readings, moments: Integers, edges: Integers, max_age: int, *, is_circular: bool
) -> Steps | None:
    """Each step's mean over time, where a reading holds until the next one or for `max_age`."""
    ends = np.minimum(np.append(moments[1:], edges[-1]), moments + max_age)
    cuts = np.unique(np.concatenate([moments, ends, edges]).clip(edges[0], edges[-1]))
    starts, lengths = cuts[:-1], np.diff(cuts)
    latest = np.searchsorted(moments, starts, "right") - 1
    holds = (latest >= 0) & (starts < ends[latest]) & ~np.isnan(readings.values[latest])
    if not holds.any():
        return None
    slots = np.searchsorted(edges, starts[holds], "right") - 1
    weights = lengths[holds].astype(float)
    steps = reduced("mean", slots, readings[latest[holds]], weights, is_circular=is_circular)
    coverage = steps.coverage / np.diff(edges)[steps.slots]
    return Steps(steps.slots, steps.values, steps.confidence, coverage)


def coverage_of(slots: Integers, moments: Integers, edges: Integers, lead: int) -> Floats:
    """For each step that has readings, the share of its readings that are there.

    Readings are lacking where a clock falls silent for an interval or more. Readings that come
    by no clock lack none.
    """
    starts = run_starts(slots)
    coverage, gaps = np.ones(len(starts)), np.diff(moments)
    if (intervals := _clock_intervals(gaps)) is None:
        return coverage
    is_silent = gaps > COARSER * intervals
    before, after = np.r_[intervals[0], intervals], np.r_[intervals, intervals[-1]]
    lacking = np.r_[
        (moments - before)[np.r_[True, is_silent]], (moments + after)[np.r_[is_silent, True]]
    ]
    is_touched = np.isin(slots[starts], np.searchsorted(edges, lacking + lead, "right") - 1)
    covered = np.add.reduceat(np.minimum(before, after), starts)
    lengths = np.diff(edges)[slots[starts]]
    is_short = covered < lengths - after[starts] / 2
    return np.where(is_touched & is_short, covered / lengths, coverage)


def _clock_intervals(gaps: Integers) -> Integers | None:
    """At each gap, the interval that the clock was set to; None if there seems to be no clock."""
    if not gaps.any():
        return None
    usual = median_gap(gaps[gaps > 0])
    nearby = median_filter(gaps, min(NEARBY_GAPS, len(gaps)), mode="mirror")
    is_set_anew = (nearby > 2.5 * usual) | ((nearby < usual / COARSER) & (nearby > 0))
    intervals: Integers = np.where(is_set_anew, nearby, usual)
    ratios = gaps[gaps > 0] / intervals[gaps > 0]
    is_even = (abs(ratios - 1) < 0.4).mean() > 0.6
    return intervals if is_even or (abs(ratios - ratios.round()) < 0.1).mean() > 0.9 else None


def with_dry_steps(steps: Steps, slots: Integers, is_unbroken: Mask) -> Steps:
    """Add a sum of 0 for the steps between two readings that follow each other without a break."""
    change = np.zeros(slots[-1] + 2, int)
    skips = np.flatnonzero(is_unbroken & (np.diff(slots) > 1))
    change[slots[skips] + 1] += 1
    change[slots[skips + 1]] -= 1
    dry = np.flatnonzero(change.cumsum())
    return Steps(
        np.r_[steps.slots, dry],
        np.r_[steps.values, np.zeros(len(dry))],
        np.r_[steps.confidence, np.full(len(dry), np.nan)],
        np.r_[steps.coverage, np.ones(len(dry))],
    )
