"""The random numbers of one draw, which the variables of a job share in part."""

import numpy as np

from solver.data.arrays import Floats


class Noise:
    """The random numbers of one variable's draw, correlated with those of the other variables.

    Each variable adds a stream of its own to those of the variables before it.

    `loadings` is the variable's row in a Cholesky factor of the correlations between their errors.
    """

    def __init__(self, seed: int, draw: int, loadings: tuple[float, ...] = (1.0,)) -> None:
        self._streams = [
            (np.float32(loading), np.random.default_rng([seed, draw, stream]))
            for stream, loading in enumerate(loadings)
            if loading
        ]

    def normals(self, shape: int | tuple[int, ...]) -> Floats:
        """Return standard normals. Those of variables that ask for the same shapes correlate."""
        mixed: Floats = np.zeros(shape, np.float32)
        for loading, rng in self._streams:
            mixed += loading * rng.standard_normal(shape, np.float32)
        return mixed
