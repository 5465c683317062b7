"""A Gaussian process as a sum of waves (Shinozuka, 1971), tied down at the edges of gaps.

y(t) = Σ_f √power_f (A_f cos ω_f t + B_f sin ω_f t),    A, B standard normal
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.numerics.arithmetic import GOLDEN_RATIO
from solver.numerics.gaps import nearest_known
from solver.numerics.kriging import krige_between
from solver.numerics.records import Records

# Guards: the most width of a wave's band, relative to its frequency and in radians a step.
_RELATIVE_WIDTH, _WIDEST = 0.12, 0.05


@dataclass(frozen=True, eq=False)
class Places(Records):
    """The positions of some cells within their gaps.

    `nodes` has each cell's step, and the steps of its gap's two edges. At an open end, the cell's
    own step stands for the edge.
    """

    rows: Integers
    nodes: Integers

    @classmethod
    def of(
        cls, cells: Mask, known: Mask, start: int = 0, outside: Integers | None = None
    ) -> "Places":
        """Return the places of the `cells`, between the `known` ones.

        For a window that begins at `start`, `outside` has each row's nearest known steps before and
        after the window, or -1 where there is none.
        """
        rows, steps = np.nonzero(cells)
        edges = np.stack(
            [np.broadcast_to(it, cells.shape)[cells] for it in nearest_known(known)], 1
        )
        beyond = -1 if outside is None else outside[rows]
        edges = np.where((edges < 0) | (edges == cells.shape[1]), beyond, start + edges)
        steps = start + steps[:, None]
        return cls(rows, np.c_[steps, np.where(edges < 0, steps, edges)])

    @property
    def lags(self) -> Integers:
        """The number of steps to the edge behind, to the edge ahead, and between the two."""
        return abs(self.nodes[:, [1, 2, 2]] - self.nodes[:, [0, 0, 1]])

    def weights(self, correlations: Floats) -> Floats:
        """Return the weights of the nodes in a cell's score, given the correlations at `lags`."""
        behind, ahead = (correlations[:, :2] * (self.nodes[:, 1:] != self.nodes[:, :1])).T
        across = correlations[:, 2] * (behind * ahead != 0)
        left, right, variance = krige_between(behind, ahead, across)
        weights: Floats = np.c_[np.ones(len(left)), -left, -right] / np.sqrt(variance)[:, None]
        return weights


def bands(steps: int) -> tuple[Floats, Floats]:
    """Return frequencies, uneven so that y never repeats, and the widths that they stand for."""
    edges = [0.0, np.pi / (4 * steps)]
    while edges[-1] < np.pi:
        edges.append(min(edges[-1] + min(_RELATIVE_WIDTH * edges[-1], _WIDEST), np.pi))
    widths = np.diff(edges)
    return edges[1:] - widths * (GOLDEN_RATIO * np.arange(1, len(edges)) % 1), widths


def correlator(frequencies: Floats, lags: Integers) -> Callable[[Floats], Floats]:
    """Return the function from powers that sum to 1 to the correlation at each of the lags."""
    distinct, places = np.unique(lags, return_inverse=True)
    cosines = np.cos(np.outer(distinct, frequencies))
    return lambda powers: (cosines @ powers)[places]


@dataclass(frozen=True, eq=False)
class Waves:
    """A stationary Gaussian process, given by the frequency and the power of each wave."""

    frequencies: Floats
    powers: Floats

    def scorer(self, places: Places) -> Callable[[Floats], Floats]:
        """Return the function from the amplitudes (a row of A and B a station) to the scores."""
        steps, columns = np.unique(places.nodes, return_inverse=True)
        basis = np.empty((2, len(self.powers), len(steps)), np.float32)
        for at, (frequency, power) in enumerate(zip(self.frequencies, self.powers, strict=True)):
            phases = (frequency * steps % (2 * np.pi)).astype(np.float32)
            basis[:, at] = np.sqrt(power) * np.stack([np.cos(phases), np.sin(phases)])
        weights = places.weights(correlator(self.frequencies, places.lags)(self.powers))
        rows, row_at = np.unique(places.rows, return_inverse=True)
        nodes = row_at[:, None] * len(steps) + columns

        def scores(amplitudes: Floats) -> Floats:
            series = amplitudes[rows].astype(np.float32) @ basis.reshape(-1, len(steps))
            found: Floats = np.einsum("cn,cn->c", series.take(nodes), weights)
            return found

        return scores
