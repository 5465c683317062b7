"""All that hidden cells taught about a variable."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from solver.calibration.intervals import Calibration
from solver.data.arrays import Mask
from solver.data.diagnostics import CovariateUse, Period, Validation
from solver.data.problem import Problem, SparseProblem
from solver.validation.search import Parameters
from solver.validation.support import GapKind
from solver.variable.simulation import ErrorModel

DenseOrSparse = TypeVar("DenseOrSparse", bound=Problem | SparseProblem)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The parameters and calibrations that hidden cells chose. A long job's windows share them."""

    parameters: list[Parameters]  # There is an entry for each of the quantity's parts.
    covariates: list[CovariateUse]
    calibrations: dict[GapKind, Calibration]
    validation: Validation | None
    outage: Mask | None = None  # The steps of the whole series at which nothing reports.
    error_model: ErrorModel | None = None  # Only draws need it.
    periods: list[Period] = field(default_factory=list)


def with_used_covariates(problem: DenseOrSparse, uses: list[CovariateUse]) -> DenseOrSparse:
    """Return the problem as if no other covariate had been sent."""
    if not isinstance(problem, Problem):
        return problem
    used = {each.name: problem.covariates[each.name] for each in uses if each.used}
    return replace(problem, covariates=used)
