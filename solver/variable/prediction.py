"""The prediction of a fitted variable in each gap: a value, an interval and an expected error."""

from dataclasses import dataclass

from solver.calibration.cells import Fills
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.validation.support import Support


@dataclass(frozen=True, eq=False)
class Prediction:
    """The calibrated fills of a variable, and the estimate that they came from.

    The first four arrays are laid out as the result is, and are NaN except at fills.
    """

    values: Floats
    lower: Floats
    upper: Floats
    errors: Floats
    uncalibrated: Fills  # This has an entry for each fill.
    estimate: Estimate
    support: Support
    seconds: float  # The time of the method's solve.
    draws: Floats | None = None  # They are laid out as the result's draws are.
