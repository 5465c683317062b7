"""Pair a variable of the data with a field of the reference, and lay that out as the data is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from app.files.reference.fields import Field, Numbers, Track, as_degrees, as_vectors, kind_of
from app.files.reference.lag import find_lag, lag_grain
from app.files.reference.steps import Rule, Spans, is_daily_or_longer, resampled, spans_of
from app.files.reference.units import conversion, guess_units, unit_named
from app.files.times.grid import COARSER
from app.files.times.steps import HOUR
from app.files.times.zones import to_milliseconds
from solver import Options, Problem
from solver.data.arrays import Floats, Integers
from solver.quantities.vocabulary import variables_in
from solver.stages.recognise import recognise

_FALLING = ("rain", "snowfall")
_KIND_OF_QUANTITY = {"direction": "direction", "precipitation": "rain", "solar": "radiation"}
_SAMPLED_STATIONS, _SAMPLED_STEPS = 8, 6000  # Enough to find a lag.


@dataclass(frozen=True, kw_only=True)
class Match:
    """What was found out about a reference. A model keeps it, since a batch is too short to."""

    variable: str
    kind: str | None = None  # What the data measures.
    extreme: str | None = None  # "max" or "min", if the data is one.
    unit: str | None = None  # The reference's, as stated or guessed.
    data_unit: str | None = None
    lag: int = 0  # Milliseconds to add to its times.
    is_local: bool = False  # Its times have no zone, and are on the data's clock and not in UTC.


@dataclass(frozen=True, eq=False)
class Target:
    """A variable of the data. `step` is in milliseconds, and 0 if it is unknown."""

    problem: Problem
    options: Options
    zone: str | None
    step: int

    @cached_property
    def times(self) -> Integers:
        assert self.problem.times is not None
        return to_milliseconds(self.problem.times)

    @cached_property
    def kind(self) -> str | None:
        """What it measures: by its name, or else by what the solver takes its values for."""
        named = kind_of(self.problem.variable or "")
        if named and self.options.quantity != "direction":
            return named
        quantity, _ = recognise(self.problem, replace(self.options, method="auto"))
        is_lying = quantity.name == "precipitation" and quantity.statistic != "sum"
        return "snow depth" if is_lying else _KIND_OF_QUANTITY.get(quantity.name)

    @cached_property
    def readings(self) -> Floats:
        return np.where(self.problem.unknown, np.nan, self.problem.values)

    def first_match(self, field: Field) -> Match:
        """Return the match that names and stated units give, before the values are compared."""
        name = self.problem.variable or ""
        words = {each.name for each in variables_in(name)} | {"highest" * ("gust" in name.lower())}
        extreme = "max" if "highest" in words else "min" if "lowest" in words else None
        return Match(
            variable=field.name,
            kind=self.kind,
            extreme=extreme,
            unit=field.unit,
            data_unit=self.problem.unit,
        )


@dataclass(frozen=True, eq=False)
class Pairing:
    """A field, and the way in which it becomes the target's covariate."""

    target: Target
    field: Field
    match: Match
    fit: float = 0.0  # The correlation of their changes, by which one of several fields is chosen.

    @property
    def is_circular(self) -> bool:
        is_unknown = self.field.kind is None and self.match.kind == "direction"
        return is_unknown or self.field.kind == "direction"

    @property
    def track(self) -> Track:
        return self.field.load(self.is_circular)

    @property
    def steps(self) -> tuple[int, int]:
        """The data's step and the reference's. One of a single time is taken to be the other's."""
        data, reference = self.target.step, self.track.step
        return data or reference or HOUR, reference or data or HOUR

    @property
    def is_amount(self) -> bool:
        """Whether the reference has what came in each of its steps, and not a state or a rate."""
        unit = self.match.unit or self.match.data_unit
        return _is_amount(self.field.kind or self.match.kind, unit)

    @property
    def data_unit(self) -> str | None:
        unit = unit_named(self.match.unit)
        is_energy = unit is not None and unit.family == "energy" and self.is_amount
        return self.match.data_unit or ("W m-2" if is_energy else None)

    @property
    def gives_amounts(self) -> bool:
        """Whether the covariate has what came in each of the data's steps."""
        if conversion(self.match.unit, self.data_unit) is None:
            return self.is_amount
        return _is_amount(self.field.kind or self.match.kind, self.data_unit)

    @property
    def rule(self) -> Rule:
        data, reference = self.steps
        if data >= COARSER * reference and not self.is_circular and not self.is_amount:
            return "max" if self.match.extreme == "max" else "min" if self.match.extreme else "mean"
        is_spread = self.is_amount and (self.field.kind or self.match.kind) in _FALLING
        return "mean" if is_spread or data >= COARSER * reference else "interpolated"

    @cached_property
    def _given(self) -> Spans:
        return spans_of(self.track, self.steps[1], is_amount=self.is_amount)

    @cached_property
    def _wanted(self) -> Spans:
        target, on_wall = self.target, self.match.is_local or is_daily_or_longer(self.steps[1])
        data, reference = self.steps
        spans = Spans.of(target.times, data, target.zone, is_amount=self.is_amount, on_wall=on_wall)
        # A day's mean is that of the values from its own midnight up to, but not at, the next.
        is_of_stamps = is_daily_or_longer(data) and not is_daily_or_longer(reference)
        return spans.moved(-reference // 2) if is_of_stamps and not self.is_amount else spans

    def covariate(self) -> Floats:
        """Return the reference on the data's stations and steps, in the data's unit."""
        values = self._on_steps(np.arange(len(self.track.values)), slice(None), self.match.lag)
        if self.is_circular:
            values = as_degrees(values)
        elif found := conversion(self.match.unit, self.data_unit):
            values = found[0] * values + found[1]
        return np.array(np.broadcast_to(values, self.target.problem.shape))

    def _on_steps(self, rows: Integers, columns: slice, lag: int) -> Numbers:
        wanted, given = self._wanted[columns].moved(-lag), self._given
        first, last = np.searchsorted(given.starts, [wanted.starts.min(), wanted.ends.max()])
        near = slice(max(first - 4, 0), last + 4)
        values = self.track.values[rows % len(self.track.values), near]
        values = values / given[near].seconds if self.is_amount else values
        values = resampled(values, given[near], wanted, self.rule)
        return values * wanted.seconds if self.gives_amounts else values

    def with_units(self) -> Self:
        """Guess from the values the units that are not stated."""
        match, (rows, columns) = self.match, self._sample()
        if self.is_circular or self.field.kind not in (None, match.kind or self.field.kind):
            return self
        reference = self._on_steps(rows, columns, match.lag)
        data, kind = self.target.readings[rows, columns], match.kind or self.field.kind
        unit, data_unit = guess_units(match.unit, self.data_unit, kind, reference, data)
        return replace(self, match=replace(match, unit=unit, data_unit=data_unit))

    def with_lag(self, lag: int | None) -> Self:
        """Find the clock, and the lag unless it is given, at which the reference fits best."""
        is_open = self.track.zone is None and self.target.zone not in (None, "UTC")
        clocks = [False, True] if is_open else [False]
        tried = [replace(self, match=replace(self.match, is_local=each)) for each in clocks]
        found = (each._with_best_lag(lag) for each in tried)
        # Without a change of the clocks the two fit alike, and the smaller lag is the likelier.
        return max(found, key=lambda each: each.fit - 1e-3 * abs(each.match.lag) / HOUR)

    def _with_best_lag(self, given: int | None) -> Self:
        rows, columns = self._sample()
        data = self.target.readings[rows, columns]
        is_angle = self.match.kind == "direction"

        def lagged(lag: int) -> Numbers:
            values = self._on_steps(rows, columns, lag if given is None else given)
            return as_degrees(values) if self.is_circular and not is_angle else values

        data = as_vectors(data) if is_angle else data
        lag, fit = find_lag(data, self.target.times[columns], lagged, self.steps)
        return replace(self, match=replace(self.match, lag=given or lag), fit=fit)

    def _sample(self) -> tuple[Integers, slice]:
        """Choose a few stations, and the stretch in which they and the reference have the most."""
        given, wanted, (data_step, _) = self._given, self._wanted, self.steps
        usable = ~np.isnan(self.target.readings) & ~np.isnan(self.track.values).all(
            1, keepdims=True
        )
        if len(given.starts):
            usable &= (wanted.ends > given.starts[0]) & (wanted.starts < given.ends[-1])
        rows = np.argsort(-usable.sum(axis=1), kind="stable")[:_SAMPLED_STATIONS]
        stride = 1 if self.is_amount else max(min(lag_grain(*self.steps), HOUR) // data_step, 1)
        running = np.r_[0, usable[rows].sum(axis=0).cumsum()]
        length = min(_SAMPLED_STEPS * stride, usable.shape[1])
        first = int((running[length:] - running[:-length]).argmax())
        return rows, slice(first, first + length, stride)


def _is_amount(kind: str | None, unit: str | None) -> bool:
    known = unit_named(unit)
    if known is not None and (known.is_rate or known.family not in ("depth", "energy")):
        return False
    return kind in _FALLING or (known is not None and known.family == "energy")
