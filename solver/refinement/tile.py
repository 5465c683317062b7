"""The refinement of one tile, from start to end."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len

from solver.data.arrays import Floats, Integers, Times
from solver.data.options import Options
from solver.data.progress import Progress
from solver.numerics.clock import steps_per_day
from solver.quantities import QUANTITIES, Quantity
from solver.refinement.corrections.analogues import KERNELS, Analogues
from solver.refinement.corrections.covariates import (
    covariate_offset,
    covariate_terms,
    local_signals,
)
from solver.refinement.corrections.disturbances import find_disturbances
from solver.refinement.corrections.fronts import fit_front
from solver.refinement.corrections.seasons import STRETCH, seasonal_shift
from solver.refinement.gaussian.fit import GaussianFit
from solver.refinement.gaussian.spectrum import Trend
from solver.refinement.gaussian.spread import conditional_spread
from solver.refinement.transforms import Transform

_COVARIATE_ROUNDS = 2  # guard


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

    def padded(self) -> "TileInput":
        """Mirrored at the end, up to a length with no large prime factor to slow the DCT."""
        steps = self.start.shape[1]
        extra = next_fast_len(steps) - steps

        def mirrored(series: Floats) -> Floats:
            return np.pad(series, ((0, 0), (0, extra)), mode="symmetric")

        trust, times = mirrored(self.trust), self.times
        trust[self.trust[:, -1] == 0, steps:] = 0  # a gap at the end stays open
        if times is not None:
            times = np.r_[times, times[-1] + (times[-1] - times[-2]) * np.arange(1, extra + 1)]
        return replace(
            self,
            start=mirrored(self.start),
            straight_lines=mirrored(self.straight_lines),
            trust=trust,
            covariates=[mirrored(each) for each in self.covariates],
            times=times,
        )


class TileRefiner:
    """The transformed values are an offset (fronts, covariates) plus what the model describes."""

    def __init__(
        self, given: TileInput, transform: Transform, shares: tuple[float, float], options: Options
    ) -> None:
        self._given, self._transform, self._options = given.padded(), transform, options
        self._shares, self._steps = shares, given.start.shape[1]
        self._start, self._observed = transform.forward(self._given.start), self._given.trust > 0
        self.disturbed_periods = (
            find_disturbances(
                self._start[:, : self._steps], given.trust > 0, steps_per_day(given.times)
            )
            if options.detect_storms and QUANTITIES.get(options.quantity, Quantity).has_fronts
            else []
        )

    def refine(self, progress: Progress, *, rough: bool) -> dict[str, Floats]:
        """The fill, its spread and each correction, at the core's missing cells."""
        delays, delay_variance = self._fronts()
        fit, offset, terms = self._fit(self._start - delays, progress.part(0, 0))
        pick, (rows, columns) = fit.gaps.pick, np.nonzero(~self._observed)
        wanted, scale = (rows < self._given.core) & (columns < self._steps), fit.scale[rows, 0]
        centre = pick(fit.values + offset + delays)

        def restored(shift: Floats | float) -> Floats:
            return self._transform.backward((centre + shift)[wanted])

        fill = restored(0.0)
        found = {"fill": fill}
        shifts = {"cautious": pick(fit.cautious_fill() - fit.series)}
        if not rough:
            learnt, spread = self._learn(fit, terms, np.unique(rows[wanted]), progress.part(0.3, 1))
            severity = self._severity()[columns]
            calm = severity == 1  # the two simple fills know of no front, and have no say in one
            shifts |= learnt | {"low_rank": pick(fit.start - fit.series) * calm}
            lines = pick(self._given.straight_lines)
            found["straight_lines"] = (lines[wanted] - fill) * calm[wanted]
            spread = np.sqrt((scale * spread) ** 2 * np.sqrt(severity) + pick(delay_variance))
            found["spread"] = (self._transform.slope(centre) * spread)[wanted]
            if self._transform.power != 1:  # g⁻¹ of the mean is less than the mean of g⁻¹
                found["curvature"] = (restored(spread) + restored(-spread)) / 2 - fill
            for name, other in self._transform.rivals().items():
                found[name] = self._on_scale(other, progress.part(1, 1))[wanted] - fill
        return found | {name: restored(scale * shift) - fill for name, shift in shifts.items()}

    def _on_scale(self, transform: Transform, progress: Progress) -> Floats:
        """A second opinion, on a scale on which peaks count for more."""
        given, trend = self._given, self._trend(self._start.shape[1])
        fit = GaussianFit(
            transform.forward(given.start), given.trust, given.distances, trend, progress
        )
        return transform.backward(fit.gaps.pick(fit.values)).clip(transform.lowest)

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

    def _fit(self, start: Floats, progress: Progress) -> tuple[GaussianFit, Floats, list[Floats]]:
        """The model, the covariates' offset and their terms: each is refitted given the other."""
        given, offset = self._given, np.zeros_like(start)
        trend = self._trend(start.shape[1])
        fit = GaussianFit(start, given.trust, given.distances, trend, progress)
        terms = [term for each in given.covariates for term in covariate_terms(each, fit.model)]
        for _ in range(_COVARIATE_ROUNDS if terms else 0):
            added, added_as_filled = covariate_offset(terms, fit)
            offset += added
            rest = np.where(self._observed, start - offset, fit.values - added_as_filled)
            fit = GaussianFit(rest, given.trust, given.distances, trend, progress)
        return fit, offset, terms

    def _learn(
        self, fit: GaussianFit, terms: list[Floats], rows: Integers, progress: Progress
    ) -> tuple[dict[str, Floats], Floats]:
        """The shifts that are learnt from the model's misses, and the spread, on its scale."""
        given, observed = self._given, self._observed
        signals = local_signals(terms, fit.model)
        analogues = Analogues(fit.series, fit.misses(), fit.model, signals, given.times)
        shifts = {}
        for index, (name, kernel) in enumerate(KERNELS.items()):
            step = progress.step(index, len(KERNELS) + 1)
            expected = analogues.expected_misses(kernel, rows, observed, step)
            shifts[name] = fit.gaps.unexplained(expected)
        rng = np.random.default_rng(self._options.seed)
        spread = conditional_spread(fit.gaps, fit.series, analogues.novelty(rows, observed), rng)
        # Where the analogues overrule the linear model, both are more often wrong.
        dispute = np.mean(np.abs(list(shifts.values())), axis=0)
        if observed.shape[1] >= 2 * STRETCH:
            step = progress.step(len(KERNELS), len(KERNELS) + 1)
            drift = seasonal_shift(fit, given.trust, given.distances, self._trend(STRETCH), step)
            shifts["seasonal"] = fit.gaps.pick(drift)
        return shifts, np.sqrt(spread * (spread + dispute))

    def _trend(self, steps: int) -> Trend:
        times = self._given.times
        return Trend.of(steps, None if times is None else times[:steps], *self._shares)

    def _severity(self) -> Floats:
        severity = np.ones(self._start.shape[1])
        for period in self.disturbed_periods:
            severity[period.first_step : period.last_step + 1] = period.severity
        return severity
