"""A variable at a sample of its steps, which is all that a plan needs to see of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.options import Options
from solver.data.problem import Problem
from solver.graphs.dense import link_rows
from solver.numerics.arithmetic import known_mean, quantile, ratio, spread_evenly
from solver.numerics.clock import Harmonics
from solver.numerics.ridge import ridge
from solver.quantities import Quantity
from solver.quantities.continuous import Codes
from solver.stages.recognise import recognise

_CELLS, _LEAST_STEPS = 60_000, 200  # Guards: the number of cells in a sample, and its fewest steps.
_FEW_STATIONS = 3  # Guard: so few neighbours take out more of a station's weather than they share.
# Guard: the largest departure in standard deviations, since the readings have not been screened.
_LARGEST_DEPARTURE = 4


@dataclass(frozen=True, eq=False)
class Sampled:
    """A variable at a sample of its steps.

    The matrices have a column for each sampled step, and are NaN where nothing was read.
    """

    quantity: Quantity
    unit: str | None
    gauged: Mask  # The stations that have a value at any step, sampled or not.
    values: Floats
    gaps: Mask
    # The departures of each of the quantity's parts, in standard deviations.
    departures: list[Floats]

    @classmethod
    def of(cls, problem: Problem, options: Options) -> Self:
        quantity, (stations, steps) = recognise(problem, options)[0], problem.shape
        at = spread_evenly(steps, max(_CELLS // stations, _LEAST_STEPS))
        left_out = problem.unknown | quantity.impossible(problem)
        gauged, certain = np.any(~problem.unknown, axis=1), quantity.certain(problem)[:, at]
        values = np.where(left_out[:, at], np.nan, problem.values[:, at])
        harmonics = Harmonics.shown_by(problem.times, daily=2, yearly=1, least_years=0.9)
        basis = harmonics.at(None if problem.times is None else problem.times[at], len(at))
        readings = Problem(np.where(certain, np.nan, values), stations=problem.stations)
        if quantity.is_cumulative or isinstance(quantity, Codes):
            parts = []  # Neither a running total nor a code tells of the weather at one step.
        else:
            parts = quantity.parts(readings) if quantity.is_circular else [readings]
        departures = [_departures(part, basis) for part in parts]
        gaps = np.isnan(values) & ~certain & gauged[:, None]
        return cls(quantity, problem.unit, gauged, values, gaps, departures)

    @property
    def is_ordinal(self) -> bool:
        """Whether one of its values can be said to be less than another variable's."""
        return bool(self.departures) and not self.quantity.is_circular


def _departures(part: Problem, basis: Floats) -> Floats:
    """Return what neither the cycles nor the neighbours explain, as a fill's error would be."""
    values, known = part.values, ~np.isnan(part.values)
    if not known.any():
        return values
    centred = values - known_mean(values, 1)[:, None]
    anomalies = np.where(known, centred - ridge(basis, centred, known, 1.0) @ basis, 0)
    if known.any(1).sum() > _FEW_STATIONS:
        graph = link_rows(part)
        around = ratio(graph @ anomalies, graph @ known.astype(float)) * known
        slopes = ratio((anomalies * around).sum(1), (around**2).sum(1))
        anomalies -= slopes[:, None] * around
    anomalies[~known] = np.nan
    # The ninth decile stands firm against faults, and is not zero for rain as the median is.
    scores = ratio(anomalies, np.nan_to_num(quantile(abs(anomalies), 0.9))[:, None] / 1.645)
    return scores.clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
