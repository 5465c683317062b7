"""Radiation, sunshine and solar power: zero at night."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, ratio
from solver.numerics.clock import span_in_days, steps_per_day, time_of_day
from solver.quantities.continuous import Limit
from solver.quantities.positive import Positive
from solver.quantities.sample import Sample
from solver.quantities.sun import Sun

_FEWEST_STEPS_A_DAY = 4


@dataclass(frozen=True, eq=False)
class Solar(Positive):
    name = "solar"
    effect = "fills are zero at night, and never negative"
    units = r"[km]?j/c?m[2²]|w/m[2²]|wm-2|k?wh/m[2²]"
    gross = 2.0
    headroom = 1.05

    sun: Sun | None = None
    glow: float = 0.0  # what sensors may read at night

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        problem, times = sample.problem, sample.problem.times
        if times is None or not _shows_days(problem) or not sample.is_never_negative:
            return None
        hours = (time_of_day(times) * 12 / np.pi).astype(int)[:, None] == np.arange(24)
        hours = hours[:, hours.any(0)]
        light = np.nan_to_num(problem.values).clip(0)
        by_hour = light @ hours / hours.sum(0)
        darkest = np.sort(by_hour, axis=1)[:, hours.shape[1] // 6]
        nights = np.median(ratio(darkest, by_hour.max(1))) < 0.01
        at_noon = hours.T[by_hour.argmax(1)] & ~np.isnan(problem.values)
        noons = np.where(at_noon, light > 0, np.nan)
        fades = sample.at(0.05) < 0.1 * sample.at(0.95)  # unlike a thermometer read only by day
        if nights and fades and np.median(known_mean(noons, 1)) > 0.4 and span_in_days(times) >= 2:
            return "they vanish every night"
        return None

    def fitted_to(self, problem: Problem) -> Self:
        sized = super().fitted_to(problem)
        if self.sun is not None or not _shows_days(problem) or (sun := Sun.of(problem)) is None:
            return sized
        sized = replace(sized, sun=sun)
        at_night = problem.values[sized.certain(problem) & ~problem.unknown]
        glow = float(np.quantile(at_night, 0.9)) if len(at_night) else 0.0
        return replace(sized, glow=max(glow, 0.0))

    def certain(self, problem: Problem) -> Mask:
        if self.sun is None or problem.times is None:
            return super().certain(problem)
        return self.sun.night(problem.times)

    def parts(self, problem: Problem) -> list[Problem]:
        blank = self.certain(problem) & np.isnan(problem.values)
        blank[np.isnan(problem.values).all(1)] = False  # a station with no values stays one
        confidence = problem.confidence
        if confidence is not None:
            confidence = np.where(blank, np.nanmax(confidence), confidence)
        values = np.where(blank, 0, problem.values)
        return super().parts(replace(problem, values=values, confidence=confidence))

    def joined(self, problem: Problem, estimates: list[Estimate]) -> Estimate:
        estimate = super().joined(problem, estimates)
        assert estimate.spread is not None
        values, spread = np.where(self.certain(problem), 0, [estimate.values, estimate.spread])
        return replace(estimate, values=values, spread=spread)

    def limits(self, problem: Problem) -> tuple[Limit, Limit]:
        at_night = np.clip(self.glow, self.lowest, self.highest)
        highest: Floats = np.where(self.certain(problem), at_night, self.highest)
        return self.lowest, highest


def _shows_days(problem: Problem) -> bool:
    per_day = steps_per_day(problem.times) or 0
    return per_day >= _FEWEST_STEPS_A_DAY and problem.shape[1] >= per_day
