"""Faults that only the neighbours show: runs of gross errors, and gauges that stay dry."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.numerics.arithmetic import quantile
from solver.numerics.gaps import Runs, bridge

LEAST_NEIGHBOURS = 2
_LEAST_READINGS = 24
_GROSS = 1.8  # times the ninth decile of the changes in half a day: beyond foehn and cold pools
_OF_THE_RANGE = 0.8  # of the station's range from first to ninth decile, for slow quantities
_BY_ENDS_SEEN = (2.2, 1.3, 1.0)  # times as gross: an end may lie in a gap or beyond the record
_SHORTEST = 4  # readings; fewer are a spike
_ABRUPT = 0.6  # of a gross offset, from one reading to the next
_MOST_JUMPS = 0.02  # of the readings; a station that jumps more often does so by nature
_WET_AROUND = 0.7  # share of the reporting neighbours
_PRIOR_SPELLS = 5
_BLOCKED, _BEST_CATCH = 13.0, 0.9  # the surprise of so many misses; the share of spells caught


def find_outlying_runs(values: Floats, graph: SparseMatrix, steps_per_day: float | None) -> Mask:
    """Stretches that begin and end with a jump, and lie between at a gross offset throughout.

    Weather can take a station as far from its neighbours, but not in one step both ways.
    """
    found, lag = np.zeros(values.shape, bool), max(round((steps_per_day or 24) / 2), 3)
    if values.shape[1] < 2 * lag:
        return found
    swings = quantile(abs(values[:, lag:] - values[:, :-lag]), 0.9)
    gross, usual = _GROSS * np.fmax(swings, quantile(swings, 0.5)), quantile(values, 0.5)
    for row in np.flatnonzero(gross > 0):
        steps = np.flatnonzero(~np.isnan(values[row]))
        own_jumps = abs(np.diff(values[row, steps])) > _ABRUPT * gross[row]
        if len(steps) < _LEAST_READINGS or not own_jumps.any():
            continue
        near = graph.indices[graph.indptr[row] : graph.indptr[row + 1]]
        around = values[near] - usual[near, None]
        witnessed = np.count_nonzero(~np.isnan(around), axis=0) >= LEAST_NEIGHBOURS
        if not witnessed.any():
            continue
        level = quantile(usual[near], 0.5) + bridge(quantile(around.T, 0.5), witnessed)
        offsets = (values[row] - level)[steps]
        jumps = np.flatnonzero(own_jumps & (abs(np.diff(offsets)) > _ABRUPT * gross[row])) + 1
        if 0 < len(jumps) <= max(_MOST_JUMPS * len(steps), 4):
            for stretch in _outlying(values[row, steps], offsets, steps, jumps, gross[row]):
                found[row, steps[stretch]] = witnessed[steps[stretch]].mean() > 0.5
    return found


def _outlying(
    readings: Floats, offsets: Floats, steps: Integers, jumps: Integers, gross: float
) -> Iterator[slice]:
    """Of the stretches of one station's readings between its `jumps`."""
    stretches = [slice(*ends) for ends in pairwise([0, *jumps, len(steps)])]
    medians = np.array([np.median(offsets[each]) for each in stretches])
    lengths = np.diff([0, *jumps, len(steps)])
    # The sound part of a record is the one that agrees with the neighbours, short as it may be.
    sound = min(medians[lengths >= lengths.max() / 10], key=abs)
    longest = readings[stretches[lengths.argmax()]]
    gross = max(gross, _OF_THE_RANGE * float(np.ptp(quantile(longest, [0.1, 0.9]))))
    for stretch, median, length in zip(stretches, medians - sound, lengths, strict=True):
        shares = (offsets - sound) / (median or 1)
        first, last = stretch.start, stretch.stop - 1
        ends = [(a, b) for a, b in ((first, first - 1), (last, last + 1)) if 0 <= b < len(steps)]
        abrupt = all(shares[inner] - shares[outer] > _ABRUPT for inner, outer in ends)
        seen = sum(abs(steps[inner] - steps[outer]) == 1 for inner, outer in ends)
        least = gross * _BY_ENDS_SEEN[seen]
        if (
            length >= _SHORTEST
            and abs(median) > least
            and abrupt
            and np.mean(shares[stretch] > 0.5) > 0.95
        ):
            yield stretch


def find_blocked(values: Floats, graph: SparseMatrix) -> Mask:
    """A gauge that catches a share p of the wet spells around it misses k in a row at (1 − p)ᵏ."""
    observed, wet, links = ~np.isnan(values), values > 0, (graph > 0).astype(float)
    reporting = links @ observed
    spells = Runs.of((reporting >= LEAST_NEIGHBOURS) & (links @ wet >= _WET_AROUND * reporting))
    spells = spells.take(spells.sums(observed) == spells.lengths)
    caught, found = spells.sums(wet) > 0, np.zeros(values.shape, bool)
    counts = np.bincount(spells.rows, minlength=len(values))
    if not counts.any():
        return found
    catches = np.bincount(spells.rows, caught, len(values))
    usual_catch = np.median(catches[counts > 0] / counts[counts > 0])
    dry = Runs.of(~wet)
    order = dry.rows * values.shape[1] + dry.starts
    firsts = (spells.rows * values.shape[1] + spells.starts)[~caught]
    within = np.searchsorted(order, firsts, side="right") - 1
    misses = np.bincount(within, minlength=len(order))
    # A gauge in a rain shadow shows that in the rest of its record.
    catch = (catches[dry.rows] + _PRIOR_SPELLS * usual_catch) / (
        counts[dry.rows] - misses + _PRIOR_SPELLS
    )
    for run in np.flatnonzero(-np.log1p(-np.minimum(catch, _BEST_CATCH)) * misses > _BLOCKED):
        first = firsts[within == run][0] % values.shape[1]
        found[dry.rows[run], first : dry.starts[run] + dry.lengths[run]] = True
    return found & observed
