"""Variables that never exceed others, as a minimum, a dew point and PM2.5 do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import Relation
from solver.data.errors import InputError
from solver.numerics.arithmetic import quantile, ratio
from solver.quantities.units import unit_named
from solver.several.samples import Sampled

LEAST_PAIRS = 50  # Guard: the fewest pairs of readings that can show a relation.
# The largest share of the readings that may break an order. Real ones break a true order in up to
# 1% of the cells.
_MOST_BROKEN = 0.02
# Guard: the share of the stations that must obey an order. A broken sensor at the others does not
# undo it.
_SOUND_STATIONS = 0.75
# Guards: readings that are paired at random must break the order in this share, and so many times
# as often. Otherwise one variable merely tends to be smaller, as a temperature is than a pressure.
_LEAST_BY_CHANCE, _TIMES_BY_CHANCE = 0.05, 15
_SWEEPS = 4  # Guard: the number of sweeps of pooling before the order is enforced outright.


def find_orders(samples: Mapping[str, Sampled]) -> list[Relation]:
    """Return the orders that the readings show, without those that follow from the others."""
    ordinal = {name: each for name, each in samples.items() if each.is_ordinal}
    found: list[Relation] = []
    for first, second in combinations(ordinal, 2):
        if not _are_comparable(ordinal[first], ordinal[second]):
            continue
        low, high = (first, second)
        if _broken(ordinal[high], ordinal[low]) < _broken(ordinal[low], ordinal[high]):
            low, high = high, low
        if _holds(ordinal[low], ordinal[high]) and (high, low) not in _closure(found):
            found.append(_relation(low, high, samples))
    return [it for it in found if it.variables not in _closure(o for o in found if o is not it)]


def given_orders(
    pairs: Iterable[tuple[str, str]], names: Iterable[str], samples: Mapping[str, Sampled]
) -> list[Relation]:
    """Return the user's orders among the variables that have values."""
    pairs, names = list(pairs), list(names)
    for name in (name for pair in pairs for name in pair):
        if name not in names:
            listed = ", ".join(names)
            raise InputError("options.at_most", f"{name!r} is not one of the variables: {listed}")
        if name in samples and samples[name].quantity.is_circular:
            raise InputError("options.at_most", f"{name!r} is a direction, which has no order")
    try:
        _ascending(pairs)
    except CycleError as error:
        circle = " ≤ ".join(error.args[1])
        raise InputError("options.at_most", f"runs in a circle: {circle}") from None
    return [_relation(*pair, samples) for pair in pairs if all(it in samples for it in pair)]


@dataclass(frozen=True, eq=False)
class Ordering:
    """The weighted isotonic regression of some variables' values, cell by cell.

    Parameters
    ----------
    pairs
        The lower and the higher variable of each order, sorted from the lowest variables on.
    variances
        The variances of each variable's fills. They are zero at the readings, which do not move.
    floors, ceilings
        What the readings and limits of the variables below and above leave for each one.
    """

    pairs: list[tuple[str, str]]
    variances: Mapping[str, Floats]
    floors: dict[str, Floats]
    ceilings: dict[str, Floats]

    @classmethod
    def of(
        cls,
        relations: Iterable[Relation],
        variances: Mapping[str, Floats],
        floors: Mapping[str, Floats],
        ceilings: Mapping[str, Floats],
    ) -> "Ordering":
        """Return the regression for these relations.

        The floors and ceilings are each variable's own: its readings, or else its limits.
        """
        every = _closure(relations)
        ranks = {name: rank for rank, name in enumerate(_ascending(sorted(every)))}
        pairs = [pair for pair in every if all(name in variances for name in pair)]
        pairs.sort(key=lambda pair: (ranks[pair[1]], ranks[pair[0]]))
        lowest, highest = dict(floors), dict(ceilings)
        for low, high in pairs:
            lowest[high] = np.fmax(lowest[high], np.minimum(floors[low], ceilings[high]))
            highest[low] = np.fmin(highest[low], np.maximum(ceilings[high], floors[low]))
        return cls(pairs, variances, lowest, highest)

    def pool(self, values: dict[str, Floats]) -> None:
        """Move fills that are out of order toward each other, the less sure one further."""
        for low, high in self.pairs * _SWEEPS:
            excess = np.fmax(values[low] - values[high], 0)
            excess = ratio(excess, self.variances[low] + self.variances[high])
            values[low] = values[low] - excess * self.variances[low]
            values[high] = values[high] + excess * self.variances[high]

    def enforce(self, values: dict[str, Floats]) -> None:
        """Leave no fill out of order, unless the readings on either side of it are."""
        for name, entries in values.items():
            within = np.clip(entries, self.floors[name], self.ceilings[name])
            values[name] = np.where(self.variances[name] > 0, within, entries)
        for low, high in self.pairs:
            are_fills = (self.variances[low] > 0) & (self.variances[high] > 0)
            raised = np.minimum(np.maximum(values[high], values[low]), self.ceilings[high])
            values[high] = np.where(are_fills, raised, values[high])


def _are_comparable(first: Sampled, second: Sampled) -> bool:
    if first.unit and second.unit:
        return unit_named(first.unit) == unit_named(second.unit)
    return first.quantity.is_amount == second.quantity.is_amount


def _broken(low: Sampled, high: Sampled) -> float:
    both = ~np.isnan(low.values + high.values)
    return float(np.sum(low.values > high.values) / max(both.sum(), 1))


def _holds(low: Sampled, high: Sampled) -> bool:
    both = ~np.isnan(low.values + high.values)
    if both.sum() < LEAST_PAIRS:
        return False
    counts = both.sum(1)
    shares = np.sum(low.values > high.values, axis=1)[counts > 0] / counts[counts > 0]
    broken = float(quantile(shares, _SOUND_STATIONS))
    by_chance = np.searchsorted(np.sort(high.values[both]), low.values[both]).mean() / both.sum()
    return broken <= _MOST_BROKEN and bool(
        by_chance >= max(_LEAST_BY_CHANCE, _TIMES_BY_CHANCE * broken)
    )


def _relation(low: str, high: str, samples: Mapping[str, Sampled]) -> Relation:
    share = round(1 - _broken(samples[low], samples[high]), 4)
    return Relation(kind="at_most", variables=(low, high), share_of_readings=share)


def _closure(relations: Iterable[Relation]) -> set[tuple[str, str]]:
    """Return the pairs of a lower and a higher variable, with all that follow from them."""
    pairs = {(it.variables[0], it.variables[1]) for it in relations if it.kind == "at_most"}
    for middle in {name for pair in pairs for name in pair}:
        below = [low for low, high in pairs if high == middle]
        pairs |= {(low, high) for start, high in pairs if start == middle for low in below}
    return pairs


def _ascending(pairs: Iterable[tuple[str, str]]) -> list[str]:
    sorter = TopologicalSorter[str]()
    for low, high in pairs:
        sorter.add(high, low)
    return list(sorter.static_order())
