"""Change points: steps at which a station's level moves against its neighbours', and stays.

The residuals are summed up as daily medians, and each boundary between two days is tested by the
difference of the means on either side, as in a homogeneity test. A sensor that was moved keeps its
new level. One that comes back from a large offset, or whose offset no site could have, was faulty.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import quantile, ratio
from solver.numerics.records import Records
from solver.screening.scale import robust_size

_LEAST_BLOCKS, _MOST_BLOCKS = 3, 14  # So many are compared on either side of a change point.
_BLOCKS_OF_A_RECORD = 24  # A short record has blocks of less than a day, to have this many.
_SHORTEST_BLOCK = 6  # In steps.
_SIGNIFICANT = 3.0  # A shift must be this many times the scatter of the blocks,
_LEAST_SHIFT = 1.0  # and this many tolerances.
# An episode is faulty beyond so many tolerances, if none, one or both of its ends are sudden.
_FAULTY_EPISODE = (np.inf, 2.5, 2.0)
_LONGEST_EPISODE = 90  # In days. A level that holds for longer is a shift, even if it is undone.
_LEAST_DAYS, _LEAST_STEADY_DAYS = 4, 1.5  # Each level needs so many days of readings.
_BEYOND_SPELLS = 1.5  # A shift must be this many times the station's largest spell of weather.
_LASTS = 0.6  # The whole stretches on either side must differ by this share of the shift.
_SUDDEN, _NEAR = 0.4, 3  # This share of a shift must come within so many readings.
_ALIKE = 2.0  # So many consecutive residuals say as much as one independent residual.
_PLAUSIBLE = -2.0  # A shift may lie in a gap that has these log odds against the likeliest step.
_MANY_NEIGHBOURS = 3
_GROSS = 6.0  # No site differs from another by this many tolerances, and by its range of weather.
_MOST_CANDIDATES, _NEARLY = 24, 0.8  # So many are tested at a station, if they nearly suffice.


@dataclass(frozen=True, eq=False)
class ChangePoints(Records):
    """Changes of level. The old one holds up to `last_before`, the new one from `first_after`."""

    rows: Integers
    last_before: Integers
    first_after: Integers
    sizes: Floats  # The new level less the old.

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))

    def offsets(self, shape: tuple[int, ...], sizes: Floats) -> Floats:
        """Return each cell's level less its station's latest, with a straight line across a gap."""
        offsets, steps = np.zeros(shape, sizes.dtype), np.arange(shape[1])
        for row, last, first, size in zip(
            self.rows, self.last_before, self.first_after, sizes, strict=True
        ):
            offsets[row] += np.interp(steps, [last, first], [-size, 0])
        return offsets


def find_change_points(
    residuals: Floats,
    anomalies: Floats,
    strangeness: Floats,
    hasty: Mask,
    tolerances: Floats,
    neighbour_counts: Integers,
    day: int,
) -> tuple[ChangePoints, Mask]:
    """Return the lasting shifts, and the cells that lie between change points at a faulty level.

    Parameters
    ----------
    residuals, anomalies : (stations, steps)
        The readings less what is expected of them, and less their cycles alone.
    strangeness : (stations, steps)
        The readings less the neighbours' usual level, in their own unit.
    hasty : (stations, steps)
        The readings that the station's usual pace does not explain.
    tolerances, neighbour_counts : (stations,)
    day : int
        The steps in a day, or in a few days of daily data.
    """
    stations, steps = residuals.shape
    faulty, found = np.zeros(residuals.shape, bool), [ChangePoints.none()]
    length = max(min(day, steps // _BLOCKS_OF_A_RECORD), _SHORTEST_BLOCK)
    padded = np.pad(residuals, ((0, 0), (0, -steps % length)), constant_values=np.nan)
    blocks = padded.reshape(stations, -1, length)
    medians = quantile(blocks, 0.5)
    medians[np.sum(~np.isnan(blocks), axis=2) <= length / 3] = np.nan
    if medians.shape[1] < 2 * _LEAST_BLOCKS:
        return found[0], faulty
    changes = abs(medians[:, _LEAST_BLOCKS:] - medians[:, :-_LEAST_BLOCKS])
    # In a short record, so many changes may span a change point that only their median is free.
    scatters = np.fmin(robust_size(changes), 2.5 * quantile(changes, 0.5)) / np.sqrt(2)
    least = np.fmax(_LEAST_SHIFT * tolerances, _SIGNIFICANT * scatters)
    differences = _differences(medians)
    for row in np.flatnonzero(differences.max(1) > _NEARLY * least).tolist():
        known = np.flatnonzero(~np.isnan(medians[row]))
        levels = medians[row, known]
        if splits := _splits(levels, differences[row], least[row]):
            points = _located(row, residuals[row], levels, known * length, splits, length)
            # Among few neighbours, one's shift moves all residuals. Only its own readings jump.
            own = residuals if neighbour_counts[row] >= _MANY_NEIGHBOURS else anomalies
            fast = hasty[row, points.first_after]
            sudden = _is_sudden(points, residuals[row], own[row]) & fast
            points = _without_episodes(
                points, sudden, fast, residuals[row], tolerances[row], day, faulty[row]
            )
            points = _without_gross(
                points,
                residuals[row],
                anomalies[row],
                strangeness[row],
                tolerances[row],
                faulty[row],
            )
            sound = np.where(faulty[row], np.nan, residuals[row])
            found.append(_into_gaps(_lasting(points, sound, day), sound, _LEAST_BLOCKS * length))
    return ChangePoints.joined(found), faulty & ~np.isnan(residuals)


def _differences(medians: Floats) -> Floats:
    """Return how far the mean level after each known block's start is from that before.

    It is the geometric mean of the differences over a few blocks and over many, so that neither a
    passing spell nor a slow drift makes it large.
    """
    counts = np.sum(~np.isnan(medians), axis=1, keepdims=True)
    packed = np.take_along_axis(medians, np.argsort(np.isnan(medians), axis=1, kind="stable"), 1)
    sums = np.pad(np.cumsum(np.nan_to_num(packed), axis=1, dtype=float), ((0, 0), (1, 0)))
    at = np.arange(medians.shape[1])[None]
    found = []
    for reach in (_LEAST_BLOCKS, _MOST_BLOCKS):
        first, stop = np.maximum(at - reach, 0), np.minimum(at + reach, counts)
        before = (sums[:, :-1] - sums[:, first[0]]) / np.maximum(at - first, 1)
        after = (np.take_along_axis(sums, stop, 1) - sums[:, :-1]) / np.maximum(stop - at, 1)
        found.append(after - before)
    inside = (at >= _LEAST_BLOCKS) & (at <= counts - _LEAST_BLOCKS) & (found[0] * found[1] > 0)
    differences: Floats = inside * np.sqrt(abs(found[0] * found[1]))
    return differences


def _splits(levels: Floats, differences: Floats, least: float) -> list[int]:
    """Return the blocks with which a new level begins. The largest steps are tested first."""
    candidates: list[int] = []
    differences = differences.copy()
    while len(candidates) < _MOST_CANDIDATES and differences.max() >= _NEARLY * least:
        candidates.append(at := int(differences.argmax()))
        differences[max(at - _LEAST_BLOCKS, 0) : at + _LEAST_BLOCKS + 1] = 0
    splits: list[int] = []
    # One change point may hide another until it has been found, so each gets a second trial.
    for at in 2 * candidates:
        if at not in splits and _is_a_step(*_sides(levels, at, splits), least):
            splits.append(at)
    return sorted(splits)


def _is_a_step(before: Floats, after: Floats, least: float) -> bool:
    """Return whether two runs of blocks differ by far more than they scatter, and at once."""
    old, new = np.median(before), np.median(after)
    scatter = 1.25 * np.mean(abs(np.r_[before - old, after - new]))
    at_once = np.median(after[:_LEAST_BLOCKS]) - np.median(before[-_LEAST_BLOCKS:])
    is_large = abs(new - old) > max(least, _SIGNIFICANT * scatter)
    return bool(is_large and at_once / (new - old) > _LASTS)


def _sides(levels: Floats, at: int, splits: list[int]) -> tuple[Floats, Floats]:
    """Return the blocks before and after a change point, as far as the next ones."""
    first = max([at - _MOST_BLOCKS, 0, *(each for each in splits if each < at)])
    stop = min([at + _MOST_BLOCKS, *(each for each in splits if each > at)])
    return levels[first:at], levels[at:stop]


def _located(
    row: int, residuals: Floats, levels: Floats, starts: Integers, splits: list[int], length: int
) -> ChangePoints:
    """Place each change at the reading that best parts those nearer the old level from the rest."""
    found = []
    for at in splits:
        old, new = map(np.median, _sides(levels, at, splits))
        steps = np.arange(starts[at - 2], min(starts[at + 1] + length, len(residuals)))
        steps = steps[~np.isnan(residuals[steps])]
        votes = np.clip((residuals[steps] - (old + new) / 2) / (new - old), -0.5, 0.5)
        last = int(np.cumsum(votes)[:-1].argmin())
        found.append((row, steps[last], steps[last + 1], new - old))
    return ChangePoints(*map(np.array, zip(*found, strict=True)))


def _into_gaps(points: ChangePoints, residuals: Floats, reach: int) -> ChangePoints:
    """Extend each change point over the gaps within `reach` readings in which it may as well lie.

    A shift is as likely at one step as at another. So a long gap is a likelier place for it than
    the step between two readings, unless the readings in between clearly say otherwise.
    """
    known = np.flatnonzero(~np.isnan(residuals))
    lasts, firsts = points.last_before.copy(), points.first_after.copy()
    for number, (at, size) in enumerate(zip(known.searchsorted(firsts), points.sizes, strict=True)):
        start = max(at - reach, 0)
        steps, split = known[start : at + reach], at - start
        levelled = residuals[steps] - size * (steps >= firsts[number])
        levelled -= np.median(levelled)
        votes = np.clip(levelled / size + np.where(steps >= firsts[number], 0.5, -0.5), -0.5, 0.5)
        against = np.cumsum(votes)[:-1]
        against = (against - against[split - 1]) * size**2
        lags = np.diff(steps)
        odds = np.log(lags / lags[split - 1]) - ratio(against, _ALIKE * np.mean(levelled**2))
        for gap in np.flatnonzero((lags > _NEAR) & (odds > _PLAUSIBLE)):
            lasts[number] = min(lasts[number], steps[gap])
            firsts[number] = max(firsts[number], steps[gap + 1])
    return ChangePoints(points.rows, lasts, firsts, points.sizes)


def _is_sudden(points: ChangePoints, residuals: Floats, anomalies: Floats) -> Mask:
    """Mark the change points at which the station itself jumps, and not just its expectation."""
    known, jumps = np.flatnonzero(~np.isnan(residuals)), []
    for at in known.searchsorted(points.first_after):
        before, after = known[max(at - _NEAR, 0) : at], known[at : at + _NEAR]
        # Across a gap the weather has moved on, and only the neighbours can tell.
        series = residuals if after[0] - before[-1] > _NEAR else anomalies
        jumps.append(np.median(series[after]) - np.median(series[before]))
    sudden: Mask = np.array(jumps) / points.sizes > _SUDDEN
    return sudden


def _without_episodes(
    points: ChangePoints,
    sudden: Mask,
    fast: Mask,
    residuals: Floats,
    tolerance: float,
    day: int,
    faulty: Mask,
) -> ChangePoints:
    """Return the sudden change points that are not soon undone by the next.

    An episode between two that undo each other is no shift. A large one is marked in `faulty`,
    if both its ends are `fast`: a well may sink for months and be filled again by one storm.
    """
    kept, at = sudden.copy(), 0
    while at + 1 < len(kept):
        away, back = points.sizes[at : at + 2]
        episode = slice(points.first_after[at], points.last_before[at + 1] + 1)
        is_undone = abs(away + back) < abs(away - back) / 3
        if is_undone and 0 < episode.stop - episode.start < _LONGEST_EPISODE * day:
            least = _FAULTY_EPISODE[sudden[at : at + 2].sum()] * tolerance
            faulty[episode] |= fast[at : at + 2].all() & (
                min(abs(away - back) / 2, abs(quantile(residuals[episode], 0.5))) > least
            )
            kept[at : at + 2], at = False, at + 1
        at += 1
    return points.take(kept)


def _lasting(points: ChangePoints, residuals: Floats, day: int) -> ChangePoints:
    """Return the change points at which the whole stretches on either side differ as they say."""
    known = np.flatnonzero(~np.isnan(residuals))
    stretches = np.split(residuals[known], known.searchsorted(points.first_after))
    lasts = np.array(
        [
            _is_lasting(before, after, size, day)
            for (before, after), size in zip(pairwise(stretches), points.sizes, strict=True)
        ],
        bool,
    )
    # Without one change point, the stretch beside the next is another.
    return points if lasts.all() else _lasting(points.take(lasts), residuals, day)


def _is_lasting(before: Floats, after: Floats, size: float, day: int) -> bool:
    """Return whether two stretches of residuals are long, and differ by more than weather does.

    A spell of weather at the end of a record is never seen to pass. So the shorter stretch has to
    stand out further than any spell of its length within the longer one.
    """
    shorter, longer = sorted((before, after), key=len)
    if len(shorter) <= _LEAST_STEADY_DAYS * day:
        return False
    # A sensor that slides away or turns to noise has a new median too, but keeps to no level.
    is_steady = quantile(abs(shorter - np.median(shorter)), 0.95) < abs(size) / 2
    if len(shorter) < _LEAST_DAYS * day and not is_steady:
        return False
    deviations = np.clip(longer - np.median(longer), -2 * abs(size), 2 * abs(size))
    sums, length = np.cumsum(np.r_[0, deviations], dtype=float), len(shorter)
    largest_spell = abs(sums[length:] - sums[:-length]).max() / length
    difference = (np.median(after) - np.median(before)) * np.sign(size)
    return bool(difference > max(_LASTS * abs(size), _BEYOND_SPELLS * largest_spell))


def _without_gross(
    points: ChangePoints,
    residuals: Floats,
    anomalies: Floats,
    strangeness: Floats,
    tolerance: float,
    faulty: Mask,
) -> ChangePoints:
    """Mark in `faulty` the stretches at a level that no site has, and return the other shifts."""
    edges = np.r_[0, points.first_after, len(faulty)]
    spans = [slice(*each) for each in pairwise(edges)]
    levels, lengths = np.array([quantile(residuals[span], 0.5) for span in spans]), np.diff(edges)
    # The sound part of a record is the one that is like the neighbours', short as it may be.
    long = np.flatnonzero(lengths >= lengths.max() / 10)
    sound = min(long, key=lambda at: abs(quantile(strangeness[spans[at]], 0.5)))
    # Barometers agree so closely that moving one is many tolerances, but it is less than its range.
    weather = np.ptp(quantile(anomalies[spans[sound]], [0.005, 0.995]))
    is_gross = abs(levels - levels[sound]) > np.clip(_GROSS * tolerance, weather, 1.5 * weather)
    faulty |= np.repeat(is_gross, lengths)
    kept = np.flatnonzero(~is_gross)
    # A size that was measured near its change point is the truer, unless a fault lies between.
    sizes = np.where(np.diff(kept) == 1, points.sizes[kept[:-1]], np.diff(levels[kept]))
    ends = points.last_before[kept[:-1]], points.first_after[kept[1:] - 1]
    shifts = ChangePoints(points.rows[: len(sizes)], *ends, sizes)
    return shifts.take(abs(sizes) > _LEAST_SHIFT * tolerance)
