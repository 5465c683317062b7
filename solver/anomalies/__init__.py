"""Values less their row and column effects: one view of dense and sparse problems alike."""

from typing import TypeAlias

from solver.anomalies.dense import DenseAnomalies
from solver.anomalies.sparse import SparseAnomalies
from solver.data.options import Options
from solver.data.problem import Problem, SparseProblem

Anomalies: TypeAlias = DenseAnomalies | SparseAnomalies


def anomalies_of(problem: Problem | SparseProblem, options: Options) -> Anomalies:
    if isinstance(problem, Problem):
        return DenseAnomalies(problem, standardize=options.standardize)
    return SparseAnomalies(problem, standardize=options.standardize)
