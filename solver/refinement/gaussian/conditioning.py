"""The Gaussian model, and its unknown cells conditioned on the rest. With anchors A and values y,

    (Q_uu + A) E[X_u] = A y − Q_uo X_o.

Q is never formed: a product is two transforms and a small matrix product for each band. Single
precision is ample for that.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from solver.data.arrays import Floats, Mask
from solver.numerics.conjugate_gradient import Operator, conjugate_gradient
from solver.refinement.gaussian.spectrum import Bands, Trend, to_frequencies, to_time

_TOLERANCE, _MOST_ITERATIONS = 0.01, 80  # guards: far below the error of the fill itself
_SMOOTHNESSES = np.geomspace(0.1, 1e4, 16)  # guard: they only shape the preconditioner


class SpectralModel:
    def __init__(self, covariances: Floats, bands: Bands, trend: Trend) -> None:
        self.covariances, self.bands, self.trend = covariances, bands, trend
        factors = np.linalg.cholesky(covariances)
        self._roots = np.stack([lapack.dtrtri(each.T)[0] for each in factors], dtype=np.float32)
        self.precisions: Floats = self._roots @ self._roots.transpose(0, 2, 1)
        # A station's precision in each band when all the others are known.
        self.own_precisions: Floats = np.einsum("bii->ib", self.precisions).copy()
        self.own_spectrum = bands.spread_out(self.own_precisions)
        self.own_variances: Floats = (1 / self.own_precisions) @ bands.sizes / bands.edges[-1]

    def multiply(self, series: Floats) -> Floats:
        """Q series. The trend is projected out, so it is fitted along with the fill."""
        return self.trend.remove(to_time(self._pull(series)))

    def multiply_own(self, series: Floats) -> Floats:
        """The same with each station by itself."""
        return to_time(to_frequencies(series) * self.own_spectrum)

    def surprises(self, series: Floats) -> Floats:
        """Each station less what all the others predict for it, as DCT coefficients."""
        return self._pull(series) / self.own_spectrum

    def random_pull(self, rng: np.random.Generator) -> Floats:
        """A draw with covariance Q."""
        noise = rng.standard_normal(self.own_spectrum.shape, np.float32)
        return self.trend.remove(to_time(self._by_band(self._roots, noise)))

    def _pull(self, series: Floats) -> Floats:
        return self._by_band(self.precisions, to_frequencies(self.trend.remove(series)))

    def _by_band(self, matrices: Floats, coefficients: Floats) -> Floats:
        product = np.empty_like(coefficients)
        for matrix, band in zip(matrices, self.bands.slices, strict=True):
            np.matmul(matrix, coefficients[:, band], out=product[:, band])
        return product

    @cached_property
    def random_walk(self) -> tuple[Floats, Floats]:
        """For each station, a and b such that a + b·(second difference) is close to its own Q."""
        steps = int(self.bands.edges[-1])
        roughness = 2 - 2 * np.cos(np.pi * self.bands.centres / steps)
        misfit = np.log(self.own_precisions[:, None] / (1 + _SMOOTHNESSES[:, None] * roughness))
        best = np.ptp(misfit, axis=2).argmin(1)
        level = np.exp(misfit[np.arange(len(best)), best].mean(1))
        return level, level * _SMOOTHNESSES[best]


class Conditioned:
    """The model's equations for the `unknown` cells, with the other cells held still.

    `anchors` are the precisions that tie each unknown cell to a doubtful value, if it has one.
    """

    def __init__(self, model: SpectralModel, unknown: Mask, anchors: Floats | float = 0.0) -> None:
        self.model, self.unknown, self._anchors = model, unknown, anchors
        self._cells = np.flatnonzero(unknown)
        self._canvas = np.zeros(unknown.shape, np.float32)
        self._precondition = self._tridiagonal_solver()

    def mean(self, start: Floats, doubtful_values: Floats | float = 0.0) -> Floats:
        """`start` with its unknown cells moved to their conditional mean."""
        strain = self._anchors * (doubtful_values - self.pick(start))
        pull = (strain - self.pick(self.model.multiply(start))).astype(np.float32)
        filled = start.copy()
        filled.ravel()[self._cells] += self.solve(self.model.multiply, pull)
        return filled

    def unexplained(self, series: Floats) -> Floats:
        """At the unknown cells, the part of each series that its own known cells don't foretell."""
        return self.solve(self.model.multiply_own, self.pick(self.model.multiply_own(series)))

    def solve(self, multiply: Operator, pull: Floats, tolerance: float = _TOLERANCE) -> Floats:
        def restricted(values: Floats) -> Floats:
            self._canvas.ravel()[self._cells] = values
            return self.pick(multiply(self._canvas)) + self._anchors * values

        return conjugate_gradient(
            restricted,
            self._precondition,
            pull,
            tolerance=tolerance,
            max_iterations=_MOST_ITERATIONS,
        )

    def pick(self, series: Floats) -> Floats:
        return series.take(self._cells)

    def _tridiagonal_solver(self) -> Operator:
        """Each station as a random walk. That gets the edges of gaps right, at almost no cost."""
        steps = self.unknown.shape[1]
        rows, columns = np.divmod(self._cells, steps)
        level, stiffness = (each[rows] for each in self.model.random_walk)
        diagonal = level + stiffness * (2 - (columns == 0) - (columns == steps - 1)) + self._anchors
        if len(diagonal) < 2:  # which LAPACK's wrapper refuses
            return lambda pull: (pull / diagonal).astype(np.float32)
        beside = -stiffness[1:] * ((np.diff(self._cells) == 1) & (columns[1:] > 0))
        *factor, _ = lapack.dpttrf(diagonal, beside)
        return lambda pull: lapack.dpttrs(*factor, pull)[0].astype(np.float32)
