"""What a fitted variable says of each gap: a value, an interval and an expected error."""

from dataclasses import dataclass

from solver.calibration.cells import Fills
from solver.data.arrays import Floats
from solver.data.estimate import Estimate
from solver.validation.support import Support


@dataclass(frozen=True, eq=False)
class Prediction:
    """The first four arrays are laid out as the result, and are NaN but at fills."""

    values: Floats
    lower: Floats
    upper: Floats
    errors: Floats
    uncalibrated: Fills  # An entry for each fill.
    estimate: Estimate
    support: Support
    seconds: float  # Of the method's solve.
    draws: Floats | None = None  # Laid out as the result has them.
