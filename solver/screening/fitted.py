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
from solver.screening.scale import Scale
from solver.screening.shifts import ChangePoints, find_change_points
from solver.screening.stuck import Repeats
from solver.screening.tolerance import Tolerance
from solver.screening.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Screening:
    """What the sound readings of a network are like.

    `tolerance` is None for a quantity such as rain or a direction, of which a single reading may
    be anything. Such readings are judged by their limits and their repeats, and rain also by its
    `dry_spells`.
    """

    scale: Scale
    expectation: Expectation
    tolerance: Tolerance | None
    repeats: Repeats
    dry_spells: DrySpells | None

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
        problem, is_rain = seen.problem, seen.quantity.is_amount
        neighbours = linked_neighbours(problem) if is_rain else np.full((problem.shape[0], 1), -1)
        scale, expectation = Scale.shared(seen.possible), Expectation.plain(neighbours)
        expected = expectation.expected(scale.forward(seen.possible), problem.times)
        dry_spells = DrySpells.fit(seen.possible, neighbours) if is_rain else None
        fitted = cls(scale, expectation, None, _fit_repeats(seen, expected), dry_spells)
        return fitted, fitted._judge(seen, seen.impossible)

    @classmethod
    def _fit_smooth(cls, seen: Observations) -> tuple[Self, Findings]:
        readings, times, scale = seen.readings, seen.problem.times, Scale.of(seen.possible)
        scaled = scale.forward(seen.problem.values)
        sound = np.where(seen.impossible, np.nan, scaled)
        neighbours = alike_neighbours(sound, seen.lag)
        if seen.quantity.is_cumulative:  # every meter rises, which makes no two of them alike
            neighbours[:] = -1

        expected, tolerance = _first_pass(seen, sound, neighbours)
        repeats = _fit_repeats(seen, expected)
        stuck, resting = repeats.stuck(readings, seen.runs, expected, seen.quantity)
        sound[readings.mask(stuck | resting)] = np.nan
        shifts, astray = ChangePoints.none(), np.zeros(sound.shape, bool)
        offsets, steady = np.zeros_like(sound), sound
        for _ in range(2 * seen.quantity.can_shift):
            shifts, astray = _change_points(seen, sound, scale, neighbours, expected, tolerance)
            moved = np.union1d(shifts.rows, np.flatnonzero(astray.any(1)))
            if steady is sound and not len(moved):
                break
            offsets = shifts.offsets(sound.shape, shifts.sizes.astype(np.float32))
            steady = np.where(astray, np.nan, sound - offsets)
            expected, tolerance = _first_pass(seen, steady, neighbours)
            # One station's shift shows in its neighbours' residuals, until it has been taken out.
            if not np.isin(neighbours[moved], moved).any():
                break
        scaled, sound = scaled - offsets, steady
        verdict = Verdict.of(seen, scaled, expected, tolerance)

        sound[readings.mask(verdict.faulty)] = np.nan
        expectation, expected = Expectation.fit(
            sound, times, neighbours, seen.lag, on_changes=False
        )
        sound[readings.mask(verdict.doubtful)] = np.nan
        tolerance = Tolerance.fit(sound, expected, seen.certain, seen.lag, screened=True)
        verdict = Verdict.of(seen, scaled, expected, tolerance)
        verdict.faulty[astray[readings.observed]] = True

        fitted = cls(scale, expectation, tolerance, repeats, None)
        findings = fitted._findings(seen, verdict, stuck, resting, expected.values + offsets)
        shifts = replace(shifts, sizes=shifts.sizes * scale.spreads[shifts.rows, 0])
        return fitted, replace(findings, shifts=shifts)

    def _judge(self, seen: Observations, ignored: Mask) -> Findings:
        """The `ignored` readings have no part in what is expected of the others."""
        scaled = self.scale.forward(seen.problem.values)
        expected = self.expectation.expected(np.where(ignored, np.nan, scaled), seen.problem.times)
        stuck, resting = self.repeats.stuck(seen.readings, seen.runs, expected, seen.quantity)
        if self.dry_spells is not None:
            blocked = self.dry_spells.blocked(seen.possible, self.expectation.neighbours)
            resting |= blocked[seen.readings.observed]
        verdict = Verdict.of(seen, scaled, expected, self.tolerance)
        return self._findings(seen, verdict, stuck, resting, expected.values)

    def _findings(
        self, seen: Observations, verdict: Verdict, stuck: Mask, resting: Mask, expected: Floats
    ) -> Findings:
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
    _, expected = Expectation.fit(sound, seen.problem.times, neighbours, seen.lag, on_changes=True)
    return expected, Tolerance.fit(sound, expected, seen.certain, seen.lag, screened=False)


def _fit_repeats(seen: Observations, expected: Expected) -> Repeats:
    levels = expected.levels[seen.readings.observed]
    return Repeats.fit(seen.readings, seen.runs, levels, seen.quantity)


def _change_points(
    seen: Observations,
    sound: Floats,
    scale: Scale,
    neighbours: Integers,
    expected: Expected,
    tolerance: Tolerance,
) -> tuple[ChangePoints, Mask]:
    """Return the lasting shifts, and the cells that were at a faulty level for days."""
    residuals = np.where(expected.witnessed, sound - expected.values, np.nan)
    around = quantile(np.r_[scale.centres[:, 0], np.nan][neighbours], 0.5)
    strangeness = seen.possible - around[:, None]
    # Without times the steps may be minutes, so a level has to last for a good part of the record.
    day = (
        2 * seen.lag if seen.problem.times is not None else max(sound.shape[1] // 12, 2 * seen.lag)
    )
    return find_change_points(
        residuals,
        sound - expected.cycles,
        strangeness,
        tolerance.typical,
        np.sum(neighbours >= 0, axis=1) > 2,
        day,
    )
