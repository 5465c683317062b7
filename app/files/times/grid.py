"""Find the regular grid that a set of times was meant to lie on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count
from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, MINUTE, SECOND, Step
from app.files.times.zones import format_time, to_utc, to_wall
from solver.data.arrays import Integers, Mask

ROUND_STEPS = np.array(
    [SECOND * n for n in (1, 2, 5, 10, 15, 20, 30)]
    + [MINUTE * n for n in (1, 2, 3, 5, 6, 10, 15, 20, 30)]
    + [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
)
SNAP = 0.2  # of a step: a time that is farther from the grid is a stray
MOST_STRAYS = 0.3  # of the times: with more, the step is in doubt
LEAST_RUN = 6  # even times that show another step; fewer do at the end of the series
LEAST_OCCUPIED = 0.02  # of its steps: an emptier grid fits the times by accident


@dataclass(frozen=True)
class Grid:
    """Distinct sorted time i belongs to step `slots[i]` (-1: to none), `errors[i]` away from it."""

    step: Step
    slots: Integers
    errors: Integers
    size: int
    time_of: Callable[[Integers], Integers]

    def times(self) -> Integers:
        return self.time_of(np.arange(self.size))


def find_grid(
    times: Integers,
    gaps: Integers,
    zone: str | None,
    context: Context,
    locate: Callable[[int], str],
) -> Grid:
    """`times` are distinct and sorted; `gaps` are those between a station's successive times."""
    if not len(gaps):
        gaps = np.diff(times) if len(times) > 1 else np.array([HOUR])
    _refuse_far_ends(times, _median(gaps), zone, context, locate)
    grid = _fit(times, gaps, context)
    if zone is not None and _median(gaps) > HOUR:
        # Readings taken by the wall clock are uneven in UTC when daylight saving begins.
        wall = to_wall(times, zone)
        by_wall = _fit(wall, gaps, context) if (np.diff(wall) > 0).all() else None
        is_exact = by_wall is not None and not by_wall.errors.any()
        if by_wall and is_exact and (not grid or grid.errors.any() or grid.size > by_wall.size):
            grid = replace(by_wall, time_of=lambda slots: to_utc(by_wall.time_of(slots), zone))
    if grid is None:
        above = int(np.searchsorted(ROUND_STEPS, _rounded(_median(gaps))))
        finest = _finest_step(gaps)
        coarser = ROUND_STEPS[max(above - 1, 0) : above + 3].tolist()
        choices = [finest, *(Step(each) for each in coarser if each > finest.length)]
        cause = (
            f"the times are too irregular to tell their step. One of {finest} keeps every value, "
            "and a coarser one keeps the nearest"
        )
        raise AmbiguousInput(context.part, cause, "step", map(str, choices))

    def first(among: Mask) -> str:
        time = int(times[among.argmax()])
        return f"{format_time(time, zone)} ({locate(time)})"

    is_guessed = context.options.step is None and not grid.step.in_months
    if is_guessed and (changed := _on_another_step(times, grid, int(gaps.min()))).any():
        cause = (
            f"from {first(changed)} the times are regular, but not on the steps of {grid.step} "
            f"that the others have. A step of {_finest_step(gaps)} keeps every value"
        )
        steps = dict.fromkeys(map(str, (_finest_step(gaps), grid.step)))
        raise AmbiguousInput(context.part, cause, "step", steps)
    if (moved := (grid.errors != 0) & (grid.slots >= 0)).any():
        context.assumed.add(
            f"{count(moved.sum(), 'time')} moved to the nearest step of {grid.step}, "
            f"such as {first(moved)}"
        )
    if (strays := grid.slots < 0).any():
        context.skipped.add(
            f"{count(strays.sum(), 'time')} between the steps of {grid.step}, "
            f"such as {first(strays)}; a finer read.step keeps them"
        )
    return grid


def regular_step(times: Integers) -> Step | None:
    """The round step of distinct sorted times, if every one of them keeps to it."""
    gaps = np.diff(times)
    if _is_monthly(times, gaps):
        return Step(max(int(np.gcd.reduce(np.diff(month_of(times)))), 1), in_months=True)
    length = _rounded(int(gaps.min()))
    slack = HOUR if length >= DAY else length / 50  # days may follow the wall clock
    errors = abs((gaps + length // 2) % length - length // 2)
    is_usual = _median(gaps) < 1.5 * length
    return Step(length) if length in ROUND_STEPS and is_usual and errors.max() <= slack else None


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
    # Among themselves, they may be those of a station with another offset.
    for among, longest in ((np.arange(len(times)), np.inf), (np.flatnonzero(lost), 1.2)):
        gaps = np.diff(times[among])
        goes_on = (abs(np.diff(gaps)) <= gaps[1:] / 20) & (gaps[1:] <= longest * grid.step.length)
        edges = np.flatnonzero(np.diff(np.r_[False, goes_on, False])).reshape(-1, 2)
        for start, stop in edges[np.diff(edges).ravel() > 1].tolist():
            run = among[start : stop + 2]
            if (len(run) >= LEAST_RUN or run[-1] == len(times) - 1) and lost[run].sum() > 2:
                found[run] = True
    return found & lost


def _fit(times: Integers, gaps: Integers, context: Context) -> Grid | None:
    if context.options.step is not None:
        step = Step.parse(context.options.step)
        return _monthly(times, step.length) if step.in_months else _even(times, step.length, 0.5)
    if context.feed and context.feed.step and (kept := _keeping_to(times, context.feed.step)):
        return kept
    if _is_monthly(times, gaps):
        return _monthly(times, max(int(np.gcd.reduce(np.diff(month_of(times)))), 1))

    usual = _median(gaps)
    usual = _rounded(usual) if (gaps % usual).any() else usual
    coarse = _even(times, usual, SNAP)
    if not coarse.errors.any():
        return coarse
    strays = int((coarse.slots < 0).sum())
    has_failed = strays > MOST_STRAYS * len(times)
    for length in _finer_steps(times, gaps, usual):
        fine = _even(times, length, SNAP / 2)
        is_tight = len(times) >= LEAST_OCCUPIED * fine.size and gaps.min() > length / 2
        if not is_tight or (fine.slots < 0).any():
            continue
        # The logger ran faster for a while.
        if strays and _longest_run(fine.slots) >= 4 and (gaps < 1.2 * length).sum() >= 0.9 * strays:
            return fine
        # So many rows are absent that the usual gap is several steps. Any times fit minutes.
        if has_failed and (length > MINUTE or usual < 10 * length):
            return fine
        if length >= HOUR and usual != DAY and (coarse.errors != 0).mean() > SNAP:
            return fine
    return None if has_failed else coarse


def _keeping_to(times: Integers, step: Step) -> Grid | None:
    """The grid of an expected step, unless the times show another. Two cannot show a longer one."""
    grid = _monthly(times, step.length) if step.in_months else _even(times, step.length, SNAP)
    strides = np.diff(grid.slots)
    are_near = (grid.slots >= 0).all() and (not step.in_months or abs(grid.errors).max() <= 3 * DAY)
    fits = are_near and (strides > 0).all() and (len(times) < 3 or np.gcd.reduce(strides) == 1)
    return grid if fits else None


def _finer_steps(times: Integers, gaps: Integers, below: int) -> list[int]:
    shortest = _rounded(_median(gaps[gaps <= 1.5 * gaps.min()]))
    lengths = {shortest, int(np.gcd.reduce(np.diff(times)))}
    return sorted((length for length in lengths if 0 < length < below), reverse=True)


def _longest_run(slots: Integers) -> int:
    steps = np.diff(slots)
    return int(np.diff(np.flatnonzero(np.r_[True, steps[steps > 0] > 1, True])).max())


def _median(numbers: Integers) -> int:
    return int(np.quantile(numbers, 0.5, method="lower"))


def _mode(numbers: Integers) -> tuple[int, float]:
    """The commonest number, and its share."""
    distinct, counts = np.unique(numbers, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(numbers)


def _rounded(gap: int) -> int:
    """The step that a slightly irregular gap stands for."""
    nearest = int(ROUND_STEPS[np.abs(np.log(ROUND_STEPS / gap)).argmin()])
    if abs(gap - nearest) <= nearest / 10:
        return nearest
    unit = next((unit for unit in (DAY, MINUTE, SECOND) if gap >= 2 * unit), 1)
    return round(gap / unit) * unit


def _even(times: Integers, length: int, snap: float) -> Grid:
    phase = _phase(times % length, length)
    slots = (times - phase + length // 2) // length
    errors = times - phase - slots * length
    near = np.abs(errors) <= snap * length
    first = int(slots[near].min() if near.any() else 0)
    return Grid(
        Step(length),
        np.where(near, slots - first, -1),
        errors,
        int(slots[near].max(initial=first)) - first + 1,
        lambda slots: phase + (first + slots) * length,
    )


def _phase(phases: Integers, length: int) -> int:
    """The grid's offset: kept if it is regular, else the round one that the times scatter about."""
    phase, share = _mode(phases)
    if share == 1:
        return phase
    unit = next((unit for unit in (HOUR, MINUTE, SECOND) if length >= 5 * unit), 1)
    if share < 0.25 or (share <= 0.5 and phase % unit):
        centre = np.exp(2j * np.pi * phases / length).mean()  # phases lie on a circle
        if abs(centre) < 0.3:
            return 0
        phase = round(np.angle(centre) / (2 * np.pi) * length / unit) * unit % length
    return 0 if min(phase, length - phase) <= min(length / 20, 5 * MINUTE) else phase


def _is_monthly(times: Integers, gaps: Integers) -> bool:
    if gaps.min() < 27 * DAY:
        return False
    months = month_of(times)
    spread = min(np.ptp(times - month_start(months)), np.ptp(month_start(months + 1) - times))
    return bool(spread <= HOUR or (spread <= 3 * DAY and (gaps % gaps.min()).any()))


def _monthly(times: Integers, length: int) -> Grid:
    months = month_of(times)
    after_start, start_share = _mode(times - month_start(months))
    before_end, end_share = _mode(month_start(months + 1) - times)

    def time_of(slots: Integers) -> Integers:
        month = months[0] + slots * length
        end = month_start(month + 1)
        if end_share > start_share and before_end <= DAY:
            return end - before_end
        return np.minimum(month_start(month) + after_start, end - DAY + after_start % DAY)

    slots = (months - months[0]) // length
    step = Step(length, in_months=True)
    return Grid(step, slots, times - time_of(slots), int(slots[-1]) + 1, time_of)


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
