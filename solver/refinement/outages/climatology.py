"""The daily and yearly cycle: one that the network shares, and each station's difference from it.

    values = unit · (network + own) · basis(time) + departures

The basis has harmonics of the day and the year, and their products. A ridge, stiffer for higher
harmonics, keeps them tame in seasons that a station has not seen.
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

# All of these are fitted on outages of our own in the networks of docs/benchmarks.md.
_DAILY, _YEARLY, _LEAST_YEARS = 6, 3, 0.75
_DAILY_RIDGE, _YEARLY_RIDGE = 0.0003, 0.0015  # Times the order to the third or the fifth power.
_OWN_RIDGE, _VARIANCE_RIDGE = 5, 15  # Times those.
_ALIKE = 2  # Stations whose deviations are within this factor of the median share one unit.


@dataclass(frozen=True, eq=False)
class Climatology:
    harmonics: Harmonics
    rooted: bool  # Whether it is that of the square roots, as suits an amount.
    units: Floats
    coefficients: Floats  # A row for each station, which is NaN if it has no values.
    variances: Floats  # Of each station's departures.

    @classmethod
    def fit(cls, problem: Problem, *, rooted: bool, steps: Integers | slice = slice(None)) -> Self:
        """Fit as many harmonics as the whole series shows, to the values at some `steps`."""
        harmonics = Harmonics.shown_by(problem.times, _DAILY, _YEARLY, _LEAST_YEARS)
        values = np.where(problem.unknown[:, steps], np.nan, problem.values[:, steps])
        values, times = _scaled(values, rooted), problem.times
        observed, means = ~np.isnan(values), known_mean(values, 1)[:, None]
        deviations = np.sqrt(known_mean((values - means) ** 2, 1))[:, None]
        usual = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
        relative = np.where(observed.sum(1, keepdims=True) > 10, deviations / usual, 1)
        units = usual * np.maximum(relative / relative.clip(1 / _ALIKE, _ALIKE), 1e-12)
        scaled = (values - means) / units
        basis, penalty = _basis(harmonics, None if times is None else times[steps], len(values.T))
        common = fit_centring(scaled, observed.astype(float)).column_effect
        coefficients = ridge(basis, scaled - common, observed, _OWN_RIDGE * penalty)
        coefficients += ridge(basis, common, np.any(observed, axis=0), penalty)
        coefficients[:, 0] += (means / units)[:, 0]
        coefficients[~observed.any(1)] = np.nan
        variances = known_mean((values / units - coefficients @ basis) ** 2, 1)
        return cls(harmonics, rooted, units, coefficients, variances[:, None])

    def departures(self, problem: Problem, values: Floats) -> Floats:
        """Return how far these values, at the problem's times, lie from the climatology."""
        return _scaled(values, self.rooted) / self.units - self._at(problem)

    def estimate(self, problem: Problem, departures: Floats | float, variances: Floats) -> Estimate:
        """Return the mean and deviation of the values, given those of the departures."""
        means, variances = self.units * (self._at(problem) + departures), self.units**2 * variances
        if self.rooted:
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
        return self.coefficients @ _basis(self.harmonics, problem.times, problem.shape[1])[0]

    def _broad_basis(self, problem: Problem) -> tuple[Floats, Floats]:
        broad = Harmonics(min(self.harmonics.daily, 2), min(self.harmonics.yearly, 1))
        return _basis(broad, problem.times, problem.shape[1])


def _scaled(values: Floats, rooted: bool) -> Floats:
    return np.sqrt(values.clip(0)) if rooted else values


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
