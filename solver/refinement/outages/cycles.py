"""The daily and yearly cycle: one that the network shares, and each station's difference from it.

    values = unit · (network + own) · shapes(time) + departures

The shapes are harmonics of the day and the year and their products. A ridge, stiffer for higher
harmonics, keeps them tame in seasons that a station has not seen.
"""

from dataclasses import dataclass

import numpy as np

from solver.anomalies.centring import fit_centring
from solver.data.arrays import Floats, Integers, Mask, Times
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean
from solver.numerics.clock import daily_count, harmonics, time_of_day, time_of_year, yearly_count

# Fitted on own outages in the networks of docs/benchmarks.md.
_DAILY, _YEARLY, _LEAST_YEARS = 6, 3, 0.75
_DAILY_RIDGE, _YEARLY_RIDGE = 0.0003, 0.0015  # times the order to the third or fifth power
_OWN_RIDGE, _VARIANCE_RIDGE = 5, 15  # times those
_ALIKE = 2  # stations whose deviations are within this factor of the median share one unit


@dataclass(frozen=True, eq=False)
class Cycles:
    daily: int
    yearly: int
    rooted: bool  # of the square roots, as suits an amount
    units: Floats
    weights: Floats  # a row for each station; NaN if it has no values
    residuals: Floats  # the variance of each station's departures

    @classmethod
    def of(
        cls, values: Floats, times: Times | None, daily: int, yearly: int, *, rooted: bool
    ) -> "Cycles":
        values = _scaled(values, rooted)
        observed, means = ~np.isnan(values), known_mean(values, 1)[:, None]
        deviations = np.sqrt(known_mean((values - means) ** 2, 1))[:, None]
        usual = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
        relative = np.where(observed.sum(1, keepdims=True) > 10, deviations / usual, 1)
        units = usual * np.maximum(relative / relative.clip(1 / _ALIKE, _ALIKE), 1e-12)
        scaled, (shapes, ridges) = (
            (values - means) / units,
            _shapes(times, values.shape[1], daily, yearly),
        )
        common = fit_centring(scaled, observed.astype(float)).column_effect
        network = _regress(common[None], np.any(observed, axis=0)[None], shapes, ridges)
        weights = network + _regress(scaled - common, observed, shapes, _OWN_RIDGE * ridges)
        weights[:, 0] += (means / units)[:, 0]
        weights[~observed.any(1)] = np.nan
        squares = known_mean((values / units - weights @ shapes) ** 2, 1)
        return cls(daily, yearly, rooted, units, weights, squares[:, None])

    def departures(self, problem: Problem, values: Floats) -> Floats:
        return _scaled(values, self.rooted) / self.units - self._at(problem)

    def estimate(self, problem: Problem, departures: Floats | float, variances: Floats) -> Estimate:
        """The mean and deviation of the values, from those of the departures."""
        means, variances = self.units * (self._at(problem) + departures), self.units**2 * variances
        if self.rooted:
            squares = means.clip(0) ** 2
            means, variances = squares + variances, 4 * variances * (squares + variances / 2)
        return Estimate(means, np.broadcast_to(np.sqrt(variances), means.shape))

    def _at(self, problem: Problem) -> Floats:
        return self.weights @ _shapes(problem.times, problem.shape[1], self.daily, self.yearly)[0]

    def fit_swelling(self, problem: Problem, squares: Floats) -> Floats:
        """How the squares of the departures, one for each step, swell and fade in the cycles."""
        relative = np.sqrt(squares[None]) / (np.nanmean(np.sqrt(squares)) or 1)
        shapes, ridges = self._broad_shapes(problem)
        return _regress(relative, ~np.isnan(relative), shapes, _VARIANCE_RIDGE * ridges)

    def swelling(self, problem: Problem, weights: Floats) -> Floats:
        """A factor on the variance at each step."""
        sizes: Floats = weights @ self._broad_shapes(problem)[0]
        return np.maximum(sizes, 0.2) ** 2

    def _broad_shapes(self, problem: Problem) -> tuple[Floats, Floats]:
        return _shapes(problem.times, problem.shape[1], min(self.daily, 2), min(self.yearly, 1))


def cycles_of(problem: Problem, *, rooted: bool, steps: Integers | slice = slice(None)) -> Cycles:
    """With as many harmonics as the whole series shows, from the values at some `steps`."""
    times, values = (
        problem.times,
        np.where(problem.unknown[:, steps], np.nan, problem.values[:, steps]),
    )
    counts = daily_count(times, _DAILY), yearly_count(times, _YEARLY, _LEAST_YEARS)
    return Cycles.of(values, None if times is None else times[steps], *counts, rooted=rooted)


def _scaled(values: Floats, rooted: bool) -> Floats:
    return np.sqrt(values.clip(0)) if rooted else values


def _shapes(times: Times | None, steps: int, daily: int, yearly: int) -> tuple[Floats, Floats]:
    """A row for each shape, and its ridge."""
    if times is None:
        return np.ones((1, steps)), np.zeros(1)
    day, year = harmonics(time_of_day(times), daily), harmonics(time_of_year(times), yearly)
    of_day = _DAILY_RIDGE * np.tile(np.arange(1, daily + 1), 2) ** 3
    of_year = _YEARLY_RIDGE * np.tile(np.arange(1, yearly + 1), 2) ** 5
    shapes, ridges = [np.ones((1, steps)), day, year], [np.zeros(1), of_day, of_year]
    if yearly:
        shapes += [day * year[0], day * year[yearly]]
        ridges += [2 * of_day] * 2
    return np.vstack(shapes), np.concatenate(ridges)


def _regress(series: Floats, observed: Mask, shapes: Floats, ridges: Floats) -> Floats:
    size = len(shapes)
    grams = (observed @ (shapes[:, None] * shapes).reshape(size**2, -1).T).reshape(-1, size, size)
    pulls = np.where(observed, series, 0) @ shapes.T
    weights: Floats = np.linalg.solve(
        grams + np.diag(observed.shape[1] * ridges + 1e-9), pulls[..., None]
    )
    return weights[..., 0]
