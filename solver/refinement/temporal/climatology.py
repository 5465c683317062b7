"""The cycles as a mean: one that the network shares, and each station's difference from it.

    g(values) = unit · ((network + own) · harmonics(time) + lines(time)) + departures

The harmonics are those of the day and the year, and their products. A ridge, stiffer for higher
ones, keeps them tame in seasons that a station has not seen. The other lines, such as those of the
week and the tides, are the network's. The scale g is a power: 1, ½, or 0 for the logarithm.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.anomalies.centring import fit_centring
from solver.data.arrays import Floats, Integers, Times
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean
from solver.numerics.clock import Harmonics
from solver.numerics.ridge import ridge
from solver.refinement.temporal.cycles import Cycles

# All of these constants were fitted on generated outages in the networks of docs/benchmarks.md.
# The ridge penalties, which are multiplied by a daily harmonic's order cubed, or by a yearly one's
# to the fifth power.
_DAILY_RIDGE, _YEARLY_RIDGE = 0.0003, 0.0015
# The factors on those penalties for a station's own cycles, and for the seasonal variance.
_OWN_RIDGE, _VARIANCE_RIDGE = 5, 15
_LINE_RIDGE = 1e-4
# A swing grows with the level if the logarithms of the two have this correlation and slope.
_IN_STEP, _IN_PROPORTION, _FEWEST_CYCLES = 0.85, 0.75, 6
_ALIKE = 2  # Stations whose deviations are within this factor of the median share one unit.


@dataclass(frozen=True, eq=False)
class Climatology:
    """The mean of each station at each time, as its fitted cycles give it."""

    cycles: Cycles
    power: float
    units: Floats
    coefficients: Floats  # This has a row for each station, which is NaN if it has no values.
    amplitudes: Floats  # The amplitudes of the spectral lines.
    variances: Floats  # The variance of each station's departures.

    @classmethod
    def fit(
        cls, problem: Problem, *, is_amount: bool, steps: Integers | slice = slice(None)
    ) -> Self:
        """Find the cycles that the whole series shows, and fit them to the values at some steps."""
        cycles = Cycles.find(problem)
        power = 0.0 if _swings_in_proportion(problem, cycles) else 0.5 if is_amount else 1.0
        values = np.where(problem.unknown[:, steps], np.nan, problem.values[:, steps])
        values = _scaled(values, power)
        clock = cycles.clock(None if problem.times is None else problem.times[steps])
        observed, means = ~np.isnan(values), known_mean(values, 1)[:, None]
        deviations = np.sqrt(known_mean((values - means) ** 2, 1))[:, None]
        usual = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
        relative = np.where(observed.sum(1, keepdims=True) > 10, deviations / usual, 1)
        units = usual * np.maximum(relative / relative.clip(1 / _ALIKE, _ALIKE), 1e-12)
        scaled = (values - means) / units
        basis, penalty = _basis(cycles.harmonics, clock, count := values.shape[1])
        common = fit_centring(scaled, observed.astype(float)).column_effect
        lines = cycles.waves(clock, count)
        penalties = np.r_[penalty, np.full(len(lines), _LINE_RIDGE * count)]
        shared = ridge(np.vstack([basis, lines]), common, np.any(observed, axis=0), penalties)
        shared, amplitudes = np.split(shared, [len(basis)])
        coefficients = shared + ridge(basis, scaled - common, observed, _OWN_RIDGE * penalty)
        coefficients[:, 0] += (means / units)[:, 0]
        coefficients[~observed.any(1)] = np.nan
        departures = values / units - coefficients @ basis - amplitudes @ lines
        variances = known_mean(departures**2, 1)[:, None]
        return cls(cycles, power, units, coefficients, amplitudes, variances)

    def departures(self, problem: Problem, values: Floats) -> Floats:
        """Return how far these values, at the problem's times, lie from the climatology."""
        return _scaled(values, self.power) / self.units - self._at(problem)

    def estimate(self, problem: Problem, departures: Floats | float, variances: Floats) -> Estimate:
        """Return the mean and deviation of the values, given those of the departures."""
        means, variances = self.units * (self._at(problem) + departures), self.units**2 * variances
        if self.power == 0:
            means = np.exp(means + variances / 2)
            variances = means**2 * np.expm1(variances)
        elif self.power != 1:
            squares = means.clip(0) ** 2
            means, variances = squares + variances, 4 * variances * (squares + variances / 2)
        return Estimate(means, np.broadcast_to(np.sqrt(variances), means.shape))

    def fit_seasonal_variance(self, problem: Problem, squares: Floats) -> Floats:
        """Return coefficients for how the departures' mean square varies by hour and season."""
        relative = np.sqrt(squares) / (np.nanmean(np.sqrt(squares)) or 1)
        basis, penalty = self._broad_basis(problem)
        return ridge(basis, relative, ~np.isnan(relative), _VARIANCE_RIDGE * penalty)

    def seasonal_variance(self, problem: Problem, coefficients: Floats) -> Floats:
        """Return a factor on the variance at each step."""
        deviations: Floats = coefficients @ self._broad_basis(problem)[0]
        return np.maximum(deviations, 0.2) ** 2

    def _at(self, problem: Problem) -> Floats:
        clock, steps = self.cycles.clock(problem.times), problem.shape[1]
        of_lines = self.amplitudes @ self.cycles.waves(clock, steps)
        mean: Floats = self.coefficients @ _basis(self.cycles.harmonics, clock, steps)[0] + of_lines
        return mean

    def _broad_basis(self, problem: Problem) -> tuple[Floats, Floats]:
        harmonics = self.cycles.harmonics
        broad = Harmonics(min(harmonics.daily, 2), min(harmonics.yearly, 1))
        return _basis(broad, problem.times, problem.shape[1])


def _swings_in_proportion(problem: Problem, cycles: Cycles) -> bool:
    """Return whether each turn of the longest cycle swings in proportion to its level.

    This is the spread-against-level plot of Box and Jenkins. A growing business or town shows it.
    """
    periods = [it.steps for it in cycles.periods if it.steps * _FEWEST_CYCLES <= problem.shape[1]]
    values = np.where(problem.unknown, np.nan, problem.values)
    if not periods or len(values) > 1 or not np.nanmin(values) > 0:
        return False
    length = round(max(periods))
    turns = values[0, : values.size // length * length].reshape(-1, length)
    turns = turns[np.isnan(turns).mean(1) < 0.4]
    if len(turns) < _FEWEST_CYCLES or not np.nanstd(turns, 1).all():
        return False
    (of_levels, between), (_, of_swings) = np.cov(
        np.log([np.nanmean(turns, 1), np.nanstd(turns, 1)])
    )
    return bool(
        between > max(_IN_STEP * np.sqrt(of_levels * of_swings), _IN_PROPORTION * of_levels)
    )


def _scaled(values: Floats, power: float) -> Floats:
    if power == 0:  # A later value that is not positive has no logarithm, and is passed over.
        return np.log(np.where(values > 0, values, np.nan))
    return values if power == 1 else np.sqrt(values.clip(0))


def _basis(harmonics: Harmonics, times: Times | None, steps: int) -> tuple[Floats, Floats]:
    """Return a row for each basis function, and each one's ridge penalty."""
    daily, yearly, basis = harmonics.daily, harmonics.yearly, harmonics.at(times, steps)
    of_day = _DAILY_RIDGE * np.tile(np.arange(1, daily + 1), 2) ** 3
    penalty = np.r_[0, of_day, _YEARLY_RIDGE * np.tile(np.arange(1, yearly + 1), 2) ** 5]
    if yearly:  # The daily cycle changes with the season.
        day, year = np.split(basis[1:], [2 * daily])
        basis = np.vstack([basis, day * year[0], day * year[yearly]])
        penalty = np.r_[penalty, 2 * of_day, 2 * of_day]
    return basis, steps * penalty + 1e-9
