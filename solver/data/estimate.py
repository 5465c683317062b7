"""What a method returns."""

from dataclasses import dataclass, field

from solver.data.arrays import Floats, SparseMatrix
from solver.data.diagnostics import DisturbedPeriod, Iteration
from solver.data.result import Factors


@dataclass(frozen=True, eq=False)
class Solution:
    basis: Floats
    coefficients: Floats
    converged: bool
    history: list[Iteration]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value for every cell (if sparse, every wanted one); NaN where it has nothing to go on."""

    values: Floats
    spread: Floats | None = None  # of the error, up to calibration; None if the method can't say
    levels: Floats | None = None  # what the error depends on, if not the values themselves
    row_graph: SparseMatrix | None = None  # if the method used one
    factors: Factors | None = None
    solution: Solution | None = None
    solve_seconds: float | None = None  # None: all of the fit
    disturbed_periods: list[DisturbedPeriod] = field(default_factory=list)
