"""What the linear model missed at a station whenever the weather around it looked like this.

A valley cools only on calm, clear nights, and a road jams only past a certain load. Kernel ridge
regression on the neighbours' state finds such rules, one station at a time: with K the kernel
between all steps and a few landmarks l, the expected miss is Kα, where

    (K_oᵀ K_o + ridge · persistence · K_l) α = K_oᵀ misses_o.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.data.progress import Progress
from solver.numerics.conjugate_gradient import inner
from solver.refinement.corrections.delays import NEIGHBOURS, Delays
from solver.refinement.corrections.weather_state import KERNELS, Kernel, WeatherState, Yardsticks
from solver.refinement.gaussian.filled import Filled

_LEAST_OBSERVED = 30  # guard
_NOVELTY_NEIGHBOURS, _NOVELTY_RIDGE = 24, 0.3  # fitted
_PERSISTENCE = (0.5, 100)  # derived for white noise; a guard


@dataclass(frozen=True, eq=False)
class Expected:
    """The misses under each kernel, and from delays. `novelty` is how unlike the neighbours'
    pattern is to those that the station has seen, where 1 is usual."""

    misses: dict[str, Floats]
    novelty: Floats

    @classmethod
    def nothing(cls, like: Floats) -> "Expected":
        return cls({name: np.zeros_like(like) for name in (*KERNELS, "delays")}, np.ones_like(like))


@dataclass(frozen=True, eq=False)
class _Rule:
    """One station's regression under one kernel."""

    centre: Floats
    radius: float
    landmarks: Floats
    weights: Floats
    level: float

    @classmethod
    def fitted(
        cls, state: Floats, target: Floats, observed: Mask, form: Kernel
    ) -> tuple["_Rule", Floats]:
        """Also gives what `at` would for this state, which has been worked out on the way."""
        centre, known = state.mean(1, keepdims=True), np.flatnonzero(observed)
        count, state = min(form.landmarks, len(known)), state - centre
        radius = (2 * inner(state, state) / len(observed) + 1e-20) ** 0.5  # mean distances of 1
        state /= radius
        places = known[np.linspace(0, len(known) - 1, count).astype(int)]
        kernel, level = _kernel(state, state[:, places], form), float(target[known].mean())
        centred, design = target[known] - level, kernel[known]
        normal = (design.T @ design).astype(float)
        normal += form.ridge * _persistence(centred) ** 0.5 * kernel[places]
        normal.flat[:: count + 1] += 1e-6 * np.trace(normal) / count + 1e-3  # rounding in `design`
        _, weights, failed = lapack.dposv(normal, centred @ design)
        weights = (0 * weights if failed else weights).astype(np.float32)
        return cls(
            centre, radius, state[:, places].copy(), weights, level
        ), kernel @ weights + level

    def at(self, state: Floats, form: Kernel) -> Floats:
        return (
            _kernel((state - self.centre) / self.radius, self.landmarks, form) @ self.weights
            + self.level
        )


@dataclass(frozen=True, eq=False)
class _Familiarity:
    """The leverage of a ridge regression on the neighbours' pattern."""

    near: Integers
    centre: Floats
    inverse: Floats  # scaled so that the leverage is 1 on average

    @classmethod
    def fitted(cls, pattern: Floats, near: Integers, observed: Mask) -> "_Familiarity":
        seen = pattern[near].compress(observed, axis=1)
        seen -= (centre := seen.mean(1, keepdims=True))
        gram = (seen @ seen.T).astype(float)
        inverse = np.linalg.inv(
            gram + (_NOVELTY_RIDGE * np.trace(gram) / len(gram) + 1e-6) * np.eye(len(gram))
        )
        usual = np.sum(inverse * gram) / observed.sum()
        return cls(near, centre, (inverse / (usual + 1e-9)).astype(np.float32))

    def novelty(self, pattern: Floats) -> Floats:
        centred = pattern[self.near] - self.centre
        leverage: Floats = np.sum(centred * (self.inverse @ centred), axis=0)
        return leverage.clip(1e-6)


@dataclass(frozen=True, eq=False)
class Analogues:
    yardsticks: Yardsticks
    stations: dict[str, tuple[dict[str, _Rule], Delays, _Familiarity]]  # by row, as text

    @classmethod
    def fitted(
        cls,
        fit: Filled,
        signals: list[Floats],
        times: Times | None,
        rows: Integers,
        progress: Progress,
    ) -> tuple["Analogues", Expected]:
        """Also gives what `expected` would for this fit."""
        yardsticks, stations = Yardsticks.of(fit, times), {}
        state, found = WeatherState(fit, signals, times, yardsticks), Expected.nothing(fit.series)
        for done, row in enumerate(rows[fit.observed[rows].sum(1) >= _LEAST_OBSERVED]):
            progress.report(done / len(rows))
            rules, observed = {}, fit.observed[row]
            for name, form in KERNELS.items():
                undone = form.relearnt * state.linear_work[row]
                rules[name], fitted = _Rule.fitted(
                    state.at(row, form), fit.misses[row] + undone, observed, form
                )
                found.misses[name][row] = fitted - undone
            near = yardsticks.nearest(row, _NOVELTY_NEIGHBOURS)
            familiarity = _Familiarity.fitted(state.slow_pattern, near, observed)
            found.novelty[row] = familiarity.novelty(state.slow_pattern)
            near, misses = near[near != row][:NEIGHBOURS], fit.misses[row]
            delays = Delays.fitted(
                state.slopes, near, misses, observed, _persistence(misses[observed])
            )
            found.misses["delays"][row] = delays.at(state.slopes)
            stations[str(row)] = rules, delays, familiarity
        return cls(yardsticks, stations), found

    def expected(
        self, fit: Filled, signals: list[Floats], times: Times | None, rows: Integers
    ) -> Expected:
        state, found = (
            WeatherState(fit, signals, times, self.yardsticks),
            Expected.nothing(fit.series),
        )
        for row in (row for row in rows if str(row) in self.stations):
            rules, delays, familiarity = self.stations[str(row)]
            found.misses["delays"][row] = delays.at(state.slopes)
            for name, form in KERNELS.items():
                undone = form.relearnt * state.linear_work[row]
                found.misses[name][row] = rules[name].at(state.at(row, form), form) - undone
            found.novelty[row] = familiarity.novelty(state.slow_pattern)
        return found


def _persistence(misses: Floats) -> float:
    """Misses that persist from step to step are fewer samples than they seem."""
    centred, changes = misses - misses.sum() / len(misses), misses[1:] - misses[:-1]
    lowest, highest = _PERSISTENCE
    return min(max(inner(centred, centred) / (inner(changes, changes) + 1e-20), lowest), highest)


def _kernel(state: Floats, landmarks: Floats, form: Kernel) -> Floats:
    """Between every step and the landmarks."""
    products = state.T @ (2 * landmarks)
    # Minus the squared distances.
    kernel: Floats = products - np.einsum("fs,fs->s", state, state)[:, None]
    kernel -= np.einsum("fl,fl->l", landmarks, landmarks)
    if not form.smooth:
        np.negative(np.sqrt(np.abs(kernel, out=kernel), out=kernel), out=kernel)
    np.exp(kernel, out=kernel)
    if form.linear:
        products *= form.linear
        kernel += products
    return kernel
