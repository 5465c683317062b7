"""The regressors that one predictor gives, as DCT coefficients.

Together they make a transfer function: a gain that varies with frequency, a lead or lag that does
too, a curvature, and a slope that changes with the time of day and with the level of the values.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Times
from solver.numerics.clock import Harmonics
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.spectrum import to_frequencies, to_time

_GAINS, _LAGS = 4, 3  # Fitted: how many linear B-splines in log frequency each has.
_SLOWEST = 8  # Guard: the frequencies below this one count as equally slow.
# Fitted: the relative ridge penalties. The first regressor is the plain residual.
PENALTIES = np.r_[0.1, np.ones(_GAINS + _LAGS + 2), 3.0, 3.0]


@dataclass(frozen=True, eq=False)
class Features:
    """What the regressors of all predictors share, for one series of a tile."""

    gains: Floats  # By spline and frequency, as are the lags.
    lags: Floats
    levels: Floats  # What is expected of each cell without its own readings.
    clock: Floats

    @classmethod
    def of(
        cls, posterior: Posterior, harmonics: Harmonics, times: Times | None, fitted_steps: int
    ) -> Self:
        """The splines keep their place in frequency when the series has another length."""
        steps = posterior.weights.shape[1]
        frequencies = np.arange(steps, dtype=np.float32) * fitted_steps / steps + _SLOWEST
        position = np.log(frequencies / _SLOWEST) / np.float32(np.log1p(fitted_steps / _SLOWEST))
        clock = np.zeros((2, steps), np.float32)
        if harmonics.daily:
            clock[:] = Harmonics(1, 0).at(times, steps)[1:]
        return cls(
            _splines(position, _GAINS),
            _splines(position, _LAGS) * fitted_steps / (np.pi * frequencies),
            posterior.standardised - posterior.residuals,
            clock,
        )

    def spectra(self, residual_spectra: Floats, rows: slice) -> Floats:
        """Return the regressors of these stations, by station, regressor and frequency.

        `residual_spectra` are by predictor, term, station and frequency.
        """
        plain, squared = residual_spectra[:, :, rows].transpose(1, 2, 0, 3)[:, :, :, None]
        residuals = to_time(plain.copy())
        slopes = np.gradient(residuals, axis=-1) if residuals.shape[-1] > 1 else 0 * residuals
        levels = self.levels[rows, None, None]
        varying = to_frequencies(
            np.concatenate([slopes, residuals * levels, residuals * self.clock], 2)
        )
        blocks = (
            plain,
            plain * self.gains,
            varying[:, :, :1] * self.lags,
            squared,
            varying[:, :, 1:],
        )
        spectra: Floats = np.concatenate(blocks, 2).reshape(len(plain), -1, plain.shape[-1])
        return spectra


def _splines(position: Floats, count: int) -> Floats:
    knots = np.linspace(0, 1, count, dtype=np.float32)[:, None]
    splines: Floats = np.maximum(1 - abs(position - knots) * (count - 1), 0)
    return splines
