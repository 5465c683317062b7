"""Reduce a result to one figure for each station and period, a block at a time.

Only the draws of the period that a block ends in are carried to the next. Quantiles are Weibull's:
the truth is as likely to take any rank among K draws, so rank k stands at k / (K + 1).
"""

from datetime import tzinfo
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from solver.aggregates.caveats import caveats
from solver.aggregates.figures import Aggregates
from solver.aggregates.periods import Period, Periods
from solver.aggregates.source import Source
from solver.aggregates.terms import Terms
from solver.data.arrays import Floats, Integers
from solver.data.diagnostics import Diagnostics, Statistic
from solver.data.errors import InputError
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.result import Result
from solver.numerics.arithmetic import ratio
from solver.quantities import QUANTITIES, Quantity
from solver.quantities.sample import Sample

# Each statistic's operation, and the identity element of that operation.
_FOLDS: dict[str, tuple[np.ufunc, float]] = {
    "sum": (np.add, 0.0),
    "mean": (np.add, 0.0),
    "min": (np.minimum, np.inf),
    "max": (np.maximum, -np.inf),
}
_CANCELLED = 1e-9  # Guard: the length below which a mean vector has no direction.
_SAMPLED_STATIONS, _SAMPLED_STEPS = 8, 20_000


def aggregate(
    problem: Problem | SparseProblem,
    result: Result,
    period: Period = "month",
    statistic: Statistic | None = None,
    *,
    timezone: str | tzinfo | None = None,
) -> Aggregates:
    """Return each station's figure for each period, with an interval if the result has draws.

    Parameters
    ----------
    problem
        The problem that was filled. It must have times.
    result
        Its result.
    period
        "day", "month" or "year".
    statistic
        "sum", "mean", "min" or "max". The default is the sum for precipitation and counters, and
        otherwise the mean, as for snow depth. A counter's sum is its rise.
    timezone
        A zone's name, or an offset such as "+05:30". With it, the problem's times are UTC and the
        periods are those of the zone.

    Returns
    -------
    Aggregates
        The figures, their intervals, and the shares of their values that are filled or suspect.

    Raises
    ------
    InputError
        If the problem has no times, or an argument does not suit the result.
    """
    periods = Periods.of(problem.times if isinstance(problem, Problem) else None, period, timezone)
    if result.values.shape[1:] != (problem.shape[1],):
        raise InputError("result", "must be that of the problem")
    return aggregate_source(Source.of(result), result.diagnostics, periods, statistic)


def aggregate_source(
    source: Source, diagnostics: Diagnostics, periods: Periods, statistic: Statistic | None = None
) -> Aggregates:
    """Do as `aggregate`, for a result that need not be in memory."""
    quantity = QUANTITIES[diagnostics.quantity]
    statistic = statistic or diagnostics.statistic or _usual_statistic(source, diagnostics)
    _check_statistic(statistic, quantity)
    interval = diagnostics.parameters.get("interval", Options().interval)
    on_circle, of_rises = quantity.is_circular, quantity.is_cumulative and statistic == "sum"
    folded = _Folded(len(source.rows), periods, statistic, interval, on_circle=on_circle)
    for places, start, stop in source.blocks(*periods.edges[[0, -1]].tolist()):
        terms = Terms.of(
            source.read(source.rows[places], start, min(stop + of_rises, source.steps))
        )
        if of_rises:
            terms = terms.rises(stop - start)
        folded.add(terms.on_circle() if on_circle else terms, places.start, start)
    values, lower, upper = folded.figures()
    found = Aggregates(
        period=periods.name,
        statistic=statistic,
        ids=[diagnostics.stations[row].id for row in source.rows],
        times=periods.starts,
        timezone=periods.zone,
        interval=interval,
        draws=source.draws,
        values=values,
        lower=lower,
        upper=upper,
        covered_share=folded.counts / periods.lengths,
        filled_share=ratio(folded.fills, folded.counts),
        suspect_share=ratio(folded.suspects, folded.counts),
        without_suspect=np.where(folded.suspects > 0, folded.without_suspect(), values),
        warnings=[],
    )
    found.warnings.extend(caveats(found, of_rises=of_rises))
    return found


def _usual_statistic(source: Source, diagnostics: Diagnostics) -> Statistic:
    """Return the default statistic for a result that an earlier release stored without one."""
    rows = np.arange(min(len(diagnostics.stations), _SAMPLED_STATIONS))
    values = source.read(rows, 0, min(source.steps, _SAMPLED_STEPS)).values
    return QUANTITIES[diagnostics.quantity].variety(Sample(Problem(values))).statistic


def _check_statistic(statistic: Statistic, quantity: type[Quantity]) -> None:
    if statistic not in _FOLDS:
        raise InputError(
            "statistic", f"{statistic!r} is not one of {', '.join(get_args(Statistic))}"
        )
    if quantity.is_circular and statistic != "mean":
        reason = f"directions lie on a circle, and have no {statistic}; ask for their mean"
        raise InputError("statistic", reason)


class _Folded:
    """The running totals of a statistic, by station and period.

    A key is a flat index into such a matrix, counted row by row.
    """

    def __init__(
        self, rows: int, periods: Periods, statistic: Statistic, interval: float, *, on_circle: bool
    ) -> None:
        shape, self._periods = (rows, len(periods.starts)), periods
        self._statistic, self._on_circle = statistic, on_circle
        self._fold, self._neutral = _FOLDS[statistic]
        self._levels = [0.5, (1 - interval) / 2, (1 + interval) / 2]
        self.counts, self.fills, self.suspects = np.zeros((3, *shape))
        self._observed = np.full(shape, self._neutral, complex if on_circle else float)
        # These totals include the fills, and leave out the suspect values.
        self._sound = self._observed.copy()
        # The value and the interval's two ends, for the figures that fills enter.
        self._drawn = np.full((3, *shape), np.nan)
        self._open: tuple[Integers, NDArray[Any]] | None = None

    def add(self, terms: Terms, top: int, start: int) -> None:
        height, width = terms.values.shape
        period, known = self._periods.holding(start, start + width), ~np.isnan(terms.values)
        firsts = _firsts(period)
        at = np.s_[top : top + height, period[0] : period[-1] + 1]
        masks = known, terms.filled, terms.suspect
        for counted, mask in zip((self.counts, self.fills, self.suspects), masks, strict=True):
            counted[at] += np.add.reduceat(mask, firsts, 1, dtype=int)
        for totals, left_out in ((self._observed, terms.filled), (self._sound, terms.suspect)):
            included = np.where(known & ~left_out, terms.values, self._neutral)
            totals[at] = self._fold(totals[at], self._fold.reduceat(included, firsts, 1))

        rows, steps = np.nonzero(terms.filled)
        of_cells = (top + rows) * len(self._periods.starts) + period[steps]
        keys, delivered = self._grouped(of_cells, terms.values[None, rows, steps])
        totals = np.vstack([delivered, self._grouped(of_cells, terms.draws)[1]])
        if self._open is not None:
            keys, totals = np.r_[self._open[0], keys], np.hstack([self._open[1], totals])
            order = np.argsort(keys, kind="stable")
            keys, totals = self._grouped(keys[order], totals[:, order])
        ended = self._periods.edges[keys % len(self._periods.starts) + 1] <= start + width
        self._open = None if ended.all() else (keys[~ended], totals[:, ~ended])
        self._close(keys[ended], totals[:, ended])

    def figures(self) -> tuple[Floats, Floats, Floats]:
        exact = self._figure(self._observed, self.counts)
        np.copyto(self._drawn, exact, where=self.fills == 0)
        values, lower, upper = self._wrapped(self._drawn)
        return values, lower, upper

    def without_suspect(self) -> Floats:
        return self._wrapped(self._figure(self._sound, self.counts - self.suspects))

    def _wrapped(self, figures: Floats) -> Floats:
        """Return the figures, with directions rounded so that north is 0 and not nearly 360."""
        return figures.round(10) % 360 if self._on_circle else figures

    def _grouped(self, keys: Integers, terms: NDArray[Any]) -> tuple[Integers, NDArray[Any]]:
        firsts = _firsts(keys)
        return keys[firsts], self._fold.reduceat(terms, firsts, 1)

    def _close(self, keys: Integers, totals: NDArray[Any]) -> None:
        """Work out the figures and intervals of periods that have ended.

        The first row of `totals` comes from the fills, and the others come from the draws.
        """
        totals = self._fold(self._observed.flat[keys], totals)
        figures, drawn = self._figure(totals, self.counts.flat[keys]), self._drawn.reshape(3, -1)
        value, draws = figures[0], figures[1:]
        if draws.size:
            if self._on_circle:  # Each drawn direction is unwrapped to within 180° of the value.
                draws = value + np.angle(totals[1:] * totals[0].conj(), deg=True)
            median, lower, upper = np.quantile(draws, self._levels, axis=0, method="weibull")
            # The fills are too smooth to reach an extreme, so the draws' median is taken.
            if self._statistic in ("min", "max"):
                value = median
            drawn[1:, keys] = np.minimum(lower, value), np.maximum(upper, value)
        drawn[0, keys] = value

    def _figure(self, totals: NDArray[Any], counts: Floats) -> Floats:
        if self._on_circle:
            return np.where(abs(totals) > _CANCELLED * counts, np.angle(totals, deg=True), np.nan)
        figures = totals / np.maximum(counts, 1) if self._statistic == "mean" else totals
        return np.where(counts > 0, figures, np.nan)


def _firsts(ascending: Integers) -> Integers:
    return np.flatnonzero(np.diff(ascending, prepend=-1))
