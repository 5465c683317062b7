"""What the low-rank methods share."""

import numpy as np

from solver.anomalies import Anomalies
from solver.anomalies.dense import Links
from solver.data.arrays import Floats, SparseMatrix
from solver.data.options import Options
from solver.rtrmc.observations import Observations, leading_basis
from solver.validation.search import Axis, Parameters

RANKS = (1, 2, 3, 5, 8, 12, 18, 26, 36, 48)
_SHRINKAGES = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7)


def rank_axis(given: int | None, shape: tuple[int, int], highest: int = RANKS[-1]) -> Axis:
    possible = [rank for rank in RANKS if rank <= min(highest, *shape)]
    start = max(rank for rank in possible if rank <= np.clip(min(shape) // 2, 1, 8))
    return Axis.unless(given, possible, start)


def largest_rank(shape: tuple[int, int], cells: int) -> int:
    """Return the highest rank that tuning tries on a sparse problem.

    A rank r has r(m + n) unknowns, and needs memory in proportion to r²(m + n).
    """
    return min(max(2 * cells // sum(shape), 8), 26, *shape)


def graphs_in_force(anomalies: Anomalies, parameters: Parameters) -> Links:
    rows, columns = anomalies.row_graph, anomalies.column_graph
    return parameters["lambda_u"] * rows, parameters["lambda_w"] * columns


def capped_weights(observations: Observations) -> tuple[Floats, float]:
    """Return weights of at most 1, as filling in a matrix needs, and what they were divided by.

    The highest tenth count alike, or one very sure cell would stall the fit of all the others.
    """
    weights = observations.weights
    cap = float(np.quantile(weights[weights > 0], 0.9))
    return np.minimum(weights / cap, 1), cap


class NuclearWeight:
    """The scale and the candidates of λ, as the weight of a nuclear norm.

    A ridge penalty on both factors is the same thing.

    Standardised, it is a share of the weight that shrinks the whole fit to zero.
    """

    def __init__(self, observations: Observations, options: Options) -> None:
        matrix = observations.matrix(observations.weights * observations.values)
        largest = float(np.linalg.norm(matrix.T @ leading_basis(matrix, 1))) or 1.0
        self.unit = largest if options.standardize else 1.0
        self.whole = largest / self.unit
        candidates = [float(np.clip(self.whole * share, 1e-6, 1e6)) for share in _SHRINKAGES]
        self.axis = Axis.unless(options.lambda_, candidates, candidates[_SHRINKAGES.index(0.12)])


def graph_weight_axis(
    given: float | None,
    graph: SparseMatrix,
    weights: tuple[float, ...],
    start: float,
    unit: float,
    *,
    standardize: bool,
) -> Axis:
    """Return the candidates for a graph's weight, which are multiples of the unit.

    Without standardising, the unit is divided by the graph's mean degree. A graph with no edges
    leaves no choice.
    """
    if graph.nnz == 0:
        return Axis.unless(given, [0.0], 0.0)
    scaled = unit if standardize else unit * graph.shape[0] / float(graph.sum())
    candidates = [min(two_digits(scaled * weight), 1e12) for weight in weights]
    return Axis.unless(given, candidates, candidates[weights.index(start)])


def two_digits(number: float) -> float:
    return float(f"{number:.2g}")
