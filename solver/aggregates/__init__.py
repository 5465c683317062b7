"""Sums, means, minima and maxima by day, month or year, with intervals from the draws.

Errors within a gap move together, so the cells' intervals cannot be added up. The statistic is
taken of each draw instead, and the interval is made of their quantiles.
"""

from solver.aggregates.figures import Aggregates
from solver.aggregates.periods import Period, Periods
from solver.aggregates.reduction import aggregate, aggregate_source
from solver.aggregates.source import Source
from solver.data.diagnostics import Statistic

__all__ = [
    "Aggregates",
    "Period",
    "Periods",
    "Source",
    "Statistic",
    "aggregate",
    "aggregate_source",
]
