"""A sample of the values: the evidence from which the quantity is recognised."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.data.arrays import Floats
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, quantile, ratio
from solver.numerics.gaps import Runs
from solver.quantities.vocabulary import Variable, variables_in

_MOST_CELLS = 500_000
_LEAST_STATIONS = 8
_PILE_CELLS, _PILE_SHARE, _PILE_VISITS = 10, 0.002, 3  # the least that make a pile
_PILE_HEIGHT = 3  # times the levels beside it
_CLOSED_END = 0.5  # of the mean count of a level
_FAULTY_STATIONS, _FAULTY_CELLS = 0.25, 0.002  # shares
_NOISE_BELOW_ZERO = 0.03  # of a large value: what the offset of a gauge or pyranometer may be


@dataclass(frozen=True, eq=False)
class Sample:
    """The known values of all stations, or of a few if the problem is large."""

    problem: Problem

    @classmethod
    def of(cls, problem: Problem) -> "Sample":
        rows = np.flatnonzero(~problem.unknown.all(1))
        count = min(len(rows), max(_MOST_CELLS // problem.shape[1], _LEAST_STATIONS))
        part = problem.rows(rows[np.linspace(0, len(rows) - 1, count).astype(int)])
        return cls(replace(part, values=np.where(part.unknown, np.nan, part.values)))

    @cached_property
    def values(self) -> Floats:
        """In ascending order."""
        return np.sort(self.problem.values[~np.isnan(self.problem.values)])

    @cached_property
    def variables(self) -> set[Variable]:
        """The variables that the name mentions. It may number its sensor, as `rain2` does."""
        name = self.problem.variable or ""
        return {*variables_in(name), *variables_in(re.sub(r"\d+", " ", name))}

    def at(self, share: float) -> float:
        return float(self.values[round(share * (len(self.values) - 1))])

    def share(self, lowest: float, highest: float) -> float:
        return float(np.mean((self.values >= lowest) & (self.values <= highest)))

    def keeps_within(self, lowest: float, highest: float) -> bool:
        """Whether the values do, but for a few readings or a few faulty stations."""
        outside = (self.problem.values < lowest) | (self.problem.values > highest)
        shares = ratio(outside.sum(1), np.sum(~np.isnan(self.problem.values), axis=1))
        sound = quantile(shares, 1 - _FAULTY_STATIONS)
        return bool(sound <= _FAULTY_CELLS and self.share(lowest, highest) > 0.95)

    @cached_property
    def changes(self) -> Floats:
        changes = np.diff(self.problem.values)
        known: Floats = changes[~np.isnan(changes)]
        return known

    @cached_property
    def is_never_negative(self) -> bool:
        """But for a few faults, or for noise about a true zero."""
        if self.values[0] >= 0:
            return True
        slack = _NOISE_BELOW_ZERO * float(np.median(quantile(self.problem.values, 0.995)))
        return self.at(0.001) >= -slack and self.share(-slack, slack) > 0.2

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats, Floats]:
        values = self.problem.values / (abs(self.values).max() or 1.0)
        means = known_mean(values, 1)
        deviations = np.sqrt(known_mean((values - means[:, None]) ** 2, 1))
        return means, deviations, ratio(values - means[:, None], deviations[:, None])

    @property
    def skewness(self) -> float:
        """Of the median station, as are the next two."""
        return float(np.median(known_mean(self._standardised[2] ** 3, 1)))

    @property
    def variation(self) -> float:
        """The standard deviation over the mean."""
        return float(np.median(ratio(self._standardised[1], self._standardised[0])))

    @property
    def persistence(self) -> float:
        """The correlation of a step with the next."""
        scores = self._standardised[2]
        return float(np.median(known_mean(scores[:, 1:] * scores[:, :-1], 1)))

    def pile(self, end: int) -> float | None:
        """The lowest (0) or highest (-1) value, if readings pile up there time and again."""
        levels, counts = np.unique(self.values, return_counts=True)
        beside = counts[1:6] if end == 0 else counts[-6:-1]
        if len(levels) < 4 or counts[end] < max(_PILE_CELLS, _PILE_SHARE * len(self.values)):
            return None
        visits = len(Runs.of((self.problem.values == levels[end]).any(0)[None]).rows)
        # On an open scale the readings thin out toward both ends. Oktas do toward neither.
        is_closed = min(counts[0], counts[-1]) >= max(_PILE_CELLS, _CLOSED_END * counts.mean())
        piled = counts[end] >= _PILE_HEIGHT * beside.mean() or (is_closed and visits >= _PILE_CELLS)
        return float(levels[end]) if piled and visits >= _PILE_VISITS else None
