"""The fitted screening, which judges a job's own data or a model's batch in the same way.

Each reading is compared with what its neighbours and cycles expect, in units of what is usual
there. The judgement is made twice, since what the first pass finds has spoiled the expectations
around it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import quantile
from solver.quantities import Quantity
from solver.screening.blocked import DrySpells
from solver.screening.expectation import Expectation, Expected
from solver.screening.findings import REASONS, SOUND, Findings, name_stretches
from solver.screening.neighbours import alike_neighbours, linked_neighbours
from solver.screening.observations import Observations
from solver.screening.pace import Pace
from solver.screening.scale import Scale
from solver.screening.shifts import ChangePoints, find_change_points
from solver.screening.stuck import Repeats
from solver.screening.tolerance import Tolerance
from solver.screening.verdict import Verdict
from solver.screening.witnesses import Witness, fit_witnesses, vouched_for


@dataclass(frozen=True, eq=False)
class Screening:
    """What the sound readings of a network are like.

    `tolerance` and `pace` are None for a quantity such as rain or a direction, of which a single
    reading may be anything. Such readings are judged by their limits and their repeats, and rain
    also by its `dry_spells`.
    """

    scale: Scale
    expectation: Expectation
    tolerance: Tolerance | None
    pace: Pace | None
    repeats: Repeats
    dry_spells: DrySpells | None
    witnesses: list[Witness]

    @classmethod
    def fit(cls, problem: Problem, quantity: Quantity) -> tuple[Self, Findings]:
        """Learn from the problem's own readings, of which there must be one, and judge them."""
        seen = Observations.of(problem, quantity)
        is_erratic = quantity.is_patchy or quantity.is_circular
        return cls._fit_erratic(seen) if is_erratic else cls._fit_smooth(seen)

    def apply(self, problem: Problem, quantity: Quantity) -> Findings:
        """Judge other readings of the same stations, of which there must be one."""
        seen = Observations.of(problem, quantity)
        findings = self._judge(seen, seen.impossible)
        if (findings.suspect != seen.impossible).any():
            findings = self._judge(seen, findings.suspect)
        return findings

    @classmethod
    def _fit_erratic(cls, seen: Observations) -> tuple[Self, Findings]:
        """Fit the screening of rain, directions or codes, of which any one reading may be right."""
        problem, is_rain = seen.problem, seen.quantity.is_amount
        neighbours = linked_neighbours(problem) if is_rain else np.full((problem.shape[0], 1), -1)
        scale, expectation = Scale.shared(seen.possible), Expectation.plain(neighbours)
        expected = expectation.expected(scale.forward(seen.possible), problem.times)
        dry_spells = DrySpells.fit(seen.possible, neighbours) if is_rain else None
        fitted = cls(scale, expectation, None, None, _fit_repeats(seen, expected), dry_spells, [])
        return fitted, fitted._judge(seen, seen.impossible)

    @classmethod
    def _fit_smooth(cls, seen: Observations) -> tuple[Self, Findings]:
        """Fit the screening of a quantity whose readings follow the neighbours and the cycles."""
        readings, scale = seen.readings, Scale.of(seen.possible)
        scaled = scale.forward(seen.problem.values)
        sound = np.where(seen.impossible, np.nan, scaled)
        neighbours = alike_neighbours(sound, seen.lag)
        if seen.quantity.is_cumulative:  # Every meter rises, which makes no two of them alike.
            neighbours[:] = -1

        # The first pass takes out what would spoil the regressions: stuck runs, shifts and faults.
        expected, tolerance = _first_pass(seen, sound, neighbours)
        repeats = _fit_repeats(seen, expected)
        stuck, resting = repeats.stuck(readings, seen.runs, expected, seen.quantity)
        sound[readings.mask(stuck | resting)] = np.nan
        pace = Pace.fit(sound, tolerance)
        hasty = pace.hasty(scaled)
        shifts, astray, expected, tolerance = _seek_shifts(
            seen, sound, hasty, scale, neighbours, expected, tolerance
        )
        offsets = shifts.offsets(sound.shape, shifts.sizes.astype(np.float32))
        scaled -= offsets
        sound -= offsets
        verdict = Verdict.of(seen, scaled, expected, tolerance, hasty)
        sound[astray | readings.mask(verdict.faulty)] = np.nan

        # The second pass learns from the rest, and judges every reading anew.
        expectation, expected = Expectation.fit(
            sound,
            seen.problem.times,
            neighbours,
            seen.lag,
            on_changes=False,
            timezone=seen.problem.timezone,
        )
        pace = pace.widened(sound)
        sound[readings.mask(verdict.doubtful)] = np.nan
        tolerance = Tolerance.fit(sound, expected, seen.certain, seen.lag, screened=True)
        witnesses = fit_witnesses(seen, sound - expected.values, neighbours)
        verdict = Verdict.of(seen, scaled, expected, tolerance, pace.hasty(scaled))
        verdict.faulty[vouched_for(witnesses, seen, verdict)] = False
        verdict.faulty[astray[readings.observed]] = True

        fitted = cls(scale, expectation, tolerance, pace, repeats, None, witnesses)
        findings = fitted._findings(seen, verdict, stuck, resting, expected.values + offsets)
        shifts = replace(shifts, sizes=shifts.sizes * scale.spreads[shifts.rows, 0])
        return fitted, replace(findings, shifts=shifts)

    def _judge(self, seen: Observations, ignored: Mask) -> Findings:
        """Judge once. The `ignored` readings have no part in what is expected of the others."""
        scaled = self.scale.forward(seen.problem.values)
        expected = self.expectation.expected(np.where(ignored, np.nan, scaled), seen.problem.times)
        stuck, resting = self.repeats.stuck(seen.readings, seen.runs, expected, seen.quantity)
        if self.dry_spells is not None:
            blocked = self.dry_spells.blocked(seen.possible, self.expectation.neighbours)
            resting |= blocked[seen.readings.observed]
        hasty = None if self.pace is None else self.pace.hasty(scaled)
        verdict = Verdict.of(seen, scaled, expected, self.tolerance, hasty)
        verdict.faulty[vouched_for(self.witnesses, seen, verdict)] = False
        return self._findings(seen, verdict, stuck, resting, expected.values)

    def _findings(
        self, seen: Observations, verdict: Verdict, stuck: Mask, resting: Mask, expected: Floats
    ) -> Findings:
        """Give each suspect reading its reason, and put what was expected in the values' unit."""
        quantity, readings = seen.quantity, seen.readings
        faulty = verdict.faulty & ~(stuck | resting)
        found = np.full(len(faulty), SOUND, np.int8)
        found[faulty] = name_stretches(readings, faulty, verdict.residuals)
        found[resting] = REASONS.index("stuck" if self.dry_spells is None else "blocked")
        found[stuck] = REASONS.index("stuck")
        found[seen.impossible[readings.observed]] = REASONS.index("impossible")
        reasons = np.full(readings.observed.shape, SOUND, np.int8)
        reasons[readings.observed] = found
        in_unit = None
        if not (quantity.is_circular or quantity.is_cumulative):
            in_unit = np.clip(self.scale.inverse(expected), *quantity.natural)
            in_unit[seen.certain] = 0
        if self.tolerance is None or in_unit is None:
            return Findings(reasons, in_unit, None, None, ChangePoints.none())
        excess = self.scale.spreads * readings.matrix(verdict.excess)
        return Findings(reasons, in_unit, excess, self.tolerance.memory, ChangePoints.none())


def _first_pass(
    seen: Observations, sound: Floats, neighbours: Integers
) -> tuple[Expected, Tolerance]:
    _, expected = Expectation.fit(
        sound,
        seen.problem.times,
        neighbours,
        seen.lag,
        on_changes=True,
        timezone=seen.problem.timezone,
    )
    return expected, Tolerance.fit(sound, expected, seen.certain, seen.lag, screened=False)


def _fit_repeats(seen: Observations, expected: Expected) -> Repeats:
    levels = expected.levels[seen.readings.observed]
    return Repeats.fit(seen.readings, seen.runs, levels, seen.quantity)


def _seek_shifts(
    seen: Observations,
    sound: Floats,
    hasty: Mask,
    scale: Scale,
    neighbours: Integers,
    expected: Expected,
    tolerance: Tolerance,
) -> tuple[ChangePoints, Mask, Expected, Tolerance]:
    """Return the lasting shifts, the cells at a faulty level, and the first pass without either."""
    shifts, astray = ChangePoints.none(), np.zeros(sound.shape, bool)
    if not seen.quantity.can_shift or (neighbours < 0).all():
        return shifts, astray, expected, tolerance
    around = quantile(np.r_[scale.centres[:, 0], np.nan][neighbours], 0.5)
    day = 2 * seen.lag
    if seen.problem.times is None:  # The steps may be minutes, so a level must last for longer.
        day = max(sound.shape[1] // 12, day)
    for is_first in (True, False):
        shifts, astray = find_change_points(
            np.where(expected.witnessed, sound - expected.values, np.nan),
            sound - expected.cycles,
            seen.possible - around[:, None],
            hasty,
            tolerance.typical,
            np.sum(neighbours >= 0, axis=1),
            day,
        )
        moved = np.union1d(shifts.rows, np.flatnonzero(astray.any(1)))
        if is_first and not len(moved):
            break
        offsets = shifts.offsets(sound.shape, shifts.sizes.astype(np.float32))
        expected, tolerance = _first_pass(
            seen, np.where(astray, np.nan, sound - offsets), neighbours
        )
        # One station's shift shows in its neighbours' residuals, until it has been taken out.
        if not np.isin(neighbours[moved], moved).any():
            break
    return shifts, astray, expected, tolerance
