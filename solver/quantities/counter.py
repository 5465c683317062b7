"""Meters and running totals. The increments are filled, then scaled to meet the next reading.

Where the next reading is lower, the meter was reset in the gap. The fill then rises from the
last reading, and goes over to counting back from the next as soon as that stays above zero.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import span_in_days
from solver.numerics.gaps import nearest_known
from solver.quantities.continuous import Limit
from solver.quantities.positive import Positive
from solver.quantities.sample import Sample

_LEAST_RISES = 60
_TRICKLE = 1e-6  # of the usual increment, so that a rise in a gap thought idle is spread evenly


@dataclass(frozen=True, eq=False)
class _Gaps:
    """For each cell, the readings at the ends of its gap (NaN if none), and their steps."""

    left: Floats
    right: Floats
    start: Floats
    stop: Floats

    def sums(self, increments: Floats) -> tuple[Floats, Floats]:
        """From the left reading to the cell, and from the cell to the right one."""
        steps = increments.shape[1]
        so_far = np.cumsum(increments, axis=1)
        first, last = (np.clip(end, 0, steps - 1).astype(int) for end in (self.start, self.stop))
        ends = np.take_along_axis(so_far, first, 1), np.take_along_axis(so_far, last, 1)
        return so_far - ends[0], ends[1] - so_far


@dataclass(frozen=True, eq=False)
class Counter(Positive):
    name = "counter"
    effect = "fills rise from one reading to the next, and survive resets"
    units = r"(?!)"
    fills_sparse = False
    is_amount = False
    can_shift = False
    is_cumulative = True
    statistic = "sum"
    gross = None
    headroom = np.inf
    patience = np.inf

    # For a window: each station's last reading before it and that step; the same after it.
    outside: Floats = field(default_factory=lambda: np.full((4, 1, 1), np.nan))

    @classmethod
    def admits(cls, sample: Sample) -> bool:
        return bool(np.sum(sample.changes > 0) > 3 * np.sum(sample.changes < 0))

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        """A morning's temperatures rise too, so it takes more than a day."""
        values, times = sample.problem.values, sample.problem.times
        before, after = values[:, :-1], values[:, 1:]
        rises, setbacks = (
            int(np.sum(after > before)),
            int(np.sum((after < before) & (after > before / 2))),
        )
        long = values.shape[1] >= 48 and (times is None or span_in_days(times) > 1)
        if (
            long
            and sample.at(0) >= 0
            and cls.admits(sample)
            and rises >= max(_LEAST_RISES, 100 * setbacks)
        ):
            return "they only rise, but for resets"
        return None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        return cls(0.0 if sample.at(0) >= 0 else -np.inf, np.inf)

    def fitted_to(self, problem: Problem) -> Self:
        return super().fitted_to(self._increments(problem))

    def within(self, problem: Problem, start: int, stop: int) -> Self:
        outside = np.full((4, problem.shape[0], 1), np.nan)
        for row, unknown in enumerate(problem.unknown):
            for side, steps in enumerate(
                (np.flatnonzero(~unknown[:start])[-1:], stop + np.flatnonzero(~unknown[stop:])[:1])
            ):
                for step in steps:
                    outside[2 * side : 2 * side + 2, row, 0] = (
                        problem.values[row, step],
                        step - start,
                    )
        return replace(self, outside=outside)

    def part_options(self, options: Options) -> Options:
        return replace(options, quantity="positive", bounds=(0, None))

    def parts(self, problem: Problem) -> list[Problem]:
        return super().parts(self._increments(problem))

    def joined(self, problem: Problem, estimates: list[Estimate]) -> Estimate:
        steps = super().joined(problem, [replace(estimates[0], factors=None)])
        assert steps.spread is not None
        gaps, missing = self._gaps(problem), np.isnan(self._increments(problem).values)
        rises = np.where(np.isnan(steps.values), self.sizes, steps.values).clip(0)
        risen, to_rise = gaps.sums(rises + _TRICKLE * self.sizes)
        doubt, to_come = gaps.sums(np.where(missing, np.nan_to_num(steps.spread), 0) ** 2)
        # A gap that outlasts the window is a straight line, on which all windows agree.
        here, rate = np.arange(problem.shape[1]), known_mean(steps.spread**2, 1)[:, None]
        cut = (gaps.start < 0) & ~np.isnan(gaps.left) | (gaps.stop >= len(here)) & ~np.isnan(
            gaps.right
        )
        behind, ahead = here - gaps.start, gaps.stop - here
        risen, to_rise = (
            np.where(cut, behind * self.sizes, risen),
            np.where(cut, ahead * self.sizes, to_rise),
        )
        doubt, to_come = np.where(cut, behind * rate, doubt), np.where(cut, ahead * rate, to_come)
        bridged, counted_back = gaps.right >= gaps.left, gaps.right - to_rise
        backward = np.isnan(gaps.left) | (counted_back >= 0)
        bridge = gaps.left + (gaps.right - gaps.left) * ratio(risen, risen + to_rise)
        values = np.select([bridged, backward], [bridge, counted_back], gaps.left + risen)
        variances = np.select(
            [bridged, backward], [ratio(doubt * to_come, doubt + to_come), to_come], doubt
        )
        values[np.isnan(steps.values) & ~cut] = np.nan
        return replace(steps, values=values, spread=np.sqrt(variances.clip(0)), levels=0 * values)

    def limits(self, problem: Problem) -> tuple[Limit, Limit]:
        gaps = self._gaps(problem)
        was_reset = gaps.right < gaps.left
        lowest = np.where(was_reset | np.isnan(gaps.left), self.lowest, gaps.left)
        highest = np.where(was_reset | np.isnan(gaps.right), self.highest, gaps.right)
        return lowest.clip(self.lowest, self.highest), highest.clip(self.lowest, self.highest)

    def impossible(self, problem: Problem) -> Mask:
        """A meter may count from any number."""
        return np.zeros(problem.shape, bool)

    def possible(self, draws: Floats, values: Floats, filled: Mask) -> Floats:
        """They rise wherever the fills do, from a first cell that stays: a window may end on it."""
        rises = np.diff(values, prepend=np.nan, append=np.nan) >= 0
        goes_on = rises[:, :-1] & np.roll(filled, 1, axis=1)
        stretches, firsts = np.cumsum(~goes_on[filled]) - 1, np.flatnonzero(~goes_on[filled])
        lasts = np.r_[firsts[1:], len(stretches)][: len(firsts)] - 1
        before = np.where(rises[:, :-1], np.roll(values, 1, axis=1), -np.inf)[filled][firsts]
        after = np.where(rises[:, 1:], np.roll(values, -1, axis=1), np.inf)[filled][lasts]
        for each in draws:
            least = np.maximum(each[firsts], before)
            each[:] = each[np.lexsort((each, stretches))].clip(least[stretches], after[stretches])
        return draws

    def faded(self, earlier: Floats, later: Floats, both: Mask) -> Floats:
        """A mixture of rising fills need not rise, so a gap takes the window that has its start."""
        return np.where(np.logical_and.accumulate(both, axis=1), earlier, later)

    def _increments(self, problem: Problem) -> Problem:
        """Each belongs to the step at which it ends. Across a reset it is unknown."""
        increments = np.diff(np.where(problem.unknown, np.nan, problem.values), prepend=np.nan)
        increments[increments < 0] = np.nan
        increments[:, 0] = increments[:, min(1, problem.shape[1] - 1)]
        # A meter that is read only now and then shows no increment, but has a mean pace.
        for row in np.flatnonzero(np.isnan(increments).all(1) & ~problem.unknown.all(1)):
            steps = np.flatnonzero(~problem.unknown[row])
            paces = np.diff(problem.values[row, steps]) / np.diff(steps)
            increments[row, steps] = np.r_[paces[:1] if len(paces) else 0, paces].clip(0)
        return replace(problem, values=increments, confidence=None)

    def _gaps(self, problem: Problem) -> _Gaps:
        start, stop = nearest_known(~np.isnan(problem.values))
        last = problem.shape[1] - 1
        left, right = (
            np.take_along_axis(problem.values, at.clip(0, last), 1) for at in (start, stop)
        )
        before, its_step, after, next_step = self.outside
        return _Gaps(
            np.where(start < 0, before, left),
            np.where(stop > last, after, right),
            np.where(start < 0, np.nan_to_num(its_step, nan=-1), start),
            np.where(stop > last, np.nan_to_num(next_step, nan=last + 1), stop),
        )
