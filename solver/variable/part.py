"""The fit of one of a quantity's parts: the method, and what helps where it knows too little."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.methods import STRATEGIES
from solver.methods.auto import is_refined_in_time
from solver.methods.strategy import Completion, Predictor
from solver.quantities import Quantity
from solver.refinement.stacking import StackingWeights, stacked
from solver.refinement.temporal.climatology import Climatology
from solver.refinement.temporal.departures import OutageModel
from solver.validation.search import Parameters
from solver.validation.support import Support
from solver.variable.fills import with_spread
from solver.variable.long_gaps import Regressions


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What is fitted to the whole of a long series, since a window cannot learn it by itself."""

    regressions: Regressions
    climatology: Climatology | None


@dataclass(frozen=True, eq=False)
class FittedPart:
    """The fit of one part of a quantity: its method, outage model and long-gap regressions."""

    method: Predictor
    outage_model: OutageModel | None = None
    outage_weights: StackingWeights | None = None
    regressions: Regressions | None = None

    @classmethod
    def fit(
        cls,
        part: Problem | SparseProblem,
        parameters: Parameters,
        quantity: Quantity,
        options: Options,
        progress: Progress,
        surroundings: Surroundings | None = None,
    ) -> Self:
        """Fit the method, and an outage model if the part has outages."""
        climatology = None if surroundings is None else surroundings.climatology
        if isinstance(part, Problem) and np.isnan(part.values).all():
            # A window within an outage of the whole network has only the yearly cycle to go on.
            if climatology is None:
                return cls(Completion(Estimate(part.values, part.values)))
            return cls(Completion(climatology.estimate(part, 0.0, climatology.variances)))
        told = part_options(quantity, options)
        fitted = cls(STRATEGIES[options.method].fit(part, parameters, told, progress))
        if isinstance(part, SparseProblem):
            return fitted
        if is_refined_in_time(part, options) and Support.of(part).outage.any():
            model = fit_outage_model(part, quantity, climatology)
            fitted = replace(
                fitted, outage_model=model, outage_weights=parameters.get("outage_blend")
            )
        return replace(fitted, regressions=surroundings.regressions if surroundings else None)

    def predict(
        self, part: Problem | SparseProblem, support: Support, progress: Progress
    ) -> Estimate:
        """Return the readings, with a value and a spread in each gap that can be filled."""
        estimate = self.ensemble(part, support, progress)
        if isinstance(part, Problem) and estimate.corrections:
            estimate = stacked(estimate, part, self.outage_weights)
        return with_spread(part, estimate)

    def ensemble(
        self, part: Problem | SparseProblem, support: Support, progress: Progress
    ) -> Estimate:
        """Return the estimate before stacking weighs the method against the outage model."""
        estimate = self.method.predict(part, progress)
        if isinstance(part, SparseProblem):
            return estimate
        missing = np.isnan(part.values)
        estimate = replace(estimate, values=np.where(missing, estimate.values, part.values))
        if self.outage_model is None or not support.outage.any():
            return estimate
        mixed = self.outage_model.mixed_into(estimate, part, support.outage)
        toward_the_method = np.nan_to_num(estimate.values - mixed.values)[missing]
        member = "gaussian" if len(missing) > 1 else "lone_gaussian"
        return replace(mixed, corrections={member: toward_the_method})


def fit_outage_model(
    part: Problem, quantity: Quantity, climatology: Climatology | None = None
) -> OutageModel:
    return OutageModel.fit(part, climatology or Climatology.fit(part, is_amount=quantity.is_amount))


def part_options(quantity: Quantity, options: Options) -> Options:
    """Return the options for the method, which hold all that it needs to know of the quantity."""
    told = quantity.part_options(options)
    return replace(told, detect_storms=told.detect_storms and quantity.has_fronts)
