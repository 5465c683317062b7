"""Weigh each stretch of odd readings: is it weather, or a fault?

Weather can take a station far from its neighbours, but it builds up or dies away, and passes. So
size alone proves little. A fault is told by a departure that begins or ends in a jump or a gap, by
readings that leap to and fro, or by a departure that lasts. Each is evidence, in units of log odds,
in a hidden Markov chain of sound and faulty readings.

Departures, jumps and leaps are measured in tolerances. The constants are fitted on the failures of
benchmarks/failures.py, against the alarms in the networks of docs/benchmarks.md as they came.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.records import Records
from solver.screening.chain import log_odds
from solver.screening.readings import Readings, Stretches

LONGEST_SPIKE = 3  # A spike has at most so many readings.

# The evidence of one reading.
ODD = 2.4  # A larger departure speaks for a fault, and a smaller one against.
_MOST_ODD = 4.0  # A departure that is further than this beyond `ODD` says no more by lasting.
_ODD_LEAP = 2.2  # A larger leap out and back speaks for a fault,
_MOST_FOR_A_LEAP, _MOST_FOR_A_PEAK = 12.0, 2.0  # but for no more than this, or this if it may peak.
_SOUND = 0.75  # A reading that is just as expected says this much against a fault.
_CERTAIN = 100.0  # This is the evidence of an impossible reading.

# What it costs for a fault to begin or end: with nothing to show for it, or at one of these.
_SWITCH = 12.0
_SWITCH_AT_A_JUMP = 2.5
_SWITCH_AT_A_PEAK = 6.0
_SWITCH_AT_A_GAP = 1.0
_SWITCH_AT_THE_END = 3.0

_FULL_JUMP = 4.5  # A jump of this size brings the cost down to its least.
_GROSS = 11.0  # Weather makes no jump of this size.
_ABRUPT = 0.7  # A jump covers this share of its departure in one step.
_ROUGH_SURGE = 0.5  # A surge may waver by this share of its height.
_RETURNS = 0.6  # After a leap, the readings come back by this share of the way.
_ODD_AT_A_GAP = 2.0  # At the edge of a long gap, a larger departure speaks for a fault,
_AT_A_GAP = 12.0  # and each further tolerance counts for this much.
_SHORT_GAP = 0.5  # This is the outage of a gap of about four steps.
_REACH = 8  # So many readings on either side of an odd one may belong to its stretch.


@dataclass(frozen=True, eq=False)
class Departures(Records):
    """How each reading departs from what is expected, on the screening's scale.

    `memories` are the steps for which a residual lasts. A reading `may_peak` if it is above the
    expectation, but no higher than a natural peak of its quantity can be.
    """

    values: Floats
    residuals: Floats
    tolerances: Floats
    step_tolerances: Floats
    memories: Floats
    may_peak: Mask
    impossible: Mask

    @cached_property
    def sizes(self) -> Floats:
        """The residuals in tolerances, without their signs."""
        return abs(self.residuals) / self.tolerances

    def allowance(self, lags: Floats) -> Floats:
        """Return the tolerance of a residual's change in so many steps."""
        unrelated = np.maximum(1.4 * self.tolerances, self.step_tolerances)
        allowance: Floats = np.minimum(self.step_tolerances * np.sqrt(lags), unrelated)
        return allowance


def weigh(readings: Readings, departures: Departures) -> Floats:
    """Return the log odds that each reading is faulty; −∞ where nothing nearby is odd."""
    changes = abs(readings.changes(departures.residuals))
    steep = np.fmax(changes[:-1], changes[1:]) > 1.5 * _ODD_LEAP * departures.step_tolerances
    odd = (departures.sizes > ODD) | steep | departures.impossible
    odds = np.full(len(odd), -np.inf, np.float32)
    if odd.any():
        at = np.flatnonzero(maximum_filter1d(odd, 2 * _REACH + 1))
        odds[at] = _weigh_at(at, readings, departures)
    return odds


def _weigh_at(at: Integers, readings: Readings, departures: Departures) -> Floats:
    """Return the log odds of a fault for the readings `at` these places in the line."""
    own, before, after = departures.take(at), readings.lags[at], readings.lags[at + 1]
    # These have a row for each place from three readings before to three after.
    places = at + np.arange(-LONGEST_SPIKE, LONGEST_SPIKE + 1)[:, None]
    inside = (places >= 0) & (places < len(readings.rows))
    inside &= readings.rows.take(places, mode="clip") == readings.rows[at]
    residuals, values = (
        np.where(inside, each.take(places, mode="clip"), np.nan)
        for each in (departures.residuals, departures.values)
    )
    leaps, widths = _leaps(residuals, values, own, np.minimum(before, after))
    most = np.where(own.may_peak, _MOST_FOR_A_PEAK, _MOST_FOR_A_LEAP)
    noise = np.clip(leaps - _ODD_LEAP, 0, most) / widths
    evidence = noise + np.clip(own.sizes - ODD, 0, _MOST_ODD) / own.memories
    evidence -= _SOUND * np.maximum(1 - np.maximum(own.sizes / ODD, leaps / _ODD_LEAP), 0)
    # A batch of one step shows neither a jump nor a slide, so the departure has to speak alone.
    alone = np.isinf(before) & np.isinf(after) & ~own.may_peak
    evidence[alone] += np.maximum(own.sizes[alone] - ODD, 0)
    evidence[own.impossible] = _CERTAIN
    costs = []
    for inward, lags, outages in (
        (np.s_[LONGEST_SPIKE - 1 :], before, readings.outage_before[at]),
        (np.s_[LONGEST_SPIKE + 1 :: -1], after, readings.outage_after[at]),
    ):
        cost = np.minimum(
            _cost_at_a_jump(residuals[inward], values[inward], lags, own, leaps),
            _cost_at_a_gap(residuals[inward], lags, outages, own),
        )
        cost[own.impossible] = _SWITCH_AT_A_JUMP
        evidence += np.maximum(-cost, 0)
        costs.append(np.maximum(cost, 0))
    firsts = np.isinf(before) | (np.diff(at, prepend=-2) > 1)
    odds = log_odds(evidence, costs[0], costs[1], firsts)
    signs_of_failure = noise + _CERTAIN * (own.impossible | (readings.outage_before[at] > 0.5))
    odds[_dies_away(odds > 0, firsts, abs(own.residuals), signs_of_failure, costs[1])] = -np.inf
    return odds


def _dies_away(
    faulty: Mask, firsts: Mask, sizes: Floats, signs_of_failure: Floats, end_costs: Floats
) -> Mask:
    """Mark the stretches that recede smoothly, as a flood or a wetted soil does, however long."""
    stretches = Stretches.of(faulty, firsts)
    early, late = stretches.thirds(sizes)
    fades = (end_costs[stretches.lasts] > _SWITCH - _SWITCH_AT_A_JUMP) | (late < early / 2)
    is_smooth = stretches.sums(signs_of_failure) < _SWITCH_AT_A_JUMP
    return stretches.marked(fades & is_smooth)


def _leaps(
    residuals: Floats, values: Floats, own: Departures, lags: Floats
) -> tuple[Floats, Floats]:
    """Return how far each reading leaps out and back, and how many readings wide that leap is.

    A station that merely stays put while its neighbours leap has done nothing wrong, so the value
    itself has to leap as well as its residual.
    """
    count = np.sum(~np.isnan(residuals), axis=0)
    median = np.sort(residuals, axis=0)[count // 2, np.arange(len(count))]
    height = residuals[LONGEST_SPIKE] - median
    signs, height = np.sign(height), abs(height)
    changes = np.diff(residuals, axis=0) * signs, 2 * np.diff(values, axis=0) * signs
    # At the end of a record one of the two steps is not seen, and may have been any.
    rise = np.fmin(np.minimum(*changes)[:LONGEST_SPIKE], np.inf).max(0)
    fall = np.fmin(-np.maximum(*changes)[LONGEST_SPIKE:], np.inf).max(0)
    is_abrupt = (np.minimum(rise, fall) > _ABRUPT * height) & (count > LONGEST_SPIKE)
    # The top of a flood may fall as fast as it rose, but not back to where it began.
    bases = [
        np.fmin.reduce(signs * side)
        for side in np.split(residuals, [LONGEST_SPIKE, -LONGEST_SPIKE])[::2]
    ]
    top = signs * residuals[LONGEST_SPIKE]
    beside = residuals[LONGEST_SPIKE - 1 : LONGEST_SPIKE + 2]
    returns = top - np.fmax(*bases) > _RETURNS * (top - np.fmin(*bases))
    is_abrupt &= returns | (top - signs * beside[::2] > _ABRUPT * height).all(0)
    widths = np.sum(signs * (beside - median) > _ABRUPT * height, axis=0, dtype=np.float32)
    # A surge is the rougher the higher it stands.
    wavering = _ROUGH_SURGE * np.maximum(abs(median) - own.tolerances, 0)
    return is_abrupt * height / np.hypot(own.allowance(lags), wavering), np.maximum(widths, 1)


def _cost_at_a_jump(
    residuals: Floats, values: Floats, lags: Floats, own: Departures, leaps: Floats
) -> Floats:
    """Return the cost of a fault's having its edge at each reading. A negative cost is evidence.

    The rows of `residuals` and `values` run from the reading outside that edge inward.
    """
    change = residuals[1] - residuals[0]
    signs = np.sign(np.where(leaps > own.sizes, change, residuals[1]))
    own_change = np.where(lags > LONGEST_SPIKE, np.inf, 2 * signs * (values[1] - values[0]))
    change = np.nan_to_num(np.minimum(signs * change, own_change))
    jumps = change / own.allowance(lags)
    plateau = np.fmax.reduce(signs * residuals[1:], axis=0)
    is_abrupt = (change > _ABRUPT * plateau) | (leaps > _ODD_LEAP)
    is_abrupt |= (jumps > 2 * _GROSS) & (change > _GROSS * abs(residuals[0])) & ~own.may_peak
    # A reading that is a mean over its step may hold only a part of a jump.
    in_two = signs * (residuals[2] - residuals[0])
    is_abrupt |= (jumps > _FULL_JUMP) & (in_two > _ABRUPT * plateau) & ~own.may_peak
    least = np.where(own.may_peak, _SWITCH_AT_A_PEAK, _SWITCH_AT_A_JUMP).astype(np.float32)
    saved = (_SWITCH - least) * np.clip((jumps - 1) / (_FULL_JUMP - 1), 0, 1)
    saved += ~own.may_peak * np.clip(np.minimum(jumps, own.sizes) - _GROSS, 0, _SWITCH / 2)
    costs: Floats = _SWITCH - is_abrupt * saved
    return costs


def _cost_at_a_gap(residuals: Floats, lags: Floats, outages: Floats, own: Departures) -> Floats:
    """Return the same cost where the edge is a gap, or the end of the record."""
    outward = residuals * np.sign(residuals[1])
    edge = np.fmax(outward[1], np.minimum(outward[2], outward[3]))
    # A departure that is still there beyond the gap, as a flood's is, did not end in it.
    beyond = np.fmax(outward[0], 0) * np.exp(-lags / own.memories)
    edge = (edge - beyond) / own.tolerances
    # Sooner or later a natural peak falls beside a short gap, so only a longer one tells.
    outages = np.where(
        own.may_peak, np.maximum(outages - _SHORT_GAP, 0) / (1 - _SHORT_GAP), outages
    )
    saved = outages * (_SWITCH - _SWITCH_AT_A_GAP + _AT_A_GAP * np.maximum(edge - _ODD_AT_A_GAP, 0))
    # The newest reading may be weather that has just set in, unless it is gross.
    gross = ~own.may_peak * np.clip(edge - _GROSS + _SWITCH_AT_THE_END, 0, _SWITCH / 2)
    costs: Floats = _SWITCH - np.maximum(
        saved, np.isinf(lags) * (_SWITCH - _SWITCH_AT_THE_END + gross)
    )
    return costs
