"""What a method sees of a problem if it is to serve dense and sparse ones alike."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from solver import graphs
from solver.anomalies.centring import Centring, cell_weights, fit_centring
from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.result import Factors
from solver.methods.base import Estimate, Fitter
from solver.rtrmc.observations import DenseObservations, Observations


class Anomalies(Protocol):
    """The observed values less their row and column effects, and the way back from there."""

    @property
    def observations(self) -> Observations: ...

    @property
    def row_graph(self) -> SparseMatrix: ...

    @property
    def column_graph(self) -> SparseMatrix: ...

    @property
    def wanted(self) -> tuple[Integers, Integers]:
        """The rows and columns of the cells to estimate."""

    def from_cells(self, anomalies: Floats) -> Estimate:
        """The estimate that has these anomalies at the wanted cells."""

    def from_factors(self, left: Floats, right: Floats) -> Estimate:
        """The estimate whose anomalies are left @ right.T."""


class DenseAnomalies:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        weights = cell_weights(problem, relative=options.standardize)
        self.centring = (
            fit_centring(problem.values, weights)
            if options.standardize
            else Centring.identity(problem.shape)
        )
        self._bridged = options.standardize and problem.linked_by_lags
        self.observations = DenseObservations(self.centring.remove(problem.values), weights)

    @cached_property
    def row_graph(self) -> SparseMatrix:
        return graphs.row_graph(self._problem)

    @cached_property
    def column_graph(self) -> SparseMatrix:
        return graphs.column_graph(self._problem)

    @cached_property
    def wanted(self) -> tuple[Integers, Integers]:
        rows, columns = np.nonzero(self.observations.weights == 0)
        return rows, columns

    def from_cells(self, anomalies: Floats) -> Estimate:
        whole = self.observations.values.copy()
        whole[self.wanted] = anomalies
        return Estimate(self._restore(whole))

    def from_factors(self, left: Floats, right: Floats) -> Estimate:
        factors = factors_of(left, right, self.centring)
        return Estimate(self._restore(left @ right.T), factors=factors)

    def _restore(self, anomalies: Floats) -> Floats:
        values, observed = self.centring.restore(anomalies), self.observations.weights > 0
        values[~observed.any(1)] = np.nan
        if not self._bridged:
            values[:, ~observed.any(0)] = np.nan
        return values


def factors_of(left: Floats, right: Floats, centring: Centring) -> Factors:
    return Factors(left, right.T, centring.row_effect, centring.column_effect, centring.scale)


def on_dense(
    fitter: Callable[[Anomalies, Options], Fitter],
) -> Callable[[Problem, Options], Fitter]:
    return lambda problem, options: fitter(DenseAnomalies(problem, options), options)
