"""The refinement of one tile: fitted to one series, it predicts that series or any other."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import DisturbedPeriod
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.graphs.neighbours import Nearest
from solver.numerics.clock import steps_per_day
from solver.refinement.cokriging.correction import Cokriging, Correction
from solver.refinement.cokriging.regressors import Design
from solver.refinement.covariate_mean import CovariateMean
from solver.refinement.gaussian.conditioning import LOOSE
from solver.refinement.gaussian.posterior import Posterior, observation_weights
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.process import (
    FULL_FIT,
    GaussianProcess,
    SpectralCovariance,
)
from solver.refinement.gaussian.variance import posterior_deviation
from solver.refinement.members.analogues import KERNELS, Analogues
from solver.refinement.members.delays import Delays
from solver.refinement.members.features import FeatureScaler
from solver.refinement.members.seasons import has_seasons, latest_season, seasonal_anomalies
from solver.refinement.storms.disturbances import find_disturbances
from solver.refinement.storms.fronts import front_offsets
from solver.refinement.tiling import TileSeries
from solver.refinement.transforms import Transform

# Guard: the most predictors for cokriging, since each subset of them has a regression.
_MOST_PREDICTORS = 4
_LEAST_OBSERVED = 30  # Guard: a station with fewer values gets no regressions of its own.


@dataclass(frozen=True, eq=False)
class _State:
    """A series as the model sees it: the transformed values are `offset` plus the posterior's."""

    posterior: Posterior
    cautious: Precision
    offset: Floats | float  # What the covariates and the fronts add.
    analogues: dict[str, Floats]  # The residuals that the analogues of each kernel expect.
    by_cokriging: Correction | None
    disturbed_periods: list[DisturbedPeriod] = field(default_factory=list)
    front_variances: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class TileModel:
    """The fitted model of a tile: its Gaussian process, and the members of its ensemble.

    A fit ends in the state of its own series, which is stored as `training` so that a job need not
    compute it again. Only that series is searched for fronts.
    """

    transform: Transform
    distances: Floats
    process: GaussianProcess
    cautious: SpectralCovariance
    covariates: CovariateMean | None
    scaler: FeatureScaler
    analogues: dict[str, Analogues]
    delays: Delays
    cokriging: Cokriging | None
    usual_residuals: Floats  # The root mean square of each station's leave-one-out residuals.
    training: _State | None
    latest_season: GaussianProcess | None = None

    @classmethod
    def fit(
        cls,
        series: TileSeries,
        transform: Transform,
        targets: Mask,
        options: Options,
        progress: Progress,
    ) -> Self:
        """Fit the process to all of the tile's stations, and the other members to the `targets`."""
        start, observed = transform.forward(series.start), series.weights > 0
        periods: list[DisturbedPeriod] = []
        if options.detect_storms:
            real = np.s_[:, : series.steps]
            periods = find_disturbances(start[real], observed[real], steps_per_day(series.times))
        fronts, variances = front_offsets(start, observed, periods, series.distances_on_the_map)
        covariates, offset, fitting = None, fronts, progress.part(0, 0.4)
        if series.covariates:
            covariates, estimation, mean = CovariateMean.fit(
                series, start - fronts, transform.name, fitting
            )
            offset = fronts + mean
        else:
            estimation = series.estimation(start - fronts, FULL_FIT, fitting)
        posterior, cautious = estimation.posterior, estimation.cautious_covariance()
        precision, nearest = posterior.precision, _most_informative(posterior.precision)
        stations = np.flatnonzero(targets & (observed.sum(1) >= _LEAST_OBSERVED))
        scaler, features = FeatureScaler.fit(posterior, series.times)
        analogues, expected = {}, {}
        for index, (name, kernel) in enumerate(KERNELS.items()):
            # In a small network the near neighbours are most of them already.
            if index == 0 or len(start) > kernel.neighbours:
                step = progress.part(0.4, 1).step(index, len(KERNELS))
                analogues[name], expected[name] = Analogues.fit(
                    kernel, posterior, scaler, features, nearest, stations, step
                )
        cokriging, correction, times = None, None, series.times
        if predictors := (series.companions + series.covariates)[:_MOST_PREDICTORS]:
            design = Design.fit(predictors, transform.name, series.trend_filter.harmonics, times)
            cokriging, correction = Cokriging.fit(design, posterior, predictors, times)
        usual = np.sqrt(np.mean(posterior.residuals**2, axis=1, where=observed, keepdims=True))
        cautiously = Precision(cautious.matrices, cautious.bands, precision.gains)
        return cls(
            transform,
            series.distances,
            estimation.process,
            cautious,
            covariates,
            scaler,
            analogues,
            Delays.fit(posterior, nearest, stations),
            cokriging,
            np.maximum(usual, np.median(usual) / 2 + 1e-6),
            _State(posterior, cautiously, offset, expected, correction, periods, variances),
        )

    def for_other_series(self, progress: Progress) -> Self:
        """Return the model without its training series, as it is stored."""
        assert self.training is not None
        posterior, season = self.training.posterior, None
        if has_seasons(posterior):
            season = latest_season(posterior, self.distances, progress)
        return replace(self, training=None, latest_season=season)

    def predict(
        self, problem: Problem, wanted: Mask, rng: np.random.Generator, progress: Progress
    ) -> Estimate:
        """Return the Gaussian fill, its spread and the corrections, at the `wanted` cells.

        The problem has the tile's stations. It is the series of the fit for as long as the model
        keeps its `training`.
        """
        state, steps = self.training or self._conditioned_on(problem), problem.shape[1]
        posterior, backward = state.posterior, self.transform.backward
        residuals = posterior.residuals[:, :steps] / self.usual_residuals
        found = Estimate(np.zeros(0), np.zeros(0), residuals=residuals)
        found = replace(found, disturbed_periods=state.disturbed_periods)
        if not wanted.any():
            return found
        # The series of the fit may have been padded.
        wanted = np.pad(wanted, ((0, 0), (0, posterior.weights.shape[1] - steps)))
        changes = self._changes(state, wanted, progress)
        scales = np.repeat(posterior.scale, wanted.sum(1))
        mean = (posterior.values + state.offset)[wanted]
        deviation = scales * posterior_deviation(posterior, rng)[wanted[~posterior.observed]]
        # Where the analogues overrule the linear model, both are more often wrong.
        dispute = np.mean([abs(changes[name]) for name in self.analogues], axis=0)
        variance = deviation * (deviation + scales * dispute)
        deviation = np.sqrt(self._with_storms(variance, state, wanted))
        fill, centre = backward(mean), mean
        if (correction := state.by_cokriging) is not None:
            at = wanted[~posterior.observed]
            change, left = correction.changes[at], correction.unexplained[at]
            # The other members explain the same residuals, so only what is left is theirs.
            changes = {name: left * it for name, it in changes.items()}
            changes["companions" if problem.companions else "covariate_slopes"] = change
            centre, deviation = mean + scales * change, np.sqrt(left) * deviation
        corrections: dict[str, Floats] = {
            name: backward(mean + scales * it) - fill for name, it in changes.items()
        }
        # The back-transformed mean is less than the mean of the values.
        if self.transform.power != 1:
            either_side = backward(centre + deviation) + backward(centre - deviation)
            corrections["curvature"] = either_side / 2 - backward(centre)
        spread = self.transform.slope(centre) * deviation
        return replace(found, values=fill, spread=spread, corrections=corrections)

    def _conditioned_on(self, problem: Problem) -> _State:
        steps = problem.shape[1]
        offset: Floats | float = 0.0
        if self.covariates is not None:
            precision = self.process.covariance.precision_for(steps)
            offset = self.covariates.at([*problem.covariates.values()], problem.times, precision)
        values = self.transform.forward(problem.values) - offset
        posterior = self.process.conditioned_on(values, observation_weights(problem), problem.times)
        features = self.scaler.features(posterior, problem.times)
        expected = {
            name: each.predict(posterior, features) for name, each in self.analogues.items()
        }
        predictors, correction = problem.predictors[:_MOST_PREDICTORS], None
        if self.cokriging is not None:
            correction = self.cokriging.predict(posterior, predictors, problem.times)
        return _State(posterior, self.cautious.precision_for(steps), offset, expected, correction)

    def _changes(self, state: _State, wanted: Mask, progress: Progress) -> dict[str, Floats]:
        """Return how each member of the ensemble would change the anomalies at the wanted cells."""
        posterior = state.posterior
        others = {
            "cautious": replace(posterior, precision=state.cautious).conditioned(LOOSE).anomalies
        }
        others["robust"] = posterior.robustly().anomalies
        if has_seasons(posterior):
            others["seasonal"] = seasonal_anomalies(posterior, self.distances, wanted, progress)
        elif self.latest_season is not None:
            readings = np.where(posterior.observed, posterior.readings, np.nan)
            others["seasonal"] = self.latest_season.conditioned_on(
                readings, posterior.weights, None
            ).values
        changes = {name: (each - posterior.anomalies)[wanted] for name, each in others.items()}
        # The readings at a gap's edges already carry part of an expected residual into the gap.
        expected = state.analogues | {"delays": self.delays.predict(posterior)}
        unexplained = posterior.gaps.unexplained(np.stack([*expected.values()]))
        return changes | dict(
            zip(expected, unexplained[:, wanted[~posterior.observed]], strict=True)
        )

    @staticmethod
    def _with_storms(variance: Floats, state: _State, wanted: Mask) -> Floats:
        if not state.disturbed_periods:
            return variance
        severity = np.ones(wanted.shape)
        for period in state.disturbed_periods:
            severity[:, period.first_step : period.last_step + 1] = period.severity
        of_fronts = np.broadcast_to(state.front_variances, wanted.shape)[wanted]
        widened: Floats = variance * np.sqrt(severity[wanted]) + of_fronts
        return widened


def _most_informative(precision: Precision) -> Nearest:
    """Rank each station's neighbours by their partial correlation with it in the slower bands.

    The distances are minus those correlations.
    """
    slower = -(-2 * len(precision.by_band) // 3)
    scales = np.sqrt(precision.own_by_band.T[:slower])
    distances = (precision.by_band[:slower] / scales[:, :, None] / scales[:, None]).mean(0)
    return Nearest.among(distances, max(kernel.neighbours for kernel in KERNELS.values()))
