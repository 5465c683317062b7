"""Faults that only the neighbours show: runs of gross errors, and gauges that stay dry."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.numerics.arithmetic import quantile, ratio
from solver.numerics.gaps import Runs, bridge, nearest_known

LEAST_NEIGHBOURS = 2
_LEAST_READINGS = 24
_GROSS = 1.8  # times the ninth decile of the changes in half a day: beyond foehn and cold pools
_OF_THE_RANGE = 0.8  # of the station's range from first to ninth decile, for slow quantities
_BY_ENDS_SEEN = (2.2, 1.3, 1.0)  # times as gross: an end may lie in a gap or beyond the record
_SHORTEST = 4  # readings; fewer are a spike
_ABRUPT = 0.6  # of a gross offset, from one reading to the next
_MOST_JUMPS = 0.02  # of the readings; a station that jumps more often does so by nature
# k for a run that takes most of a record, and for one that does not. Showers come in clusters, so
# both are far beyond what e⁻ᵏ would ask.
_BLOCKED, _BLOCKED_A_WHILE = 18.0, 35.0
_LEAST_SPELLS, _PRIOR_RUNS = 6, 10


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
    """A gauge's *exposure* sums, over a dry run, the square of the wet share of its neighbours.

    If dry runs end once in so much exposure, one that lasts k times that has a chance of e⁻ᵏ.
    """
    observed, wet, links = ~np.isnan(values), values > 0, (graph > 0).astype(float)
    reporting = links @ observed
    around = ratio(links @ wet, reporting) * (observed & (reporting >= LEAST_NEIGHBOURS))
    dry = Runs.of(~wet)
    exposures = dry.sums(around**2)
    totals, ends = (np.bincount(dry.rows, each, len(values)) for each in (exposures, exposures > 0))
    if not ends.any():
        return np.zeros_like(wet)
    usual = np.median(totals[ends > 0] / ends[ends > 0])
    # A gauge in a rain shadow shows that in the rest of its record.
    own = (totals[dry.rows] - exposures + _PRIOR_RUNS * usual) / (ends[dry.rows] - 1 + _PRIOR_RUNS)
    surprises = exposures / np.maximum(own, usual)
    # One long spell, as of snow that lies on the hills all winter, is one event.
    spells = dry.sums(np.diff(around > 0, prepend=False) & (around > 0))
    takes_most = exposures > totals[dry.rows] / 2
    sure = (surprises > np.where(takes_most, _BLOCKED, _BLOCKED_A_WHILE)) & (
        spells >= _LEAST_SPELLS
    )
    found = dry.take(sure).mask(values.shape)
    # A run is in doubt from the first rain that it missed.
    since_rain = nearest_known(found & (around > 0))[0] > nearest_known(~found)[0]
    return found & since_rain & observed
