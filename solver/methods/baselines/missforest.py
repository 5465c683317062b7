"""MissForest (Stekhoven and Bühlmann, 2012): a random forest for each station, on the others."""

import numpy as np

from solver.anomalies.dense import DenseAnomalies
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.graphs.sparse import nearest_by_vectors
from solver.methods.strategy import Searched
from solver.validation.search import Axis, Parameters

_TREES, _ROUGH_TREES = 40, 8
_ROUNDS, _ROUGH_ROUNDS = 3, 1
# The number of best-correlated stations that a forest uses. Using all would cost m².
_PREDICTORS = 24
_MOST_SAMPLES = 2000  # The most samples that one tree is grown on.


class MissForest:
    """The fitter of MissForest. A forest sees other stations' anomalies, and the shared level."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._anomalies = DenseAnomalies(problem, standardize=options.standardize)
        self._seed = options.seed

    def axes(self) -> dict[str, Axis]:
        return {"leaf_size": Axis((1, 3, 10, 30), 3)}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        from sklearn.ensemble import RandomForestRegressor  # This is an optional extra.

        cells = self._anomalies.observations
        filled, observed = cells.values.copy(), cells.weights > 0
        # The trees work in single precision, whatever the unit of the values.
        unit = float(abs(filled).max()) or 1.0
        filled /= unit
        alike = nearest_by_vectors(filled, "correlation", _PREDICTORS, progress.part(0, 0))
        shared = self._anomalies.centring.column_effect
        shared = shared / (abs(shared).max() or 1.0)
        counts = observed.sum(1)
        fullest_first = np.argsort(-counts, kind="stable")
        turns = [row for row in fullest_first if 0 < counts[row] < cells.shape[1]]
        turns *= _ROUGH_ROUNDS if rough else _ROUNDS
        for done, row in enumerate(turns):
            progress.report(done / len(turns))
            known = observed[row]
            predictors = np.c_[
                filled[alike.nodes[row, np.isfinite(alike.distances[row])]].T, shared
            ]
            forest = RandomForestRegressor(
                _ROUGH_TREES if rough else _TREES,
                max_features=1 / 3,
                min_samples_leaf=parameters["leaf_size"],
                max_samples=min(int(counts[row]), _MOST_SAMPLES),
                random_state=self._seed,
            )
            forest.fit(predictors[known], filled[row, known], cells.weights[row, known])
            filled[row, ~known] = forest.predict(predictors[~known])
        return self._anomalies.from_cells(unit * filled[self._anomalies.wanted])


MISSFOREST = Searched(MissForest)
