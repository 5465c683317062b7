"""Regular grids of time: of a fixed step, or of calendar months."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.files.times.spelling import month_of, month_start
from app.files.times.steps import DAY, HOUR, MINUTE, SECOND, Step
from solver.data.arrays import Integers

ROUND_STEPS = np.array(
    [SECOND * n for n in (1, 2, 5, 10, 15, 20, 30)]
    + [MINUTE * n for n in (1, 2, 3, 5, 6, 10, 15, 20, 30)]
    + [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
)
SNAP = 0.2  # of a step: a time that is farther from the grid is a stray
COARSER = 1.5  # intervals: a step so long holds several readings, and a gap so long lacks one


@dataclass(frozen=True)
class Grid:
    """Distinct sorted time i belongs to step `slots[i]` (-1: to none), `errors[i]` away from it."""

    step: Step
    slots: Integers
    errors: Integers
    size: int
    time_of: Callable[[Integers], Integers]
    is_free: bool = False  # the times do not keep to the steps, and each goes to the nearest
    lead: int | None = None  # set: a step is a period, which holds the times from this much before

    def times(self) -> Integers:
        return self.time_of(np.arange(self.size))

    def edges(self) -> Integers:
        """The start of each step, and the end of the last."""
        return self.time_of(np.arange(self.size + 1))

    def holding(self, times: Integers, lead: int) -> "Grid":
        """The same steps as periods, with each of the times in the one that holds it."""
        slots = np.searchsorted(self.edges(), times + lead, "right") - 1
        slots[slots == self.size] = -1
        return replace(self, slots=slots, errors=np.zeros_like(times), lead=lead)


def regular_step(times: Integers) -> Step | None:
    """The round step of distinct sorted times, if every one of them keeps to it."""
    gaps = np.diff(times)
    if is_monthly(times, gaps):
        return Step(max(int(np.gcd.reduce(np.diff(month_of(times)))), 1), in_months=True)
    length = rounded_gap(int(gaps.min()))
    slack = HOUR if length >= DAY else length / 50  # days may follow the wall clock
    errors = abs((gaps + length // 2) % length - length // 2)
    is_usual = median_gap(gaps) < 1.5 * length
    return Step(length) if length in ROUND_STEPS and is_usual and errors.max() <= slack else None


def median_gap(numbers: Integers) -> int:
    middle = (len(numbers) - 1) // 2
    return int(np.partition(numbers, middle)[middle])


def _mode(numbers: Integers) -> tuple[int, float]:
    """The commonest number, and its share."""
    distinct, counts = np.unique(numbers, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(numbers)


def rounded_gap(gap: int) -> int:
    """The step that a slightly irregular gap stands for."""
    nearest = int(ROUND_STEPS[np.abs(np.log(ROUND_STEPS / gap)).argmin()])
    if abs(gap - nearest) <= nearest / 10:
        return nearest
    unit = next((unit for unit in (DAY, MINUTE, SECOND) if gap >= 2 * unit), 1)
    return round(gap / unit) * unit


def even_grid(times: Integers, length: int, snap: float, phase: int | None = None) -> Grid:
    phase = _phase(times % length, length) if phase is None else phase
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


def free_grid(times: Integers, length: int, phase: int | None = None) -> Grid:
    """Steps at round times, unless nearly all of the times have one other offset."""
    if phase is None and agreement(times, length) < 0.8:
        phase = 0
    return replace(even_grid(times, length, 0.5, phase), is_free=True)


def _centre(phases: Integers, length: int) -> complex:
    """The mean of phases, which lie on a circle. Its length is 1 if they all agree."""
    return complex(np.exp(2j * np.pi * (phases / length)).mean())


def agreement(times: Integers, length: int) -> float:
    """How well the times keep to steps of a length, from 0 to 1."""
    return abs(_centre(times % length, length))


def _phase(phases: Integers, length: int) -> int:
    """The grid's offset: kept if it is regular, else the round one that the times scatter about."""
    phase, share = _mode(phases)
    if share == 1:
        return phase
    unit = next((unit for unit in (HOUR, MINUTE, SECOND) if length >= 5 * unit), 1)
    if share < 0.25 or (share <= 0.5 and phase % unit):
        centre = _centre(phases, length)
        deviation = np.sqrt(max(0, 2 * (1 - abs(centre))))
        if abs(centre) < 0.3 or abs(np.angle(centre)) < 2 * deviation:
            return 0
        phase = round(np.angle(centre) / (2 * np.pi) * length / unit) * unit % length
    return 0 if min(phase, length - phase) <= min(length / 20, 5 * MINUTE) else phase


def is_monthly(times: Integers, gaps: Integers) -> bool:
    if gaps.min() < 27 * DAY:
        return False
    months = month_of(times)
    spread = min(np.ptp(times - month_start(months)), np.ptp(month_start(months + 1) - times))
    return bool(spread <= HOUR or (spread <= 3 * DAY and (gaps % gaps.min()).any()))


def monthly_grid(times: Integers, length: int) -> Grid:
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
