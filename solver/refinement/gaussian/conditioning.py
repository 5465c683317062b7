"""The distribution of the unknown cells of a Gaussian process, given the rest.

Some unknown cells have a noisy reading y. With A the diagonal of those readings' precisions,

    (Q_uu + A) E[X_u] = A y − Q_uo X_o.
"""

import numpy as np
from scipy.linalg import lapack

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.conjugate_gradient import Operator, conjugate_gradient
from solver.refinement.gaussian.precision import Precision

# Guards: two tolerances, and the most iterations. The close tolerance is far below the error of the
# fill itself. The loose one is for a solve that starts from a good fill, and only tells how another
# model would change it.
CLOSE, LOOSE, _MOST_ITERATIONS = 0.02, 0.1, 80


class Conditioning:
    """The equations for the conditional mean of the `unknown` cells of one or more series."""

    def __init__(
        self, precision: Precision, unknown: Mask, reading_precisions: Floats | float = 0.0
    ) -> None:
        self.precision, self.unknown = precision, unknown
        self._reading_precisions = reading_precisions
        self._cells = np.flatnonzero(unknown)
        (stations, steps), (levels, stiffnesses) = unknown.shape, precision.random_walks
        rows, columns = np.divmod(self._cells, steps)
        linked = (np.diff(self._cells) == 1) & (columns[1:] > 0)
        self._by_station = _random_walk_solver(
            levels[rows] + reading_precisions, stiffnesses[rows], columns, steps, linked
        )
        self._in_outages, outage = None, np.flatnonzero(unknown.all(0))
        if stations > 1 and len(outage):
            self._in_outages = np.searchsorted(
                self._cells, steps * np.arange(stations)[:, None] + outage
            )
            read = np.broadcast_to(reading_precisions, rows.shape)[self._in_outages].sum(0)
            stiffness = np.full(len(outage), stiffnesses[-1])
            self._network = _random_walk_solver(
                levels[-1] + read, stiffness, outage, steps, np.diff(outage) == 1
            )

    def mean(
        self, start: Floats, readings: Floats | float = 0.0, tolerance: float = CLOSE
    ) -> Floats:
        """Return `start` with its unknown cells moved to their conditional mean."""
        right_side = self._reading_precisions * (readings - self.pick(start))
        right_side -= self.pick(self.precision.multiply(start))
        change = self.solve(right_side.astype(np.float32), tolerance)
        return start + self.place(change)

    def unexplained(self, series: Floats) -> Floats:
        """Return, at the unknown cells, what a station's own known cells do not predict of it."""
        return self.solve(self.pick(self.precision.multiply_own(series)), own=True)

    def solve(self, right_side: Floats, tolerance: float = CLOSE, *, own: bool = False) -> Floats:
        """Solve for the unknown cells. With `own`, the other stations' cells count as known."""
        multiply = self.precision.multiply_own if own else self.precision.multiply

        def restricted(values: Floats) -> Floats:
            return self.pick(multiply(self.place(values))) + self._reading_precisions * values

        return conjugate_gradient(
            restricted,
            self._by_station if own else self._precondition,
            right_side,
            tolerance=tolerance,
            max_iterations=_MOST_ITERATIONS,
        )

    def pick(self, series: Floats) -> Floats:
        """Return the entries at the unknown cells."""
        return series.reshape(*series.shape[:-2], -1).take(self._cells, axis=-1)

    def place(self, entries: Floats) -> Floats:
        """Return series that have these entries at the unknown cells, and zero elsewhere."""
        series = np.zeros((*entries.shape[:-1], *self.unknown.shape), np.float32)
        flat = series.reshape(-1, self.unknown.size)
        for row, its_entries in zip(flat, np.atleast_2d(entries), strict=True):
            row[self._cells] = its_entries
        return series

    def _precondition(self, residual: Floats) -> Floats:
        """Solve for each station by itself, and within outages for the whole network as one.

        What all stations share is the least constrained part of an outage, and the slowest to
        converge without this.
        """
        step = self._by_station(residual)
        if self._in_outages is not None:
            shared = self._network(residual[..., self._in_outages].sum(-2))
            step[..., self._in_outages] += shared[..., None, :]
        return step


def _random_walk_solver(
    level: Floats, stiffness: Floats, columns: Integers, steps: int, linked: Mask
) -> Operator:
    """Return the inverse of a random walk's precision, which gets the edges of gaps right cheaply.

    There is an entry for each unknown, and `linked` tells which of them follow the one before.
    """
    diagonal = level + stiffness * (2 - (columns == 0) - (columns == steps - 1))
    if len(diagonal) < 2:  # LAPACK's wrapper refuses these.
        return lambda residual: (residual / diagonal).astype(np.float32)
    factor = lapack.dpttrf(diagonal, -stiffness[1:] * linked)[:2]
    factor = [each.astype(np.float32) for each in factor]
    return lambda residual: lapack.spttrs(*factor, residual.T)[0].T
