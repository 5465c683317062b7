"""Find the regular grid that a set of times was meant to lie on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, count
from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, MINUTE, SECOND, Step
from app.files.times.zones import format_time, to_utc, to_wall
from solver.arrays import Integers, Mask

ROUND_STEPS = np.array(
    [SECOND * n for n in (1, 2, 5, 10, 15, 20, 30)]
    + [MINUTE * n for n in (1, 2, 3, 5, 6, 10, 15, 20, 30)]
    + [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
)
SNAP = 0.2  # of a step: a time that is farther from the grid is a stray
MOST_STRAYS = 0.3  # of the times: with more, the step is in doubt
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
    if zone is not None and _median(gaps) > HOUR and (grid is None or grid.errors.any()):
        # Readings taken by the wall clock are uneven in UTC when daylight saving begins.
        by_wall = _fit(to_wall(times, zone), gaps, context)
        if by_wall is not None and not by_wall.errors.any():
            wall_of = by_wall.time_of
            grid = replace(by_wall, time_of=lambda slots: to_utc(wall_of(slots), zone))
    if grid is None:
        usual = _rounded(_median(gaps))
        choices = [usual, *ROUND_STEPS[usual < ROUND_STEPS][:2].tolist()]
        cause = "the times are too irregular to tell their step"
        raise AmbiguousInput(context.part, cause, "step", (str(Step(each)) for each in choices))

    def first(among: Mask) -> str:
        time = int(times[among.argmax()])
        return f"{format_time(time, zone)} ({locate(time)})"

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


def _fit(times: Integers, gaps: Integers, context: Context) -> Grid | None:
    if context.options.step is not None:
        step = Step.parse(context.options.step)
        return _monthly(times, step.length) if step.in_months else _even(times, step.length, 0.5)
    if _is_monthly(times, gaps):
        return _monthly(times, max(int(np.gcd.reduce(np.diff(month_of(times)))), 1))

    usual = _median(gaps)
    coarse = _even(times, _rounded(usual) if (gaps % usual).any() else usual, SNAP)
    crowded = int((gaps <= coarse.step.length / 2).sum())
    strays = int((coarse.slots < 0).sum())
    if not strays and not crowded:
        return coarse
    # A finer step must be borne out by runs of its own, or else by the coarse grid's failure.
    failed = strays > MOST_STRAYS * len(times) or crowded > MOST_STRAYS * len(gaps)
    failed |= (gaps % coarse.step.length == 0).mean() < 0.5 and not (
        coarse.errors == 0
    ).mean() > 0.7
    for length in _finer_steps(times, gaps, coarse.step.length):
        fine = _even(times, length, SNAP / 2)
        borne_out = (np.abs(gaps - length) <= length * SNAP).sum() >= max(3, strays * 0.9)
        borne_out &= strays > 0 and _longest_run(fine.slots) >= 4
        tight = len(times) >= LEAST_OCCUPIED * fine.size and gaps.min() > length / 2
        is_minutes = length <= MINUTE < coarse.step.length / 10  # on which any times would fit
        if (fine.slots >= 0).all() and tight and (borne_out or (failed and not is_minutes)):
            return fine
    hopeless = strays > MOST_STRAYS * len(times) or crowded > 2 * MOST_STRAYS * len(gaps)
    return None if hopeless else coarse


def _finer_steps(times: Integers, gaps: Integers, below: int) -> list[int]:
    lengths = {int(np.gcd.reduce(np.diff(times))), _rounded(int(gaps.min()))}
    lengths.add(_rounded(_median(gaps[gaps <= 1.5 * gaps.min()])))
    return sorted((length for length in lengths if 0 < length < below), reverse=True)


def _longest_run(slots: Integers) -> int:
    breaks = np.flatnonzero(np.diff(np.unique(slots)) != 1)
    return int(np.diff(np.r_[-1, breaks, len(np.unique(slots)) - 1]).max())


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
    commonest, share = _mode(phases)
    if share == 1:
        return commonest
    if share <= 0.5:
        angle = np.angle(np.exp(2j * np.pi * phases / length).sum())
        centre = angle / (2 * np.pi) * length
        unit = next((unit for unit in (HOUR, MINUTE, SECOND) if length >= 5 * unit), 1)
        nearest = phases[np.abs((phases - centre + length / 2) % length - length / 2).argmin()]
        is_scattered = share < 0.25 or commonest % unit
        commonest = round(nearest / unit) * unit % length if is_scattered else commonest
    return 0 if min(commonest, length - commonest) <= min(length / 20, 5 * MINUTE) else commonest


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
