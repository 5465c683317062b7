"""Radiation, sunshine and solar power: zero at night."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.data.result import Cells
from solver.numerics.arithmetic import known_mean, quantile, ratio
from solver.numerics.clock import span_in_days, steps_per_day, time_of_day
from solver.quantities.continuous import Limit
from solver.quantities.positive import Positive
from solver.quantities.sample import Sample
from solver.quantities.sun import SOLAR_CONSTANT, Sun

_FEWEST_STEPS_A_DAY = 4
_MOST_STEPS = 10_000  # on which a ceiling is tried
_ABOVE_THE_CEILING = 0.01  # of a station's readings above zero, if the ceiling is the right one
_NEAREST_SUN = 1.034  # times the solar constant, in January
_DEEP_NIGHT = 0.1  # a sine: the sun sinks by this in half an hour, which a clock may be off
_TWILIGHT = 15.0  # W/m² that the sky may scatter while the sun is at the horizon
_JOULES = {"j": 1, "kj": 1e3, "mj": 1e6, "wh": 3600, "kwh": 3.6e6}


@dataclass(frozen=True, eq=False)
class Solar(Positive):
    name = "solar"
    effect = "fills are zero at night, and never negative"
    units = r"[km]?j/c?m[2²]|w/m[2²]|wm-2|k?wh/m[2²]"
    can_shift = False
    gross = 2.0
    headroom = 1.05

    sun: Sun | None = None
    glow: float = 0.0  # what sensors may read at night
    per_watt: float | None = None  # the value of a step with 1 W/m², if the unit is known
    step_seconds: float = 0.0
    is_level: bool = True  # or else the sensors may face the sun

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
        if self.sun is not None or (sun := _sun_of(problem)) is None:
            return sized
        sized = replace(sized, sun=sun)
        # Nights left blank count as dark, and what a broken sensor reads does not count.
        at_night = np.nan_to_num(problem.values)[
            sized.certain(problem) & ~(problem.values > sized.error)
        ]
        glow = float(np.quantile(at_night, 0.9)) if len(at_night) else 0.0
        return replace(sized, glow=max(glow, 0.0))._capped(problem)

    def _capped(self, problem: Problem) -> Self:
        """Take the lowest ceiling that the readings keep to, since their unit may be misstated."""
        if problem.times is None or (per_watt := _per_watt(problem)) is None:
            return self
        step = float(86400 / (steps_per_day(problem.times) or 1))
        part = problem.columns(0, _MOST_STEPS)
        for is_level in (True, False):
            capped = replace(self, per_watt=per_watt, step_seconds=step, is_level=is_level)
            above = (part.values > capped._ceiling(part) + self.error).sum(1)
            if quantile(ratio(above, (part.values > 0).sum(1)), 0.5) < _ABOVE_THE_CEILING:
                return capped
        return self

    def _ceiling(self, problem: Problem) -> Limit:
        """Return what reaches the top of the atmosphere, in the unit of the values."""
        if self.per_watt is None or self.sun is None or problem.times is None:
            return np.inf
        if not self.is_level:
            return self.per_watt * _NEAREST_SUN * SOLAR_CONSTANT
        step = np.timedelta64(round(self.step_seconds), "s")
        return self.per_watt * np.maximum(
            self.sun.top_of_atmosphere(problem.times, step), _TWILIGHT
        )

    def impossible(self, problem: Problem) -> Mask:
        """Also sun at night, or more than reaches the top of the atmosphere."""
        if self.sun is None or problem.times is None:
            return super().impossible(problem)
        night = self.sun.night(problem.times, _DEEP_NIGHT)
        highest = np.where(night, self.glow, self._ceiling(problem))
        return super().impossible(problem) | (problem.values > highest + 2 * self.error)

    def needs_no_reading(self, cells: Cells) -> Mask:
        """A fill is of the night if its interval holds nothing but the dark."""
        dark: Mask = (cells.values <= 0) & (cells.upper <= self.glow)
        return dark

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
        by_day = np.clip(self._ceiling(problem), at_night, self.highest)
        highest: Floats = np.where(self.certain(problem), at_night, by_day)
        return self.lowest, highest


def _shows_days(problem: Problem) -> bool:
    per_day = steps_per_day(problem.times) or 0
    return per_day >= _FEWEST_STEPS_A_DAY and problem.shape[1] >= per_day


def _sun_of(problem: Problem) -> Sun | None:
    """Daily totals show no night, but the stations' latitudes still give them a ceiling."""
    if _shows_days(problem):
        return Sun.of(problem)
    stations, per_day = problem.stations, steps_per_day(problem.times)
    if stations is None or per_day != 1 or np.isnan(stations.latitude).any():
        return None
    none = np.zeros(problem.shape[0])
    return Sun(np.radians(stations.latitude), none, none - np.inf)


def _per_watt(problem: Problem) -> float | None:
    """Return what a step of 1 W/m² reads in the problem's unit, if that is one of radiation."""
    unit = re.sub(r"[\s_^*·]", "", (problem.unit or "").lower())
    spelled = re.fullmatch(r"(\w+?)(?:/(c?)m[2²]|(c?)m-2)(?:/?(?:day|d|d-1))?", unit)
    if spelled is None or (per_day := steps_per_day(problem.times)) is None:
        return None
    area = 1e-4 if spelled[2] or spelled[3] else 1.0
    if spelled[1] in _JOULES:
        return area * 86400 / per_day / _JOULES[spelled[1]]
    return {"w": area, "kw": area / 1000}.get(spelled[1])
