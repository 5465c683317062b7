"""Make the fills of related variables agree, by the least change in units of their errors.

Readings never move. A suspect reading binds nothing. Each cell is reconciled by itself, so a long
series can be taken a stretch at a time.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.result import Cells, Flag
from solver.several.humidity import Magnus
from solver.several.orders import Ordering
from solver.several.planning import Plan

AnyCells = TypeVar("AnyCells", bound=Cells)
Layers = dict[str, Floats]  # For each variable, an entry for each cell at which any is filled.

_ROUNDS = 6  # Guard: how often the fills are projected on the formula and on the orders in turn.
# Guard: the least variance of a fill, so that it can move however sure it is.
_LEAST_VARIANCE = 1e-12


def reconcile(cells: Mapping[str, AnyCells], plan: Plan) -> dict[str, AnyCells]:
    """Return the variables' cells with fills, interval ends and draws that obey the relations.

    Parameters
    ----------
    cells
        The same stations and steps of each variable. Some of the plan's variables may be absent.
    plan
        What `plan` found for the variables.

    Returns
    -------
    dict
        The cells of each variable, of the type that they came in.
    """
    reconciled = dict(cells)
    for names in plan.groups:
        if len(present := {name: cells[name] for name in names if name in cells}) > 1:
            reconciled |= _reconciled(present, plan)
    return reconciled


def _reconciled(cells: Mapping[str, AnyCells], plan: Plan) -> dict[str, AnyCells]:
    anywhere: Mask = np.logical_or.reduce([each.filled for each in cells.values()])
    filled = {name: each.filled[anywhere] for name, each in cells.items()}
    given = {
        name: np.where(each.flags == Flag.SUSPECT, np.nan, each.values)[anywhere]
        for name, each in cells.items()
    }
    below = {name: given[name] - each.lower[anywhere] for name, each in cells.items()}
    above = {name: each.upper[anywhere] - given[name] for name, each in cells.items()}
    variances = {
        name: np.where(filled[name], (below[name] + above[name]) ** 2 + _LEAST_VARIANCE, 0)
        for name in cells
    }
    projection = _Projection(plan, given, variances)
    values = projection.agreeing(given)
    for magnus in projection.humidities:
        _narrow(magnus, values, variances, below, above, plan)
    lower, upper = (
        projection.ordered({name: values[name] + sign * np.nan_to_num(it[name]) for name in cells})
        for sign, it in ((-1, below), (1, above))
    )
    draws = {name: each.draws.copy() for name, each in cells.items() if each.draws is not None}
    for number in range(max(map(len, draws.values()), default=0)):
        drawn = {name: each.copy() for name, each in values.items()}
        in_draw = [name for name in draws if number < len(draws[name])]
        for name in in_draw:
            drawn[name][filled[name]] = draws[name][number]
        drawn = projection.agreeing(drawn)
        for name in in_draw:
            draws[name][number] = drawn[name][filled[name]]

    def placed(name: str, layer: str, entries: Floats) -> Floats:
        matrix: Floats = getattr(cells[name], layer).copy()
        matrix[cells[name].filled] = entries[filled[name]]
        return matrix

    return {
        name: replace(
            each,
            values=placed(name, "values", values[name]),
            lower=placed(name, "lower", np.minimum(lower[name], values[name])),
            upper=placed(name, "upper", np.maximum(upper[name], values[name])),
            draws=draws.get(name),
        )
        for name, each in cells.items()
    }


class _Projection:
    """A projection of one group's fills onto the values at which all of its relations hold."""

    def __init__(self, plan: Plan, given: Layers, variances: Layers) -> None:
        self._plan, self._variances = plan, variances
        self.humidities = [it for it in plan.humidities if {*it.variables} <= {*given}]
        floors, ceilings = Layers(), Layers()
        for name, entries in given.items():
            (lowest, highest), is_fill = plan.members[name].limits, variances[name] > 0
            floors[name] = np.where(is_fill, -np.inf if lowest is None else lowest, entries)
            ceilings[name] = np.where(is_fill, np.inf if highest is None else highest, entries)
        self._ordering = Ordering.of(plan.orders, variances, floors, ceilings)

    def agreeing(self, start: Layers) -> Layers:
        """Return the nearest values that obey the formula and the orders."""
        values = dict(start)
        for _ in range(_ROUNDS if self.humidities else 0):
            self._ordering.pool(values)
            self._ordering.enforce(values)
            for magnus in self.humidities:
                magnus.project(values, self._variances)
        return self.ordered(values)

    def ordered(self, start: Layers) -> Layers:
        """Return the nearest values that obey the orders, rounded as the options ask."""
        values = dict(start)
        self._ordering.pool(values)
        for name, entries in values.items():
            if (decimals := self._plan.members[name].decimals) is not None:
                is_fill = self._variances[name] > 0
                values[name] = np.where(is_fill, entries.round(decimals) + 0.0, entries)
        self._ordering.enforce(values)
        return values


def _narrow(
    magnus: Magnus, values: Layers, variances: Layers, below: Layers, above: Layers, plan: Plan
) -> None:
    """Set the intervals, in place, of fills whose other two variables were read.

    Such a fill is as sure as the formula is among the readings.
    """
    misfit, slopes = magnus.misfit(values)
    is_alone = (sum(variances[name] > 0 for name in slopes) == 1) & ~np.isnan(misfit)
    for name, slope in slopes.items():
        usual = np.percentile(magnus.misfits, 100 * plan.members[name].interval)
        for reach in (below, above):
            reach[name] = np.where(is_alone, (usual + abs(misfit)) / abs(slope), reach[name])
            reach[name][variances[name] == 0] = 0
