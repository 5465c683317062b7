"""What a method returns."""

from dataclasses import dataclass, field

from solver.data.arrays import Floats, SparseMatrix
from solver.data.diagnostics import DisturbedPeriod, Iteration
from solver.data.result import Factors


@dataclass(frozen=True, eq=False)
class Solution:
    """The factors at which a trust-region solve ended, with the history of its steps."""

    basis: Floats
    coefficients: Floats
    converged: bool
    history: list[Iteration]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's value at every gap (if sparse, every wanted cell), or NaN if it has none."""

    values: Floats
    spread: Floats | None = None  # The error's standard deviation up to calibration, if known.
    # These are what the error depends on, if that is not the values themselves.
    levels: Floats | None = None
    row_graph: SparseMatrix | None = None
    factors: Factors | None = None
    solution: Solution | None = None
    # The time of the final solve. None stands for the time of the whole fit.
    solve_seconds: float | None = None
    disturbed_periods: list[DisturbedPeriod] = field(default_factory=list)
    # What each member of an ensemble would add, with an entry for each missing cell.
    corrections: dict[str, Floats] = field(default_factory=dict)
    # The readings' leave-one-out residuals, in units of their station's usual one.
    residuals: Floats | None = None
