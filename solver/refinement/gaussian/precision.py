"""The precision of a tile's series, as an operator: Q = Fᵀ G blockdiag(Σ_b⁻¹) F.

Q is never formed. A product is two transforms and a small matrix product for each band, and
single precision is ample for that. Every product also takes a stack of series.
"""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.spectrum import Bands, to_frequencies, to_time

_SMOOTHING = 8.0  # Fitted: of the gains, in frequencies.
_LEAST_POWER = 1e-3  # Guard: of the mean.
_SMOOTHNESSES = np.geomspace(0.1, 1e4, 16)  # Guard: they only shape the preconditioner.


class Precision:
    """The word "own" refers to one station when all the others are known: a diagonal block of Q.

    `gains` is the diagonal of G: a factor on the precision of each frequency.
    """

    def __init__(self, covariances: Floats, bands: Bands, gains: Floats) -> None:
        self.bands, self.gains = bands, gains.astype(np.float32)
        factors = np.linalg.cholesky(covariances.astype(float, copy=False))
        self._roots = np.stack([lapack.dtrtri(each.T)[0] for each in factors], dtype=np.float32)
        self.by_band: Floats = self._roots @ self._roots.transpose(0, 2, 1)
        self.own_by_band: Floats = np.einsum("bii->ib", self.by_band).copy()
        self.own_variances: Floats = (1 / self.own_by_band) @ bands.sizes / bands.steps

    @cached_property
    def own_spectrum(self) -> Floats:
        """Each station's own precision at each frequency."""
        return self.bands.spread_out(self.own_by_band) * self.gains

    def whitening(self, coefficients: Floats, filled_share: float) -> "Precision":
        """Return it with gains that flatten the spectrum of these DCT coefficients' residuals.

        A band's covariance is one matrix for all of its frequencies. The gains put back the slope
        and the peaks that the leave-one-out residuals show within the band. Filled cells count as
        having no such shape, or they would echo the last gains and drive them to extremes.
        """
        bands, power = self.bands, self._by_band(self.by_band, coefficients, 1.0) ** 2
        power /= bands.spread_out(self.own_by_band)
        power = ratio(power, power.mean(1, keepdims=True)).mean(0) + _LEAST_POWER
        power /= bands.spread_out(np.add.reduceat(power, bands.edges[:-1]) / bands.sizes)
        power += filled_share * (1 - power)
        power[0] = 1
        whitened = copy(self)
        whitened.gains = self.gains / gaussian_filter1d(power, _SMOOTHING)
        vars(whitened).pop("own_spectrum", None)
        return whitened

    def multiply(self, series: Floats) -> Floats:
        """Return Q series."""
        return to_time(self._by_band(self.by_band, to_frequencies(series), self.gains))

    def multiply_own(self, series: Floats) -> Floats:
        """Return the product with each station's own block of Q."""
        return to_time(to_frequencies(series) * self.own_spectrum)

    def leave_one_out(self, series: Floats) -> Floats:
        """Return each station less what all the others predict for it, as DCT coefficients."""
        product = self._by_band(self.by_band, to_frequencies(series), self.gains)
        return product / self.own_spectrum

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return a stack of random series whose covariance is Q."""
        noise = rng.standard_normal((count, *self.own_spectrum.shape), np.float32)
        return to_time(self._by_band(self._roots, noise, np.sqrt(self.gains)))

    def _by_band(self, matrices: Floats, coefficients: Floats, gains: Floats | float) -> Floats:
        product = np.empty_like(coefficients)
        for matrix, band in zip(matrices, self.bands.slices, strict=True):
            np.matmul(matrix, coefficients[..., band], out=product[..., band])
        product *= gains
        return product

    @cached_property
    def random_walks(self) -> tuple[Floats, Floats]:
        """The a and b for which a + b·(second difference) is close to each station's own Q.

        A last entry does the same for a change that all stations share.
        """
        precisions = np.vstack([self.own_by_band, self.by_band.sum((1, 2), dtype=float)])
        precisions = np.maximum(precisions, 1e-6 * self.own_by_band.min(0))  # Against rounding.
        roughness = 2 - 2 * np.cos(np.pi * self.bands.centres / self.bands.steps)
        misfit = np.log(precisions[:, None] / (1 + _SMOOTHNESSES[:, None] * roughness))
        best = np.ptp(misfit, axis=2).argmin(1)
        level = np.exp(misfit[np.arange(len(best)), best].mean(1))
        return level, level * _SMOOTHNESSES[best]
