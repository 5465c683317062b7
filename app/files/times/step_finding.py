"""Find the regular grid that a set of times was meant to lie on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count
from app.files.times.grid import (
    COARSER,
    ROUND_STEPS,
    SNAP,
    Grid,
    agreement,
    even_grid,
    free_grid,
    is_monthly,
    median_gap,
    monthly_grid,
    regular_step,
    rounded_gap,
)
from app.files.times.spelling import month_of
from app.files.times.steps import DAY, HOUR, MEAN_MONTH, MINUTE, SECOND, Step
from app.files.times.zones import format_time, to_utc, to_wall
from solver.data.arrays import Integers, Mask

# The steps that a free-running clock is put on, unless it is very near another round one.
USUAL_STEPS = np.array(
    [unit * n for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)]
    + [HOUR * n for n in (1, 2, 3, 6, 12, 24, 48, 168, 336)]
)
MOST_STRAYS = 0.3  # of the times: with more, they do not keep to the step
LEAST_RUN = 6  # even times that show another step; fewer do at the end of the series
LEAST_OCCUPIED = 0.02  # of its steps: an emptier grid fits the times by accident


class StationTimes(Protocol):
    """What the stations' own times show. `gaps` are those between a station's successive times."""

    gaps: Integers

    def are_a_stations_own(self, moments: Integers) -> bool: ...


def find_grid(
    times: Integers,
    stations: StationTimes,
    zone: str | None,
    context: Context,
    locate: Callable[[int], str],
    *,
    uses_all: bool,
) -> Grid:
    """`times` are distinct and sorted. With `uses_all`, none is too far from the grid for it."""
    gaps = stations.gaps
    if not len(gaps):
        gaps = np.diff(times) if len(times) > 1 else np.array([HOUR])
    if context.feed is None:  # A feed may resume after any pause, and its size has a limit.
        _refuse_far_ends(times, median_gap(gaps), zone, context, locate)
    fitter = _Fitter(times, gaps, stations, context, uses_all=uses_all)
    grid = (zone and fitter.on_the_wall(zone)) or fitter.fit(times)
    if context.options.step is not None or grid.step.in_months or uses_all:
        return grid
    # Among the stamps of several clocks, even runs come by chance.
    is_one_clock = median_gap(np.diff(times)) > 0.8 * median_gap(gaps) if len(times) > 1 else True
    if is_one_clock and (changed := _on_another_step(times, grid, int(gaps.min()))).any():
        cause = (
            f"from {_first(times, changed, zone, locate)} the times are regular, but not on the "
            f"steps of {grid.step} that the others have. "
            f"A step of {_finest_step(gaps)} keeps every value"
        )
        steps = dict.fromkeys(map(str, (_finest_step(gaps), grid.step)))
        raise AmbiguousInput(context.part, cause, "step", steps)
    return grid


def note_moves(
    times: Integers, grid: Grid, zone: str | None, context: Context, locate: Callable[[int], str]
) -> None:
    """Say which times were moved to a step, and which were too far from any."""
    if grid.is_free and context.options.step is None:
        whose = "the model's" if context.feed else "the usual one nearest to their interval"
        context.assumed.add(
            f"the readings keep to no common step, so they are put on {grid.step}, which is "
            f"{whose}; read.step overrides this"
        )
    if (moved := (grid.errors != 0) & (grid.slots >= 0)).any():
        context.assumed.add(
            f"{count(moved.sum(), 'time')} moved to the nearest step of {grid.step}, "
            f"such as {_first(times, moved, zone, locate)}"
        )
    if (strays := grid.slots < 0).any():
        context.leave_out(
            f"{count(strays.sum(), 'time')} between the steps of {grid.step}, "
            f"such as {_first(times, strays, zone, locate)}; a finer read.step keeps them"
        )


def _first(times: Integers, among: Mask, zone: str | None, locate: Callable[[int], str]) -> str:
    time = int(times[among.argmax()])
    return f"{format_time(time, zone)} ({locate(time)})"


class _Fitter:
    def __init__(
        self,
        times: Integers,
        gaps: Integers,
        stations: StationTimes,
        context: Context,
        *,
        uses_all: bool,
    ) -> None:
        self.times, self.gaps, self.stations, self.uses_all = times, gaps, stations, uses_all
        self.given = None if context.options.step is None else Step.parse(context.options.step)
        self.feed, self.interval = context.feed, median_gap(gaps)

    def on_the_wall(self, zone: str) -> Grid | None:
        """Steps of more than an hour follow the wall clock, unless the times keep to UTC."""
        known = self.given or (self.feed and self.feed.step)
        length = known.milliseconds if known else rounded_gap(self.interval)
        if length <= HOUR:
            return None
        wall, length = to_wall(self.times, zone), min(length, DAY)
        if agreement(self.times, length) > max(0.5, agreement(wall, length) + 1e-9):
            return None
        if self.given is None and not (np.diff(wall) > 0).all():
            return None
        grid = self.fit(wall)
        if grid.step.milliseconds <= HOUR:
            return None

        def time_of(slots: Integers) -> Integers:
            return to_utc(grid.time_of(slots), zone)

        errors = np.where(grid.slots < 0, grid.errors, self.times - time_of(grid.slots))
        return replace(grid, time_of=time_of, errors=errors)

    def fit(self, times: Integers) -> Grid:
        """`times` are those of the readings, on UTC or on the wall clock."""
        if self.given is not None:
            return self._on_given_step(times, self.given)
        if self.feed and self.feed.step and (kept := self._on_feeds_step(times, self.feed.step)):
            return kept
        if is_monthly(times, self.gaps):
            return monthly_grid(times, max(int(np.gcd.reduce(np.diff(month_of(times)))), 1))
        return self._on_own_step(times)

    def _on_given_step(self, times: Integers, step: Step) -> Grid:
        if step.in_months:
            return monthly_grid(times, step.length)
        grid = even_grid(times, step.length, 0.5)
        is_loose = (grid.errors != 0).mean() > MOST_STRAYS
        is_loose &= abs(grid.errors).max() > SNAP * step.length
        is_free = is_loose and COARSER * self.interval > step.length
        return free_grid(times, step.length) if is_free else grid

    def _on_feeds_step(self, times: Integers, step: Step) -> Grid | None:
        """The grid of the model's step, unless the times show another."""
        if step.in_months:
            grid = monthly_grid(times, step.length)
            is_near = abs(grid.errors).max() <= 3 * DAY
            return grid if is_near and _are_successive(grid.slots) else None
        grid = even_grid(times, step.length, SNAP)
        if (grid.slots >= 0).all() and _are_successive(grid.slots):
            return grid
        if len(self.stations.gaps):
            own = regular_step(times)
            is_shared = own is not None and COARSER * own.milliseconds > self.interval
            if (is_shared and own != step) or COARSER * self.interval <= step.length:
                return None
        assert self.feed is not None
        is_even_in_utc = self.feed.last is not None and step.length <= HOUR
        return free_grid(times, step.length, self.feed.last if is_even_in_utc else None)

    def _on_own_step(self, times: Integers) -> Grid:
        gaps = self.gaps
        usual = rounded_gap(self.interval) if (gaps % self.interval).any() else self.interval
        coarse = even_grid(times, usual, SNAP)
        if not coarse.errors.any():
            return coarse
        is_stray = coarse.slots < 0
        keeps_pace = (gaps > usual / 2) & (abs(gaps / usual - np.rint(gaps / usual)) <= SNAP)
        are_staggered = is_stray.any() and keeps_pace.mean() >= 0.9
        if are_staggered and self.stations.are_a_stations_own(self.times[is_stray]):
            return self._free(times)
        if fine := self._finer(times, coarse):
            return fine
        is_exact = (coarse.errors == 0).mean() >= 0.5 and is_stray.mean() <= MOST_STRAYS
        return self._free(times) if is_stray.any() and (self.uses_all or not is_exact) else coarse

    def _finer(self, times: Integers, coarse: Grid) -> Grid | None:
        """A grid finer than that of the usual gap, if all the times keep to it."""
        gaps, usual, strays = self.gaps, coarse.step.length, int((coarse.slots < 0).sum())
        for length in _finer_steps(times, gaps, usual):
            fine = even_grid(times, length, SNAP / 2)
            is_tight = len(times) >= LEAST_OCCUPIED * fine.size and gaps.min() > length / 2
            if not is_tight or (fine.slots < 0).any():
                continue
            adjacent = int((gaps < 1.2 * length).sum())
            # The logger ran faster for a while.
            if strays and _longest_run(fine.slots) >= 4 and adjacent >= 0.9 * strays:
                return fine
            # So many rows are absent that the usual gap is several steps. Any times fit minutes.
            is_shown = length > MINUTE or (usual < 10 * length and adjacent > len(gaps) / 20)
            if strays > MOST_STRAYS * len(times) and is_shown:
                return fine
            if length >= HOUR and usual != DAY and (coarse.errors != 0).mean() > SNAP:
                return fine
        return None

    def _free(self, times: Integers) -> Grid:
        """The grid of the usual step that is nearest to the typical interval."""
        interval = self.interval
        if interval > 0.7 * MEAN_MONTH:
            return replace(monthly_grid(times, round(interval / MEAN_MONTH)), is_free=True)
        length = rounded_gap(interval)
        is_round = length in ROUND_STEPS and abs(length - interval) <= length / 50
        if interval > SECOND / COARSER and not is_round:
            length = int(USUAL_STEPS[abs(np.log(USUAL_STEPS / interval)).argmin()])
        return free_grid(times, length)


def _are_successive(slots: Integers) -> bool:
    """Whether times have a step each, and show no longer one. A few do so only by chance."""
    strides = np.diff(slots)
    return bool((strides > 0).all() and (len(slots) < LEAST_RUN or np.gcd.reduce(strides) == 1))


def _finest_step(gaps: Integers) -> Step:
    """The longest round step at which no two values of a station meet."""
    shortest = int(gaps.min())
    return Step(int(ROUND_STEPS[shortest >= ROUND_STEPS].max(initial=0)) or shortest)


def _on_another_step(times: Integers, grid: Grid, shortest: int) -> Mask:
    """The times that would be lost, yet come evenly: from a logger that was set anew.

    Special reports do not. `shortest` is the least gap between the times of one station.
    """
    lost, found = grid.slots < 0, np.zeros(len(times), bool)
    if shortest < 2 * SNAP * grid.step.length:
        lost[1:] |= np.diff(grid.slots) == 0
    if lost.sum() < 3:
        return found
    # Among themselves, they may have another offset. A free clock loses only a faster run.
    searches = [(np.arange(len(times)), np.inf), (np.flatnonzero(lost), 1.2)]
    for among, longest in [(searches[0][0], 1 / COARSER)] if grid.is_free else searches:
        gaps = np.diff(times[among])
        goes_on = (abs(np.diff(gaps)) <= gaps[1:] / 20) & (gaps[1:] <= longest * grid.step.length)
        edges = np.flatnonzero(np.diff(np.r_[False, goes_on, False])).reshape(-1, 2)
        for start, stop in edges[np.diff(edges).ravel() > 1].tolist():
            run = among[start : stop + 2]
            if (len(run) >= LEAST_RUN or run[-1] == len(times) - 1) and lost[run].sum() > 2:
                found[run] = True
    return found & lost


def _finer_steps(times: Integers, gaps: Integers, below: int) -> list[int]:
    shortest = rounded_gap(median_gap(gaps[gaps <= 1.5 * gaps.min()]))
    lengths = {shortest, int(np.gcd.reduce(np.diff(times)))}
    return sorted((length for length in lengths if 0 < length < below), reverse=True)


def _longest_run(slots: Integers) -> int:
    steps = np.diff(slots)
    return int(np.diff(np.flatnonzero(np.r_[True, steps[steps > 0] > 1, True])).max())


def _refuse_far_ends(
    times: Integers, step: int, zone: str | None, context: Context, locate: Callable[[int], str]
) -> None:
    """A few times far from all others are likelier mistyped than the ends of a long gap."""
    if len(times) < 3:
        return
    few = max(1, len(times) // 50)
    span = int(times[-few - 1] - times[few])
    gaps = np.diff(times)
    far = (gaps > max(span, 50 * step, 300 * DAY)) | (gaps > max(20 * span, 2000 * step))
    for option, candidates in (("start", range(few)[::-1]), ("end", range(len(gaps))[-few:])):
        index = next((index for index in candidates if far[index]), None)
        if index is None or getattr(context.options, option) is not None:
            continue
        inner, outer, last = (index + 1, index, 0) if option == "start" else (index, index + 1, -1)
        cause = (
            f"{locate(int(times[outer]))}: {format_time(int(times[outer]), zone)} is "
            f"{count(int(gaps[index] // DAY), 'day')} from the other times. Correct it if it is "
            "mistyped, or say how far the series goes"
        )
        choices = [format_time(int(times[each]), zone) for each in (inner, last)]
        raise AmbiguousInput(context.part, cause, option, choices)
