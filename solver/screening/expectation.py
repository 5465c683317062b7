"""What each reading should be, by its station's cycles and its neighbours' readings at that step.

    expected = cycles + β₀ + β₁ m + Σⱼ βⱼ clip(aⱼ − m)

aⱼ is neighbour j's anomaly from its own cycles, and m is the median of the neighbours that report.
Each neighbour's deviation from the median is clipped, so a faulty one cannot lead the expectation
astray, and an absent one has none. A station's own readings never enter, so a sensor that fails
slowly cannot vouch for itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.numerics.arithmetic import quantile, ratio
from solver.numerics.clock import Harmonics
from solver.numerics.ridge import normal_equations, ridge, solve_ridge
from solver.screening.scale import changes_over, steady_size
from solver.screening.schedule import Schedule

Regression = Callable[[Floats, Floats], Floats]  # It takes features and anomalies.

# The classes of the expected value, in spreads from the station's median.
LEVELS = np.array([-2.0, -1.2, -0.6, 0, 0.6, 1.2, 2.0, 3.5, 6, 12], np.float32)

_CLIPPED_AT = 3.0  # A neighbour's deviation counts up to so many standard deviations.
_OUTLYING = 5.0  # A reading beyond so many standard deviations has no part in the regressions.
_PENALTY = 10.0  # As many readings as this say that a neighbour's deviation means nothing.
_BLOCK_CELLS = 50_000  # The work is done in blocks that stay in the processor's cache.
_MOST_UNSEEN = 0.7  # If a larger share of the neighbours is absent, the rest prove little.
_CLOSEST = 0.05  # Guard: a station is taken to be at least this far from its neighbours' median.
_ABSENT = np.float32(1e30)
_SMALLEST = 1e-4  # Guard: no standard deviation is smaller, where that of the values is 1.


@dataclass(frozen=True, eq=False)
class Expected:
    """What is expected at each cell, and how well the neighbours support it.

    `unseen` is the share of the neighbours that are absent. `discord` is how far the others are
    from one another, as a mean square that is usually 1. `rise` and `fall` are how far two of them
    are above or below their median, as when a front has reached only some.
    """

    values: Floats
    cycles: Floats
    unseen: Floats
    discord: Floats
    rise: Floats
    fall: Floats

    @cached_property
    def witnessed(self) -> Mask:
        """The cells at which enough of the neighbours report."""
        return self.unseen < _MOST_UNSEEN

    @cached_property
    def levels(self) -> Integers:
        """The place in `LEVELS` that each expected value is nearest to."""
        levels = np.zeros(self.values.shape, np.int8)
        for edge in (LEVELS[1:] + LEVELS[:-1]) / 2:
            levels += self.values > edge
        return levels


@dataclass(frozen=True, eq=False)
class Expectation:
    """The fitted cycles and regressions, with a row for each station. A neighbour −1 is none."""

    harmonics: Harmonics
    cycle_coefficients: Floats
    anomaly_sizes: Floats
    neighbours: Integers
    deviation_sizes: Floats | None
    coefficients: Floats
    schedule: Schedule | None = None

    @classmethod
    def plain(cls, neighbours: Integers) -> Self:
        """Expect the neighbours' median, with no cycles."""
        ones = np.ones((len(neighbours), 1), np.float32)
        return cls(Harmonics(0, 0), 0 * ones, ones, neighbours, None, np.hstack([0 * ones, ones]))

    @classmethod
    def fit(
        cls,
        values: Floats,
        times: Times | None,
        neighbours: Integers,
        lag: int,
        *,
        on_changes: bool,
        timezone: str | None = None,
    ) -> tuple[Self, Expected]:
        """Fit on the values that are not NaN, and also return what is expected of them.

        A regression `on_changes` over `lag` steps is less exact. But it cannot explain away a
        lasting fault by the weather of that time, or by a neighbour that failed with it.
        """
        # With neighbours to show the season, a single year's harmonics would only absorb faults.
        least_years = 1.9 if (neighbours >= 0).any() else 0.9
        harmonics = Harmonics.shown_by(times, daily=3, yearly=2, least_years=least_years)
        cycle_coefficients = _fit_cycles(harmonics, times, values)
        cycles = _cycles(harmonics, times, values.shape[1], cycle_coefficients)
        schedule = (
            Schedule.fit(values - cycles, times, timezone) if (neighbours < 0).all() else None
        )
        if schedule is not None and times is not None:
            cycles += schedule.at(times)
        fitted = cls(
            harmonics,
            cycle_coefficients,
            np.fmax(steady_size(values - cycles, lag)[0], _SMALLEST)[:, None],
            neighbours,
            np.ones(neighbours.shape, np.float32),
            np.zeros((len(values), 2 + neighbours.shape[1]), np.float32),
            schedule,
        )
        return fitted, fitted._expected(
            values, cycles, partial(_regressed_on_changes, lag) if on_changes else _regressed
        )

    def expected(self, values: Floats, times: Times | None) -> Expected:
        """Return what is expected at every cell of other values, given those that are not NaN."""
        cycles = _cycles(self.harmonics, times, values.shape[1], self.cycle_coefficients)
        if self.schedule is not None and times is not None:
            cycles += self.schedule.at(times)
        expected = self._expected(values, cycles, None)
        # They may be of a season that the cycles never saw, which only neighbours would have shown.
        reach = _CLIPPED_AT * self.anomaly_sizes
        season = np.clip(np.nan_to_num(quantile(values - cycles, 0.5))[:, None], -reach, reach)
        return replace(
            expected, values=expected.values + season * (expected.unseen > 1 - _SMALLEST)
        )

    def _expected(self, values: Floats, cycles: Floats, regress: Regression | None) -> Expected:
        """Predict a block of stations at a time. With `regress`, fit each block first."""
        if (self.neighbours < 0).all():
            zeros, ones = (np.broadcast_to(np.float32(each), values.shape) for each in (0, 1))
            return Expected(cycles, cycles, ones, ones, zeros, zeros)
        anomalies = (values - cycles) / self.anomaly_sizes
        # The extra row stands for a neighbour that is none. What is absent sorts last.
        padded = np.fmin(np.vstack([anomalies, np.full_like(anomalies[:1], np.nan)]), _ABSENT)
        predicted, unseen, discord, rise, fall = np.ones((5, *values.shape), np.float32)
        for rows in _blocks(*values.shape):
            around = padded[self.neighbours[rows]]
            present = (around < _ABSENT).astype(np.float32)
            count = present.sum(1)
            features = np.ones(
                (len(around), self.coefficients.shape[1], count.shape[1]), np.float32
            )
            features[:, 1], rise[rows], fall[rows] = _order_statistics(around, count)
            if (sizes := self.deviation_sizes) is not None:
                deviations = np.subtract(around, features[:, 1:2], out=features[:, 2:])
                deviations *= present
                if regress is not None:
                    sizes[rows] = _deviation_sizes(deviations, present)
                deviations /= sizes[rows, :, None]
                np.clip(deviations, -_CLIPPED_AT, _CLIPPED_AT, out=deviations)
                discord[rows] = (np.einsum("ikt,ikt->it", deviations, deviations) + 1) / (count + 1)
            if regress is not None:
                self.coefficients[rows] = regress(
                    features, np.where(count > 0, anomalies[rows], np.nan)
                )
            predicted[rows] = (self.coefficients[rows, None] @ features)[:, 0] * (count > 0)
            unseen[rows] -= ratio(count, np.sum(self.neighbours[rows] >= 0, axis=1, keepdims=True))
        predicted, rise, fall = (self.anomaly_sizes * each for each in (predicted, rise, fall))
        return Expected(cycles + predicted, cycles, unseen, discord, rise, fall)


def _fit_cycles(harmonics: Harmonics, times: Times | None, values: Floats) -> Floats:
    """Return each station's coefficients of the harmonics, from all but its wildest values."""
    equations = [
        normal_equations(
            design, values[:, span], (abs(values[:, span]) < _OUTLYING).astype(np.float32)
        )
        for span, design in _designs(harmonics, times, values.shape[1])
    ]
    gram, right_side = (np.sum(each, axis=0) for each in zip(*equations, strict=True))
    return solve_ridge(gram, right_side, 1.0).astype(np.float32)


def _cycles(harmonics: Harmonics, times: Times | None, steps: int, coefficients: Floats) -> Floats:
    return np.hstack([coefficients @ design for _, design in _designs(harmonics, times, steps)])


def _designs(
    harmonics: Harmonics, times: Times | None, steps: int
) -> Iterator[tuple[slice, Floats]]:
    """Yield the harmonics for one block of steps after another, so that they take little memory."""
    for first in range(0, steps, _BLOCK_CELLS):
        span = slice(first, min(first + _BLOCK_CELLS, steps))
        design = harmonics.at(None if times is None else times[span], span.stop - first)
        yield span, design.astype(np.float32)


def _blocks(rows: int, steps: int) -> Iterator[slice]:
    height = max(_BLOCK_CELLS // steps, 1)
    return (slice(first, first + height) for first in range(0, rows, height))


def _order_statistics(around: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the median of the neighbours that report, and the `rise` and `fall` of `Expected`."""
    ordered = list(around.swapaxes(0, 1))
    # A transposition sort on whole rows is several times as fast as sorting each short column.
    for sweep in range(len(ordered)):
        for at in range(sweep % 2, len(ordered) - 1, 2):
            pair = ordered[at : at + 2]
            ordered[at : at + 2] = np.minimum(*pair), np.maximum(*pair)
    table, last = np.ravel(ordered), len(ordered) - 1
    cells, counts = np.arange(count.size).reshape(count.shape), count.astype(int)

    def ranked(ranks: Integers) -> Floats:
        entries: Floats = table.take(ranks.clip(0, last) * count.size + cells)
        return entries

    median = np.where(counts > 0, (ranked((counts - 1) >> 1) + ranked(counts >> 1)) / 2, 0)
    rise, fall = ranked(counts - 2) - median, median - ordered[min(1, last)]
    return median, rise * (counts > 3), fall * (counts > 3)


def _deviation_sizes(deviations: Floats, present: Floats) -> Floats:
    sizes = ratio(np.minimum(abs(deviations), _CLIPPED_AT).sum(2), present.sum(2))
    deviation_sizes: Floats = np.fmax(1.25 * sizes, 0.01)
    return deviation_sizes


def _regressed(features: Floats, anomalies: Floats) -> Floats:
    """Regress once, with Huber's weights for the distance from the neighbours' median."""
    differences = anomalies - features[:, 1]
    distances = abs(differences - quantile(differences, 0.5)[:, None])
    distances /= np.fmax(1.5 * quantile(distances, 0.5), _CLOSEST)[:, None]
    weights = np.where(distances < _OUTLYING, 2 / np.maximum(distances, 2), 0)
    penalties = np.r_[1e-3, 1, np.full(features.shape[1] - 2, _PENALTY)]
    return ridge(features, anomalies, weights, penalties)


def _regressed_on_changes(lag: int, features: Floats, anomalies: Floats) -> Floats:
    """Take the slopes from the changes over `lag` steps, and the intercept from the median."""
    coefficients = _regressed(
        np.nan_to_num(changes_over(features, lag)), changes_over(anomalies, lag)
    )
    residuals = anomalies - (coefficients[:, None].astype(np.float32) @ features)[:, 0]
    coefficients[:, 0] = np.nan_to_num(quantile(residuals, 0.5))
    return coefficients
