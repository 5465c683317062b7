"""Inverse distance weighting of the neighbours' departures from their own means."""

from dataclasses import replace

import numpy as np

from solver.anomalies.centring import cell_weights, fit_centring
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Neighbours, Problem
from solver.data.progress import Progress
from solver.graphs.dense import link_rows
from solver.methods.strategy import Searched
from solver.numerics.arithmetic import ratio
from solver.validation.search import Axis, Parameters

_NEIGHBOURS = 12


class InverseDistance:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._weights = cell_weights(problem)
        self._centring = fit_centring(problem.values, self._weights)
        self._anomalies = self._centring.remove(problem.values)
        wanted = problem.row_graph or Neighbours(knn=_NEIGHBOURS)
        self._graph = link_rows(replace(problem, row_graph=wanted))

    def axes(self) -> dict[str, Axis]:
        return {"power": Axis((0.5, 1, 2, 3, 4), 2)}

    def fit(self, parameters: Parameters, *, rough: bool, progress: Progress) -> Estimate:
        closeness = self._graph.power(parameters["power"])
        anomalies = ratio(closeness @ (self._weights * self._anomalies), closeness @ self._weights)
        values = self._centring.restore(anomalies)
        values[~self._weights.any(1)] = np.nan
        return Estimate(values, row_graph=self._graph)


IDW = Searched(InverseDistance)
