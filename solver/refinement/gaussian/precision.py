"""The precision of a tile's series, as an operator. At a frequency k in band b it is

    Q(k) = g(k) (Σ_b⁻¹ − N_b) + h(k) N_b,    N_b = 11ᵀ / 1ᵀΣ_b1.

N_b is the precision of the network's mean, and Σ_b⁻¹ − N_b that of the stations given their mean.
The gains g and h shape the spectra of these two parts within a band.

Q is never formed. A product is two transforms and a small matrix product for each band, and
single precision is ample for that. Every product also takes a stack of series.
"""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from solver.data.arrays import Floats
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.periodogram import smoothed_spectrum
from solver.refinement.gaussian.spectrum import Bands, to_frequencies, to_time

# Guard: the ratios b/a that are tried in `random_walks`. They only shape the preconditioner.
_SMOOTHNESSES = np.geomspace(0.1, 1e4, 16)
_GAINS = (1e-4, 1e4)  # Guard: a flat series has no spectrum, and would overflow single precision.


class Precision:
    """The precision matrix Q of a tile's series, as an operator.

    The word "own" refers to one station when all the others are known: a diagonal block of Q.

    `gains` has a row for g and one for h, and a column for each frequency.
    """

    def __init__(self, covariances: Floats, bands: Bands, gains: Floats) -> None:
        self.bands, self.gains = bands, gains.astype(np.float32)
        covariances = covariances.astype(float, copy=False)
        factors = np.linalg.cholesky(covariances)
        self._roots = np.stack([lapack.dtrtri(each.T)[0] for each in factors], dtype=np.float32)
        self.by_band: Floats = self._roots @ self._roots.transpose(0, 2, 1)
        self.own_by_band: Floats = np.einsum("bii->ib", self.by_band).copy()
        self.own_variances: Floats = (1 / self.own_by_band) @ bands.sizes / bands.steps
        self._sum_precisions = (1 / covariances.sum((1, 2))).astype(np.float32)
        self._loadings = covariances.sum(2).T.astype(np.float32) * self._sum_precisions

    @cached_property
    def own_spectrum(self) -> Floats:
        """Each station's own precision at each frequency."""
        own = self.bands.spread_out(self.own_by_band) * self.gains[0] + self._network_excess
        least = self.bands.spread_out(self._sum_precisions) * self.gains[1]
        spectrum: Floats = np.maximum(own, least)
        return spectrum

    @cached_property
    def _network_excess(self) -> Floats:
        excess: Floats = (
            self.bands.spread_out(self._sum_precisions) * np.diff(self.gains, axis=0)[0]
        )
        return excess

    def whitening(self, coefficients: Floats) -> "Precision":
        """Return the precision with the gains that the periodogram of these DCT coefficients shows.

        A band's covariance is one matrix for all of its frequencies. The gains put back the slope
        and the peaks within the band, such as those of the week and the tides.
        """
        bands, sums = self.bands, coefficients.sum(0)
        of_sums = bands.spread_out(self._sum_precisions)
        network = local = 1 / (of_sums * smoothed_spectrum(sums**2, bands, of_residuals=False))
        if len(coefficients) > 1:
            residuals = self._by_band(self.by_band, coefficients) - of_sums * sums
            power = residuals**2 / bands.spread_out(self.own_by_band)
            typical = bands.spread_out(np.exp(np.log(self.own_by_band).mean(0)))
            power = ratio(power, power.mean(1, keepdims=True)).mean(0) / typical
            shape = typical * smoothed_spectrum(power, bands, of_residuals=True)
            # The residuals of the fit are too small by a factor of their own in each band.
            local = bands.spread_out(bands.means(shape)) / shape
        network[0] = local[0] = 1
        whitened = copy(self)
        whitened.gains = self.gains * np.stack([local, network]).clip(*_GAINS).astype(np.float32)
        for name in ("own_spectrum", "_network_excess"):
            vars(whitened).pop(name, None)
        return whitened

    def multiply(self, series: Floats) -> Floats:
        """Return the product of Q and the series."""
        return to_time(self._product(to_frequencies(series)))

    def multiply_own(self, series: Floats) -> Floats:
        """Return the product with each station's own block of Q."""
        return to_time(to_frequencies(series) * self.own_spectrum)

    def leave_one_out(self, series: Floats) -> Floats:
        """Return each station less what all the others predict for it, as DCT coefficients."""
        return self._product(to_frequencies(series)) / self.own_spectrum

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return a stack of random series whose covariance is Q."""
        noise = rng.standard_normal((count, *self.own_spectrum.shape), np.float32)
        plain, (local, network) = self._by_band(self._roots, noise), np.sqrt(self.gains)
        shared = np.sum(self.bands.spread_out(self._loadings) * plain, axis=1, keepdims=True)
        return to_time(local * plain + (network - local) * shared)

    def _product(self, coefficients: Floats) -> Floats:
        product = self._by_band(self.by_band, coefficients)
        product *= self.gains[0]
        product += self._network_excess * coefficients.sum(-2, keepdims=True)
        return product

    def _by_band(self, matrices: Floats, coefficients: Floats) -> Floats:
        product = np.empty_like(coefficients)
        for matrix, band in zip(matrices, self.bands.slices, strict=True):
            np.matmul(matrix, coefficients[..., band], out=product[..., band])
        return product

    @cached_property
    def random_walks(self) -> tuple[Floats, Floats]:
        """The a and b for which a + b·(second difference) is close to each station's own Q.

        A last entry does the same for a change that all stations share.
        """
        precisions = np.vstack([self.own_by_band, self.by_band.sum((1, 2), dtype=float)])
        # This floor guards against rounding.
        precisions = np.maximum(precisions, 1e-6 * self.own_by_band.min(0))
        roughness = 2 - 2 * np.cos(np.pi * self.bands.centres / self.bands.steps)
        misfit = np.log(precisions[:, None] / (1 + _SMOOTHNESSES[:, None] * roughness))
        best = np.ptp(misfit, axis=2).argmin(1)
        level = np.exp(misfit[np.arange(len(best)), best].mean(1))
        return level, level * _SMOOTHNESSES[best]
