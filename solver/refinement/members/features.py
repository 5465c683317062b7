"""The weather around the stations at each step, as standardised features.

All features of a tile are rows of one matrix. A station's regression picks rows from it, and never
one that holds the station's own values.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats, Mask, Times
from solver.numerics.clock import Harmonics, steps_per_day
from solver.refinement.gaussian.posterior import Posterior

# The groups that have a row for each station, in their order in the matrix. After them come the
# network's mean, tendency and scatter, and then the clock.
ANOMALY, EARLIER, LATER, TENDENCY, PREDICTION = range(5)
NETWORK_FEATURES = 3


@dataclass(frozen=True, eq=False)
class FeatureScaler:
    """The means and deviations of the fitted series' features, which scale later ones too."""

    hour: float  # The length of an hour in steps, but at least one.
    clock: Harmonics
    means: Floats
    deviations: Floats

    @classmethod
    def fit(cls, posterior: Posterior, times: Times | None) -> tuple[Self, Floats]:
        """Return the scaler, and the features of the series that it was fitted to."""
        hour = max((steps_per_day(times) or 24) / 24, 1.0)
        weather = _weather(posterior, hour)
        means, deviations = weather.mean(1, keepdims=True), weather.std(1, keepdims=True) + 1e-6
        scaler = cls(hour, Harmonics.shown_by(times, daily=1, yearly=1), means, deviations)
        return scaler, scaler._scaled(weather, times)

    def features(self, posterior: Posterior, times: Times | None) -> Floats:
        """Return a row for each feature and a column for each step."""
        return self._scaled(_weather(posterior, self.hour), times)

    def _scaled(self, weather: Floats, times: Times | None) -> Floats:
        clock = self.clock.at(times, weather.shape[1])[1:]
        clock[: 2 * self.clock.daily] *= np.sqrt(2)
        return np.vstack([(weather - self.means) / self.deviations, clock], dtype=np.float32)


def _weather(posterior: Posterior, hour: float) -> Floats:
    series = posterior.standardised
    common, lag = series.mean(0), max(1, round(hour / 3))
    anomalies = series - common
    network = [common, _tendency(gaussian_filter1d(common, hour)), series.std(0)]
    by_station = [anomalies, shifted(anomalies, -lag), shifted(anomalies, lag), _tendency(series)]
    return np.vstack([*by_station, series - posterior.residuals, *network])


def shifted(series: Floats, lag: int) -> Floats:
    """Return the series `lag` steps later, held level beyond its ends."""
    return series.take(np.arange(series.shape[-1]) + lag, axis=-1, mode="clip")


def _tendency(series: Floats) -> Floats:
    return shifted(series, 1) - shifted(series, -1)


def persistence(residuals: Floats, observed: Mask) -> Floats:
    """Return how many steps of each station's residuals are worth one independent sample."""
    counts = np.maximum(observed.sum(1, keepdims=True), 1)
    centred = (residuals - (residuals * observed).sum(1, keepdims=True) / counts) * observed
    changes = np.diff(residuals) * (observed[:, 1:] & observed[:, :-1])
    ratios: Floats = np.sum(centred**2, axis=1) / (np.sum(changes**2, axis=1) + 1e-20)
    return ratios.clip(0.5, 100)  # White noise has 0.5.
