"""Weather that travels. The Gaussian model has stations move in step, or not at all.

To first order x(t − d) = x(t) − d x′(t), so a delay shows in the neighbours' slopes. A ridge
regression on those, at three scales of time, finds the flood on its way down and the rain band
on its way across.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats, Integers, Mask

NEIGHBOURS = 12  # fitted on own gaps in the quantities' networks, as are the next two
_RIDGE = 300  # in steps whose misses are independent
_SLOW = 4  # steps


def slopes_of(series: Floats) -> Floats:
    """By scale, station and step."""
    steps = np.arange(series.shape[1])
    near, far = (
        series.take(steps + lag, axis=1, mode="clip")
        - series.take(steps - lag, axis=1, mode="clip")
        for lag in (1, 2)
    )
    return np.stack([near, far - 1.5 * near, _SLOW * gaussian_filter1d(series, _SLOW, order=1)])


@dataclass(frozen=True, eq=False)
class Delays:
    near: Integers
    weights: Floats

    @classmethod
    def fitted(
        cls, slopes: Floats, near: Integers, misses: Floats, observed: Mask, persistence: float
    ) -> "Delays":
        design = slopes[:, near].reshape(-1, len(observed)).compress(observed, axis=1)
        gram = (design @ design.T).astype(float)
        ridge = _RIDGE * persistence / observed.sum() * np.trace(gram) / max(len(gram), 1) + 1e-9
        weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), design @ misses[observed])
        return cls(near, weights.astype(np.float32))

    def at(self, slopes: Floats) -> Floats:
        return self.weights @ slopes[:, self.near].reshape(-1, slopes.shape[2])
