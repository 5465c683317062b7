"""Fit the refinement to one tile, and then correct its fill or keep the model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len

from solver.data.arrays import Floats, Times
from solver.data.options import Options
from solver.data.progress import Progress
from solver.numerics.clock import steps_per_day
from solver.quantities import QUANTITIES, Quantity
from solver.refinement.candidates import Corrector, Found
from solver.refinement.corrections.analogues import Analogues
from solver.refinement.corrections.covariates import (
    Covariate,
    fit_slopes,
    local_signals,
    regressors,
)
from solver.refinement.corrections.disturbances import find_disturbances
from solver.refinement.corrections.fronts import fit_front
from solver.refinement.corrections.seasons import SPELL, STRETCH, seasonal_fill
from solver.refinement.gaussian.fit import GaussianFit
from solver.refinement.gaussian.kept import KeptGaussian
from solver.refinement.gaussian.spectrum import Trend
from solver.refinement.kept import KeptTile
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
        self._covariates = [Covariate.of(each) for each in self._given.covariates]
        self._shares, self._steps = shares, given.start.shape[1]
        self._start, self._observed = transform.forward(self._given.start), self._given.trust > 0
        self.disturbed_periods = (
            find_disturbances(
                self._start[:, : self._steps], given.trust > 0, steps_per_day(given.times)
            )
            if options.detect_storms and QUANTITIES.get(options.quantity, Quantity).has_fronts
            else []
        )

    def refine(self, progress: Progress, *, rough: bool) -> Found:
        """A rough run serves to compare choices: it has no spread, and few corrections."""
        given, (delays, delay_variance) = self._given, self._fronts()
        gaussian, offset, terms, _ = self._fit(self._start - delays, progress.part(0, 0))
        fit, wanted = gaussian.filled, ~self._observed
        wanted[given.core :] = wanted[:, self._steps :] = False
        corrector = Corrector(fit, offset + delays, self._transform, wanted)
        opinions = {"cautious": corrector.restored(gaussian.cautious().values)}
        if rough:
            return corrector.compared(opinions)
        signals, rows = local_signals(terms, fit.model), corrector.rows_to_learn(bool(terms))
        _, expected = Analogues.fitted(fit, signals, given.times, rows, progress.part(0.3, 0.8))
        stretches = {"seasonal": STRETCH} | ({"spells": SPELL} if self._transform.power < 1 else {})
        for at, (name, steps) in enumerate(
            stretches.items() if wanted.shape[1] >= 2 * STRETCH else ()
        ):
            step = progress.part(0.8, 1).step(at, len(stretches))
            opinions[name] = corrector.restored(
                seasonal_fill(fit, given.distances, self._trend(steps), step)
            )
        for name, rival in self._transform.rivals().items():
            values = self._on_scale(rival, progress.part(1, 1)).filled.values
            opinions[name] = rival.backward(values[wanted]).clip(rival.lowest)
        opinions["low_rank"] = corrector.restored(fit.level + fit.scale * fit.start)
        opinions["straight_lines"] = given.straight_lines[wanted]
        severity = self._severity()
        found = corrector.completed(
            opinions, expected, self._options.seed, np.sqrt(severity), delay_variance
        )
        for simple in (
            "low_rank",
            "straight_lines",
        ):  # they know of no front, and have no say in one
            found[simple] *= severity[np.nonzero(wanted)[1]] == 1
        return found

    def keep(self, progress: Progress) -> KeptTile:
        given, (delays, _) = self._given, self._fronts()
        gaussian, _, terms, slopes = self._fit(self._start - delays, progress.part(0, 0))
        fit, times = gaussian.filled, given.times
        signals, rows = local_signals(terms, fit.model), np.arange(given.core)
        analogues, _ = Analogues.fitted(fit, signals, times, rows, progress.part(0.3, 1))
        opinions = {"cautious": KeptGaussian.of(gaussian.cautious(), times)}
        if fit.series.shape[1] >= 2 * STRETCH:  # the latest season is the likeliest to go on
            last, latest = np.s_[:, -STRETCH:], None if times is None else times[-STRETCH:]
            trend = Trend.of(STRETCH, latest, *self._shares)
            trust = np.where(fit.observed[last].mean(1, keepdims=True) < 0.25, 1, fit.trust[last])
            season = GaussianFit(
                fit.values[last], trust, given.distances, trend, progress.part(1, 1)
            )
            opinions["seasonal"] = KeptGaussian.of(season.filled, latest)
        misses = np.where(fit.observed, fit.misses, np.nan)[: given.core, : self._steps]
        return KeptTile.of(
            self._transform,
            KeptGaussian.of(fit, times),
            opinions,
            self._covariates,
            slopes,
            analogues,
            misses,
        )

    def _on_scale(self, transform: Transform, progress: Progress) -> GaussianFit:
        """A second opinion, on a scale on which peaks count for more."""
        given, trend = self._given, self._trend(self._start.shape[1])
        return GaussianFit(
            transform.forward(given.start), given.trust, given.distances, trend, progress
        )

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

    def _fit(
        self, start: Floats, progress: Progress
    ) -> tuple[GaussianFit, Floats, list[Floats], Floats]:
        """The model, and the covariates' offset, terms and slopes, fitted in turn."""
        given, trend = self._given, self._trend(start.shape[1])
        gaussian = GaussianFit(start, given.trust, given.distances, trend, progress)
        pairs = zip(self._covariates, given.covariates, strict=True)
        terms = [
            term for each, values in pairs for term in each.terms(values, gaussian.filled.model)
        ]
        offset, slopes = np.zeros_like(start), np.zeros((2 * len(terms), len(start), 1))
        for _ in range(_COVARIATE_ROUNDS if terms else 0):
            whole = regressors(terms, start.shape[1])
            added, as_filled = fit_slopes(whole, gaussian.filled)
            slopes += added
            offset = np.sum(slopes * whole, axis=0)
            rest = np.where(
                self._observed,
                start - offset,
                gaussian.filled.values - np.sum(added * as_filled, axis=0),
            )
            gaussian = GaussianFit(rest, given.trust, given.distances, trend, progress)
        return gaussian, offset, terms, slopes

    def _trend(self, steps: int) -> Trend:
        times = self._given.times
        return Trend.of(steps, None if times is None else times[:steps], *self._shares)

    def _severity(self) -> Floats:
        severity = np.ones(self._start.shape[1])
        for period in self.disturbed_periods:
            severity[period.first_step : period.last_step + 1] = period.severity
        return severity
