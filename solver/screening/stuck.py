"""Stuck runs: one value repeated for far longer than a working sensor would by chance.

A sensor that changes its reading at a share q of the steps repeats it k times with probability
(1 − q)^k. The run's surprise, −k log(1 − q), thus allows for the rounding and for the step.

At a natural limit, such as calm, no rain or saturated air, a sound sensor may rest for any time.
There a step's surprise is −log p, where p is how often a sound sensor is at that limit when the
neighbours and the cycles expect what they do at that step.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile, ratio
from solver.numerics.gaps import gap_lengths
from solver.numerics.records import Records
from solver.quantities import Quantity
from solver.screening.expectation import LEVELS, Expected
from solver.screening.readings import Readings

_STUCK = 40.0  # This surprise is far beyond chance, because repeats come together in slow weather.
_AT_A_GAP = 0.5  # A long gap at either end of a run makes up for this share of it.
_HIGHEST_RATE = 0.9  # With this cap on q, finely resolved values still need 18 repeats.
_NEAR_A_LIMIT = 0.06  # A limit reaches this share of the way into the station's range.
_LONGEST_COUNTED = 96  # A run counts for at most so many steps, so that it cannot vouch for itself.
_BESIDE, _SLOWEST = 4, 0.4  # So many runs on either side can vouch for a rate down to this.
_STILL, _LEAST_STATIONS, _MOST_STATIONS = 0.97, 5, 25  # In a frozen feed, this share stands still.
_OFTEN = 0.6  # A rest is no surprise where this share of the steps are at rest.
_MOST_FOR_A_STEP = 3.0  # One step at rest is never a greater surprise than this.
_PRIOR_STEPS = 20  # The network's share of rests counts for so many of a station's own steps.
_UNWITNESSED = 0.25  # This share of a surprise is left if only the cycles expected otherwise.
_WILD = 30  # A reading is wild if it leaps by this many times the usual change.
_LEAST_REPEATS = 3
_LEAST_RUNS = 5  # A station with fewer runs shows no rate of change.


@dataclass(frozen=True, eq=False)
class EqualRuns(Records):
    """Runs of equal readings. A gap does not end one. `changes` lead from each to the next."""

    firsts: Integers
    lengths: Integers
    rows: Integers
    levels: Floats
    changes: Floats

    @classmethod
    def of(cls, readings: Readings, values: Floats) -> Self:
        """Find the runs of equal values, station by station."""
        line = values[readings.observed]
        changes = readings.changes(line)
        # One wild reading does not end a run either.
        blips = 1 + np.flatnonzero(
            (changes[1:-2] == -changes[2:-1]) & (changes[:-3] == 0) & (changes[1:-2] != 0)
        )
        if len(blips):
            blips = blips[abs(changes[blips]) > _WILD * np.median(abs(changes[abs(changes) > 0]))]
            changes[blips] = changes[blips + 1] = 0
        firsts = np.flatnonzero(changes[:-1] != 0).astype(np.int32)
        lengths = np.diff(firsts, append=np.int32(len(readings.rows)))
        return cls(
            firsts, lengths, readings.rows[firsts], line[firsts], abs(changes[firsts + lengths])
        )

    def by_station(self, entries: Floats, stations: int) -> Floats:
        """Lay out an entry for each run in a row for each station, padded with NaN."""
        counts = np.bincount(self.rows, minlength=stations)
        table = np.full((stations, counts.max()), np.nan)
        table[np.arange(counts.max()) < counts[:, None]] = entries
        return table


@dataclass(frozen=True, eq=False)
class Repeats:
    """How readily each station's reading changes, and where it may rest.

    `limits` are the bottom and top of a band at each end of a station's range. `rest_surprises` are
    those of a step within such a band, by end of the range, station and expected level.
    """

    rates: Floats
    usual_changes: Floats
    limits: Floats
    rest_surprises: Floats

    @classmethod
    def fit(cls, readings: Readings, runs: EqualRuns, levels: Integers, quantity: Quantity) -> Self:
        """Learn from the runs. `levels` has for each reading the class of what was expected."""
        stations = len(readings.observed)
        changes = runs.by_station(runs.changes, stations)
        finest, usual_changes = quantile(changes, [0, 0.5])
        limits = _limits(runs.by_station(runs.levels, stations), usual_changes, quantity)
        at_limits = _at_limits(runs, limits)
        inside = ~at_limits.any(0)
        counted = np.minimum(runs.lengths, _LONGEST_COUNTED) * inside
        count, steps = (
            np.bincount(runs.rows, each, stations).astype(float) for each in (inside, counted)
        )
        rates, judged = (
            ratio(count - 1, steps),
            np.bincount(runs.rows, None, stations) >= _LEAST_RUNS,
        )
        # A sensor that often sticks still shows how far it should have gone, by catching up.
        distances = np.nansum(changes, axis=1)
        owed = ratio(ratio(distances, np.fmax(finest, 1e-12 * distances)), steps)
        usual = np.median(rates[judged]) if judged.any() else 0.0
        rates = np.where(judged, np.maximum(rates, np.fmin(owed, usual)), 0.0)
        surprises = [_rest_surprises(readings, runs, levels, resting) for resting in at_limits]
        return cls(rates, usual_changes, limits, np.array(surprises))

    def stuck(
        self, readings: Readings, runs: EqualRuns, expected: Expected, quantity: Quantity
    ) -> tuple[Mask, Mask]:
        """Mark the readings that are stuck inside the range, and those that rest at a limit."""
        chosen = np.flatnonzero(runs.lengths > _LEAST_REPEATS)
        long = runs.take(chosen)
        owners = np.repeat(np.arange(len(chosen)), long.lengths)
        at = np.flatnonzero(np.repeat(runs.lengths > _LEAST_REPEATS, runs.lengths))
        at_floor, at_ceiling = _at_limits(long, self.limits)
        at_limit = at_floor | at_ceiling

        # A feed may freeze while a few of its stations are at a limit.
        is_repeat = at > long.firsts[owners]
        is_natural = at_limit & np.isfinite([quantity.lowest, quantity.highest]).any()
        together = _frozen_together(readings, at[is_repeat], is_natural[owners[is_repeat]])
        repeats = np.bincount(owners[is_repeat], together, len(chosen))
        repeats = np.maximum(repeats, (long.lengths - 1) * ~at_limit)
        surprises = -np.log1p(-np.minimum(self._rates(runs, chosen), _HIGHEST_RATE)) * repeats
        cells = readings.rows[at], readings.steps[at]
        by_step = self.rest_surprises[
            at_ceiling[owners].astype(int), readings.rows[at], expected.levels[cells]
        ]
        by_step *= 1 - (1 - _UNWITNESSED) * expected.unseen[cells]
        rest_surprises = (at_limit & ~np.isnan(self.usual_changes[long.rows])) * np.bincount(
            owners, by_step, len(chosen)
        )

        lasts = long.firsts + long.lengths - 1
        outages = np.maximum(readings.outage_before[long.firsts], readings.outage_after[lasts])
        least = quantity.patience * _STUCK * (1 - _AT_A_GAP * outages)
        stuck, resting = np.zeros((2, len(readings.rows)), bool)
        stuck[at], resting[at] = (surprises > least)[owners], (rest_surprises > least)[owners]
        return stuck, resting & ~stuck

    def _rates(self, runs: EqualRuns, chosen: Integers) -> Floats:
        """Return each run's rate. If it ends with no catching up, that of nearby runs counts."""
        rows, sides = runs.rows[chosen], np.r_[-_BESIDE:0, 1 : _BESIDE + 1]
        beside = runs.lengths.take(chosen[:, None] + sides, mode="clip").mean(1)
        eases_off = runs.changes[chosen] <= 2.01 * self.usual_changes[rows]
        slower = np.minimum(np.maximum(1 / beside, _SLOWEST), self.rates[rows])
        return np.where(eases_off, slower, self.rates[rows])


def _limits(levels: Floats, usual_changes: Floats, quantity: Quantity) -> Floats:
    """Return the bands at the ends of each station's range in which its sensor may rest.

    The range is that of the runs' `levels`, each counted once, so an error code lies outside it.
    """
    low, high = quantile(levels, [0.01, 0.99])
    inward = _NEAR_A_LIMIT * (high - low)
    outward = np.fmax(inward, 3.51 * usual_changes)
    limits = np.array([low - outward, low + inward, high - inward, high + outward])
    if quantity.is_patchy:
        limits[:] = np.array([[-np.inf], [0], [np.nan], [np.nan]])
    elif quantity.is_circular:
        limits[:] = np.nan
    return limits


def _at_limits(runs: EqualRuns, limits: Floats) -> Mask:
    """Mark the runs in the lower band, and in a second row those in the upper."""
    bands = limits.reshape(2, 2, -1)
    return np.array(
        [(low[runs.rows] <= runs.levels) & (runs.levels <= high[runs.rows]) for low, high in bands]
    )


def _rest_surprises(readings: Readings, runs: EqualRuns, levels: Integers, resting: Mask) -> Floats:
    """Return the surprise of a step in one of the `resting` runs, by station and expected level."""
    shape = len(readings.observed), len(LEVELS)
    cells = readings.rows * len(LEVELS) + levels
    lengths = runs.lengths[resting]
    at = np.flatnonzero(np.repeat(resting, runs.lengths))
    # A sheltered station shows that in its short rests. The long ones are on trial.
    short = at[np.repeat(lengths <= _LONGEST_COUNTED / 2, lengths)]
    steps, rests, short_rests = (
        np.bincount(each, minlength=shape[0] * shape[1]).reshape(shape)
        for each in (cells, cells[at], cells[short])
    )
    network = np.nan_to_num(
        quantile(np.where(steps > 0, (rests + 0.5) / (steps + 1), np.nan).T, 0.5), nan=1
    )
    own = (short_rests + _PRIOR_STEPS * network) / (steps - rests + short_rests + _PRIOR_STEPS)
    surprises = np.clip(-np.log(np.maximum(own, network) / _OFTEN), 0, _MOST_FOR_A_STEP)
    # Steps at a limit come in spells, and each spell is one chance event.
    surprising = surprises.ravel()[cells[at]] > 0
    spells = np.bincount(np.repeat(np.arange(len(lengths)), lengths)[surprising])
    stay = np.mean(np.minimum(spells[spells > 0], _LONGEST_COUNTED / 4)) if spells.any() else 1.0
    tempered: Floats = surprises / stay
    return tempered


def _frozen_together(readings: Readings, repeats: Integers, is_natural: Mask) -> Floats:
    """Return how many each of these repeats counts for if the whole network stands still, or 0."""
    steps, reporting = readings.steps[repeats], readings.observed.sum(0)
    repeating, resting = (np.bincount(steps, each, len(reporting)) for each in (None, is_natural))
    still = (reporting >= _LEAST_STATIONS) & (repeating > _STILL * reporting)
    still &= 2 * resting < reporting  # Fog or a drought is no frozen feed.
    lasting = gap_lengths(still[None])[0] >= _LEAST_REPEATS
    # Stations share their weather, so beyond a few dozen, more of them prove no more.
    worth: Floats = lasting * np.sqrt(np.minimum(repeating, _MOST_STATIONS))
    return worth[steps]
