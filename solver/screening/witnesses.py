"""Let a station's other variables vouch for a departure that would otherwise be suspect.

A shower that cools one station also raises its humidity, while a failing thermometer leaves the
hygrometer as it was. So a stretch is cleared if another instrument departs from its own
neighbours at that time, in the direction and by about the amount that their usual relation gives.
A logger that corrupts all its channels seldom keeps that relation, or a size that weather has.
A reference series is a witness in the same way, as when a river's model shows the same flood.

The constants are fitted on the Swiss and Brazilian networks of docs/benchmarks.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.problem import Problem
from solver.numerics.arithmetic import ratio
from solver.quantities import QUANTITIES
from solver.quantities.vocabulary import variables_in
from solver.screening.expectation import Expectation
from solver.screening.observations import Observations
from solver.screening.readings import Stretches
from solver.screening.scale import Scale, robust_size
from solver.screening.verdict import Verdict

# Residuals that correlate less than the first say nothing of each other. Those that correlate more
# than the second come from one sensor, and fail together.
_LEAST_CORRELATION, _MOST_CORRELATION = 0.25, 0.9
_LEAST_PAIRS = 200
_REFERENCE = "reference"  # Any other covariate may come from the same sensor.
_CLIPPED_AT = 4.0  # Faults move the correlation by no more than so many usual residuals would.
_LEAST_SHARE, _MOST_SHARE = 0.4, 2.0  # A witness must account for this much of a departure.
_LEAST_DEPARTURE = 2.0  # A witness must depart by so many of its own usual residuals.
_MOST_TOLERANCES = 6.0  # A stretch that goes further is no weather, whatever agrees with it.


@dataclass(frozen=True, eq=False)
class Witness:
    """Another variable's expectation, and how its residuals go with the screened variable's.

    `sizes` are its usual residuals, and `slopes` turn one of those into the residual that it
    implies on the screened variable's scale. Both have an entry for each station.
    """

    name: str
    scale: Scale
    expectation: Expectation
    sizes: Floats
    slopes: Floats

    @classmethod
    def fit(
        cls, name: str, seen: Observations, residuals: Floats, neighbours: Integers
    ) -> Self | None:
        """Return None if the companion says nothing of the sound readings' `residuals`."""
        values = _possible(seen.problem, name)
        if np.count_nonzero(~np.isnan(values + residuals)) < _LEAST_PAIRS:
            return None
        scale = Scale.of(values)
        scaled = scale.forward(values)
        expectation, expected = Expectation.fit(
            scaled, seen.problem.times, neighbours, seen.lag, on_changes=False
        )
        pair = np.array([residuals, scaled - expected.values])
        own_sizes, sizes = both_sizes = np.nan_to_num(robust_size(pair))
        scores = np.clip(ratio(pair, both_sizes[..., None]), -_CLIPPED_AT, _CLIPPED_AT)
        own, other = scores[:, ~np.isnan(scores).any(0)]
        correlation = ratio(own @ other, np.sqrt((own @ own) * (other @ other)))
        if not _LEAST_CORRELATION < abs(correlation) < _MOST_CORRELATION:
            return None
        return cls(name, scale, expectation, sizes, np.sign(correlation) * own_sizes)

    def shares(self, seen: Observations, stretches: Stretches, residuals: Floats) -> Floats:
        """Return the share of each stretch's `residuals` that this variable implies.

        It is zero if the variable is much as expected, and negative if it departs the wrong way.
        """
        scaled = self.scale.forward(_possible(seen.problem, self.name))
        expected = self.expectation.expected(scaled, seen.problem.times)
        scores = ratio(scaled - expected.values, self.sizes[:, None])
        implied = np.nan_to_num(scores * self.slopes[:, None])[seen.readings.observed]
        # Each reading counts by its size, so that the faint ends of a stretch decide little.
        agreement = stretches.sums(implied * residuals)
        shares = ratio(agreement, stretches.sums(residuals**2))
        usual = abs(self.slopes[seen.readings.rows[stretches.firsts]])
        departs = abs(agreement) > _LEAST_DEPARTURE * usual * stretches.sums(abs(residuals))
        return np.where(departs, shares, 0)


def fit_witnesses(seen: Observations, residuals: Floats, neighbours: Integers) -> list[Witness]:
    """Return the series that can vouch for a departure. `residuals` are NaN where suspect."""
    names = [*_other_instruments(seen.problem), *({_REFERENCE} & {*seen.problem.covariates})]
    fitted = (Witness.fit(name, seen, residuals, neighbours) for name in names)
    return [each for each in fitted if each is not None]


def vouched_for(witnesses: list[Witness], seen: Observations, verdict: Verdict) -> Mask:
    """Mark the faulty readings that are weather after all. A witness may be absent from a batch."""
    at_hand = {*seen.problem.companions, *seen.problem.covariates}
    present = [each for each in witnesses if each.name in at_hand]
    if not (present and verdict.faulty.any()):
        return np.zeros_like(verdict.faulty)
    stretches = Stretches.of(verdict.faulty, np.isinf(seen.readings.lags[:-1]))
    shares = np.array([each.shares(seen, stretches, verdict.residuals) for each in present])
    is_shared = (shares > _LEAST_SHARE).any(0)
    is_contradicted = ((shares < -_LEAST_SHARE) | (shares > _MOST_SHARE)).any(0)
    is_gross = stretches.sums(verdict.sizes > _MOST_TOLERANCES) > 0
    return stretches.marked(is_shared & ~is_contradicted & ~is_gross)


def _other_instruments(problem: Problem) -> Iterator[str]:
    """Yield the companions that have a smooth course, and a sensor that is not the variable's.

    An hour's maximum comes from the same sensor as its mean, and a dew point is computed from the
    temperature and the humidity. Such variables repeat a fault in their usual relation.
    """
    if problem.role is None:
        return
    relations, own = problem.role.relations, _measured(problem.variable)
    ordered = {name for it in relations if it.kind == "at_most" for name in it.variables}
    triples = [it.variables for it in relations if it.kind == "magnus"]
    dew_points = {dew_point for _, _, dew_point in triples}
    may_be_dew_point = any(
        dew_point not in problem.role.companions and problem.variable not in others
        for *others, dew_point in triples
    )
    if may_be_dew_point or "dew point" in own:
        return
    for name in problem.companions:
        kind = QUANTITIES[problem.role.companions[name]]
        is_smooth = not (kind.is_patchy or kind.is_circular or kind.is_cumulative)
        is_tied = name in ordered | dew_points or _measured(name) & {*own, "dew point"}
        if is_smooth and not is_tied:
            yield name


def _measured(name: str | None) -> set[str]:
    """Return the most particular thing that a name says is measured, if it names any."""
    named = [it.name for it in variables_in(name or "") if it.name not in ("highest", "lowest")]
    return set(named[:1])


def _possible(problem: Problem, name: str) -> Floats:
    """Return a witness's values, without those beyond its quantity's limits."""
    if name not in problem.companions:
        # With the readings' gaps, its expectation lacks the same neighbours, and errs alike.
        return np.where(np.isnan(problem.values), np.nan, problem.covariates[name])
    assert problem.role is not None
    companion, kind = problem.companions[name], QUANTITIES[problem.role.companions[name]]
    unusable = companion.unknown | kind(*kind.natural).impossible(companion)
    return np.where(unusable, np.nan, companion.values)
