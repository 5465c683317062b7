"""What the values measure. Each quantity is one file, and one entry below.

The thresholds by which quantities are recognised are fitted on the networks of
docs/benchmarks.md, with their humidity, wind and rain.
"""

from solver.quantities.continuous import Quantity
from solver.quantities.counter import Counter
from solver.quantities.direction import Direction
from solver.quantities.percent import Percent
from solver.quantities.positive import Positive
from solver.quantities.precipitation import Precipitation
from solver.quantities.solar import Solar

__all__ = ["QUANTITIES", "Quantity"]

# The most particular first, which is the order in which they are tried.
QUANTITIES: dict[str, type[Quantity]] = {
    each.name: each
    for each in (Counter, Direction, Solar, Percent, Precipitation, Positive, Quantity)
}
