"""User-based nearest neighbours: the mean anomaly of the rows that correlate best with a row."""

import numpy as np
import scipy.sparse

from solver.anomalies import anomalies_of
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem
from solver.data.progress import Progress
from solver.graphs.neighbours import Nearest
from solver.graphs.sparse import nearest_by_vectors
from solver.methods.strategy import Searched
from solver.numerics.arithmetic import ratio
from solver.validation.search import Axis, Parameters

COUNTS = (1, 2, 3, 5, 10, 20, 50, 100, 200, 400, 800)
MOST_LINKS = 5_000_000
_BLOCK_CELLS = 2_000_000


class NearestRows:
    """The fitter of the nearest-neighbour method.

    Its `damping` adds imaginary neighbours with no anomaly, which steadies a mean of few.
    """

    def __init__(self, problem: Problem | SparseProblem, options: Options) -> None:
        anomalies = anomalies_of(problem, options)
        self._anomalies, self._standardize = anomalies, options.standardize
        rows = anomalies.observations.shape[0]
        self._counts = [count for count in COUNTS if count <= max(10, MOST_LINKS // rows)]
        self._nearest: Nearest | None = None

    def axes(self) -> dict[str, Axis]:
        dampings = (0, 0.1, 0.3, 1, 3, 10) if self._standardize else (0,)
        return {
            "neighbours": Axis(self._counts, min(20, self._counts[-1])),
            "damping": Axis(dampings, 1 if self._standardize else 0),
            "power": Axis((0.5, 1, 2, 4, 8), 1),
        }

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        cells = self._anomalies.observations
        if self._nearest is None:
            vectors = cells.matrix(np.sqrt(cells.weights) * cells.values)
            self._nearest = nearest_by_vectors(
                vectors, "correlation", self._counts[-1], progress.part(0, 0.5)
            )
        source, target, distance = self._nearest.links(parameters["neighbours"])
        similarity = np.maximum(1 - distance**2 / 2, 0) ** parameters["power"]
        links = scipy.sparse.csr_array((similarity, (source, target)), (cells.shape[0],) * 2)
        damping = parameters["damping"] * similarity.sum() / max(np.count_nonzero(similarity), 1)
        summed = cells.matrix(cells.weights * cells.values), cells.matrix(cells.weights)
        rows, columns = self._anomalies.wanted
        totals, mass = np.zeros((2, len(rows)))
        height = max(1, _BLOCK_CELLS // cells.shape[1])
        for first in np.unique(rows // height) * height:
            progress.report(0.5 + 0.5 * first / cells.shape[0])
            inside = (rows >= first) & (rows < first + height)
            block, at = links[first : first + height], (rows[inside] - first, columns[inside])
            totals[inside], mass[inside] = ((block @ each)[at] for each in summed)
        means = ratio(totals, mass + damping)
        if not self._standardize:  # There are no effects to fall back on.
            means[mass == 0] = np.nan
        return self._anomalies.from_cells(means)


KNN = Searched(NearestRows)
