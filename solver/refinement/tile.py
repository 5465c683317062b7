"""The refinement of one tile, from start to end."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Times
from solver.clock import steps_per_day
from solver.options import Options
from solver.progress import Progress
from solver.refinement.analogues import LIKENESSES, Analogues
from solver.refinement.covariates import covariate_offset, covariate_terms, local_signals
from solver.refinement.disturbances import find_disturbances
from solver.refinement.fronts import fit_front
from solver.refinement.neighbourhood import Neighbourhood
from solver.refinement.seasons import STRETCH, seasonal_shift
from solver.refinement.spectrum import Trend
from solver.refinement.transforms import Transform
from solver.refinement.uncertainty import conditional_spread

_COVARIATE_ROUNDS = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class TileInput:
    """A row for each station of the tile; the first `core` are to be filled."""

    core: int
    start: Floats  # the observed values, and the first stage's fill
    straight_lines: Floats
    trust: Floats  # C², at most 1; 0 where missing
    covariates: list[Floats]
    times: Times | None
    distances: Floats
    distances_on_the_map: Floats  # with no allowance for altitude


class TileRefiner:
    """The transformed values are an offset (fronts, covariates) plus what the model describes."""

    def __init__(
        self, given: TileInput, transform: Transform, daily_share: float, options: Options
    ) -> None:
        self._given, self._transform, self._options = given, transform, options
        self._daily_share = daily_share
        self._start, self._observed = transform.forward(given.start), given.trust > 0
        self.disturbed_periods = (
            find_disturbances(self._start, self._observed, steps_per_day(given.times))
            if options.detect_storms
            else []
        )

    def refine(self, progress: Progress, *, rough: bool) -> dict[str, Floats]:
        """The fill, its spread and each correction, at the core's missing cells."""
        delays, delay_variance = self._fronts()
        fit, offset, terms = self._fit(self._start - delays, progress.part(0, 0.3))
        pick, rows = fit.gaps.pick, np.nonzero(~self._observed)[0]
        wanted = rows < self._given.core
        base, scale = pick(fit.series), fit.scale[rows, 0]
        centre = pick(fit.values + offset + delays)

        def restored(shift: Floats | float) -> Floats:
            return self._transform.backward((centre + shift)[wanted])

        fill = restored(0.0)
        shifts = {"cautious": pick(fit.cautious_fill()) - base}
        found = {"fill": fill}
        if not rough:
            signals = local_signals(terms, fit.model)
            analogues = Analogues(fit.series, fit.misses(), fit.model, signals, self._given.times)
            for index, (name, likeness) in enumerate(LIKENESSES.items()):
                step = progress.part(0.3, 0.9).step(index, len(LIKENESSES))
                expected = analogues.expected_misses(
                    likeness, np.unique(rows[wanted]), self._observed, step
                )
                shifts[name] = fit.gaps.unexplained(expected)
            if self._start.shape[1] >= 2 * STRETCH:
                given, step = self._given, progress.part(0.9, 1)
                drift = seasonal_shift(
                    fit, given.trust, given.distances, self._trend(STRETCH), step
                )
                shifts["seasonal"] = pick(drift)
            # Neither of these knows of a front, so they have no say in a disturbed period.
            severity = self._severity()[np.nonzero(~self._observed)[1]]
            shifts["low_rank"] = (pick(fit.start) - base) * (severity == 1)
            lines = pick(self._given.straight_lines)[wanted]
            found["straight_lines"] = (lines - fill) * (severity == 1)[wanted]
            rng = np.random.default_rng(self._options.seed)
            spread = conditional_spread(fit.gaps, fit.series, rng)
            # Where the analogues overrule the linear model, both are more often wrong.
            dispute = sum(abs(shifts[name]) for name in LIKENESSES) / len(LIKENESSES)
            spread = scale * np.sqrt(spread * (spread + dispute))
            spread = np.sqrt(spread**2 * np.sqrt(severity) + pick(delay_variance))
            found["spread"] = (restored(spread) - restored(-spread)) / 2
        return found | {name: restored(scale * shift) - fill for name, shift in shifts.items()}

    def _trend(self, steps: int) -> Trend:
        times = self._given.times
        return Trend.of(steps, None if times is None else times[:steps], self._daily_share)

    def _fronts(self) -> tuple[Floats, Floats]:
        delays, variance = np.zeros((2, *self._start.shape))
        for period in self.disturbed_periods:
            front = fit_front(
                self._start - delays, self._observed, period, self._given.distances_on_the_map
            )
            if front is not None:
                delays[:, front.span] += front.offsets
                variance[:, front.span] += front.variances
        return delays, variance

    def _severity(self) -> Floats:
        severity = np.ones(self._start.shape[1])
        for period in self.disturbed_periods:
            severity[period.first_step : period.last_step + 1] = period.severity
        return severity

    def _fit(
        self, start: Floats, progress: Progress
    ) -> tuple[Neighbourhood, Floats | float, list[Floats]]:
        """The model, the covariates' offset and their terms: each is refitted given the other."""

        def modelled(values: Floats) -> Neighbourhood:
            given = self._given
            return Neighbourhood(
                values,
                given.trust,
                given.distances,
                self._trend(values.shape[1]),
                progress.part(0, 0),
            )

        fit = modelled(start)
        terms = [
            term for each in self._given.covariates for term in covariate_terms(each, fit.model)
        ]
        offset: Floats | float = 0.0
        for _ in range(_COVARIATE_ROUNDS if terms else 0):
            added, added_as_filled = covariate_offset(terms, fit)
            offset += added
            fit = modelled(np.where(self._observed, start - offset, fit.values - added_as_filled))
        return fit, offset, terms
