"""Fills as a method leaves them, with all that their errors may depend on."""

from dataclasses import dataclass

from solver.data.arrays import Floats, Integers
from solver.numerics.records import Records


@dataclass(frozen=True, eq=False)
class RawFills(Records):
    """One entry a cell."""

    values: Floats
    spreads: Floats  # the method's own idea of the error
    depths: Integers  # steps to the station's nearest value
    gap_lengths: Integers
    levels: Floats  # how high the fill is for its station
    sizes: Floats  # of the station's values, where stations differ in that
    lowest: Floats
    highest: Floats
    isolation: Floats  # the share of the station's neighbours that do not report
    unseen: Floats  # the share of the series that the station lacks


@dataclass(frozen=True, eq=False)
class Misses(RawFills):
    """The same at hidden cells."""

    truth: Floats
    usual: Floats  # what the truth is on average, at that station and about that time
    groups: Integers  # errors in different groups are independent
    samples: Floats  # the cell's share in one gap, within which errors move together
    weights: Floats
