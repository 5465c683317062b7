"""The regressors that the predictors give, as DCT coefficients.

Those of one predictor make a transfer function: a gain that varies with frequency, a lead or lag
that does too, a curvature, and a slope that changes with the hour and the values' level.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.calibration.quantile_regression import b_splines
from solver.data.arrays import Floats, Times
from solver.numerics.clock import Harmonics
from solver.refinement.cokriging.predictors import Predictor
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.spectrum import to_frequencies, to_time

# Fitted: the numbers of linear B-splines in log frequency, for the gain and for the lag.
_GAINS, _LAGS = 4, 3
_SLOWEST = 8  # Guard: the frequencies below this one count as equally slow.
# Fitted: the relative ridge penalties, in the order of `Regressors.blocks`.
PENALTIES = np.r_[0.1, np.ones(_GAINS + _LAGS + 2), 3.0, 3.0]
# A mask of the regressors that are linear filters of a term.
IS_LINEAR = np.arange(len(PENALTIES)) <= _GAINS + _LAGS + 1
_BLOCK_ENTRIES = 500_000  # Guard: the number of the regressors' entries that are held at a time.


@dataclass(frozen=True, eq=False)
class Design:
    """The scaling of the fitted series' predictors, which later series get too."""

    predictors: list[Predictor]
    harmonics: Harmonics
    steps: int

    @classmethod
    def fit(
        cls, values: list[Floats], transform_name: str, harmonics: Harmonics, times: Times | None
    ) -> Self:
        basis = harmonics.at(times, steps := values[0].shape[1])
        return cls(
            [Predictor.fit(each, transform_name, basis) for each in values], harmonics, steps
        )

    def terms(self, values: list[Floats], times: Times | None, precision: Precision) -> Floats:
        """Return the predictors' anomalies, by predictor, term, station and step."""
        basis = self.harmonics.at(times, values[0].shape[1])
        pairs = zip(self.predictors, values, strict=True)
        return np.stack([each.anomalies(its, basis, precision) for each, its in pairs])

    def regressors(
        self, values: list[Floats], times: Times | None, posterior: Posterior
    ) -> "Regressors":
        """Return the regressors for a series of any length."""
        steps, precision = values[0].shape[1], posterior.precision
        frequencies, position = log_frequencies(steps, self.steps)
        gains, lags = (b_splines(position, np.linspace(0, 1, it)) for it in (_GAINS, _LAGS))
        lags *= self.steps / (np.pi * frequencies)
        clock = (
            Harmonics(1, 0).at(times, steps)[1:] if self.harmonics.daily else np.zeros((2, steps))
        )
        return Regressors(
            precision.leave_one_out(self.terms(values, times, precision)),
            gains.astype(np.float32),
            lags.astype(np.float32),
            clock.astype(np.float32),
            posterior.standardised - posterior.residuals,
        )


@dataclass(frozen=True, eq=False)
class Regressors:
    """The makings of the regressors, from which they are built a few stations at a time.

    There are a dozen for each predictor and cell, which is too many to hold at once.
    """

    residuals: Floats  # The DCT of the leave-one-out residuals, by predictor, term and station.
    gains: Floats  # The gains and the lags are laid out by spline and frequency.
    lags: Floats
    clock: Floats
    levels: Floats  # What is expected of each cell's value without its station's readings.

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield some stations, and their regressors by station, regressor and frequency."""
        count, _, stations, steps = self.residuals.shape
        height = max(_BLOCK_ENTRIES // (len(PENALTIES) * count * steps), 1)
        for rows in (slice(first, first + height) for first in range(0, stations, height)):
            plain, squared = self.residuals[:, :, rows].transpose(1, 2, 0, 3)[:, :, :, None]
            series = to_time(plain.copy())
            slopes = np.gradient(series, axis=-1) if steps > 1 else 0 * series
            products = slopes, series * self.levels[rows, None, None], series * self.clock
            slopes, varying = np.split(to_frequencies(np.concatenate(products, 2)), [1], 2)
            blocks = plain, plain * self.gains, slopes * self.lags, squared, varying
            yield rows, np.concatenate(blocks, 2).reshape(len(plain), -1, steps)


def log_frequencies(steps: int, fitted_steps: int) -> tuple[Floats, Floats]:
    """Return a series' frequencies as the fit counted them, and their logarithms from 0 to 1."""
    frequencies = np.arange(steps, dtype=np.float32) * fitted_steps / steps + _SLOWEST
    return frequencies, np.log(frequencies / _SLOWEST) / math.log1p(fitted_steps / _SLOWEST)
