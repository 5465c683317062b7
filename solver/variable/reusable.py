"""A fit of "auto" that predicts other steps than its own, for a model or an empty window."""

import numpy as np

from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.methods.auto_series import TwoStages, rough_tilings
from solver.quantities import Quantity
from solver.refinement.geometry import spread_over
from solver.refinement.network import Refinement
from solver.validation.support import Support
from solver.variable.fitted import FittedVariable
from solver.variable.part import FittedPart, fit_outage_model, part_options
from solver.variable.tuning import Tuning


def fit_for_other_series(
    problem: Problem,
    quantity: Quantity,
    tuning: Tuning,
    options: Options,
    progress: Progress,
    most_tiles: int | None = None,
) -> FittedVariable:
    """Fit for gaps at any station, and for outages. A trial fit may make do with a few tiles."""
    parts, told, fitted = quantity.parts(problem), part_options(quantity, options), []
    every_station = np.ones(problem.shape[0], bool)
    for index, (part, parameters) in enumerate(zip(parts, tuning.parameters, strict=True)):
        step = progress.step(index, len(parts))
        (tiling,) = rough_tilings([part], told, step.part(0, 0.2))
        tiles = spread_over(tiling.tiles, most_tiles or len(tiling.tiles))
        refinement = Refinement.fit(
            tiling, tiles, parameters["transform"], every_station, told, step.part(0.2, 0.9)
        )
        method = TwoStages(refinement.for_other_series(step.part(1, 1)), parameters.get("blend"))
        # A batch is too short for the process to see its cycles, so it gets no more weight here.
        fitted.append(FittedPart(method, fit_outage_model(part, quantity), {"1": {}}))
    return FittedVariable(
        quantity, options, fitted, Support.of(parts[0]).gauged, tuning.calibrations
    )
