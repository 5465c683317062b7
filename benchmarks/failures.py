"""Made-up failures of sensors, planted in sound data. Shared by benchmarks and tests."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.networks import Case
from solver import Problem
from solver.quantities import Quantity

BESIDE_A_GAP = ("drift", "recovery", "isolated", "noise", "frozen", "bottom", "offset")
KINDS = (*BESIDE_A_GAP, "spike")


@dataclass(frozen=True)
class Failures:
    """`wrong` and `beside` hold the number of the kind at its readings and in its gap; else −1."""

    case: Case
    wrong: np.ndarray
    beside: np.ndarray

    @property
    def without_the_wrong(self) -> Problem:
        problem = self.case.problem
        return replace(problem, values=np.where(self.wrong < 0, problem.values, np.nan))

    @property
    def gross(self) -> np.ndarray:
        """The wrong readings that are off by twice their station's standard deviation."""
        truth = self.case.truth
        return abs(self.case.problem.values - truth) > 2 * np.nanstd(truth, axis=1, keepdims=True)


def failing(kind: str, true: np.ndarray, size: float, bottom: float, rng) -> np.ndarray:
    """Return what a sensor reads in place of the `true` values. `size` is its largest error."""
    progress = np.arange(1, len(true) + 1) / len(true)
    return {
        "drift": true + size * progress ** rng.uniform(0.7, 2),
        "recovery": true + size * np.exp(-3 * (progress - progress[0])),
        "noise": true + rng.normal(0, abs(size) / 2, len(true)),
        "frozen": np.full(len(true), true[0]),
        "bottom": np.full(len(true), bottom),
    }.get(kind, true + size)


def with_failures(
    problem: Problem, quantity: Quantity, *, seed: int = 0, every: int = 350
) -> Failures:
    """Cut a gap of 12 to 96 steps in `every` steps, and give half of the gaps a failure."""
    rng, truth = np.random.default_rng(seed), problem.values
    values, (wrong, beside) = truth.copy(), np.full((2, *truth.shape), -1)
    lengths = {"isolated": (1, 10), "recovery": (3, 25), "spike": (1, 4), "drift": (5, 70)}
    count = 0
    for row in np.flatnonzero((~np.isnan(truth)).any(1)):
        spread, lowest = np.nanstd(truth[row]), np.nanmin(truth[row])
        bottom = 0 if quantity.natural[0] == 0 else round(lowest - rng.uniform(0, 2) * spread)
        for start in range(rng.integers(110, 110 + every), truth.shape[1] - 125, every):
            stop, count = start + rng.integers(12, 97), count + 1
            values[row, start:stop] = np.nan
            if count % 2:
                continue
            kind = KINDS[number := count // 2 % len(KINDS)]
            length = rng.integers(*lengths.get(kind, (20, 110)))
            places = {
                "isolated": (start + stop - length) // 2,
                "recovery": stop,
                "spike": start - 50,
            }
            span = slice(at := places.get(kind, start - length), at + length)
            sign = (
                1
                if quantity.is_amount
                else -1
                if quantity.name == "percent"
                else rng.choice([-1, 1])
            )
            read = failing(kind, truth[row, span], sign * spread * rng.uniform(2, 6), bottom, rng)
            there = ~np.isnan(truth[row, span] + read)
            values[row, span] = np.where(there, read.clip(*quantity.natural).round(2), np.nan)
            wrong[row, span], beside[row, start:stop] = np.where(there, number, -1), number
    scored = np.isnan(values) & ~np.isnan(truth)
    return Failures(
        Case(replace(problem, values=values), truth, scored), wrong, np.where(scored, beside, -1)
    )
