"""A dense problem as the low-rank methods see it, and the way back from there."""

from functools import cached_property

import numpy as np

from solver.anomalies.centring import Centring, cell_weights, fit_centring
from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.data.estimate import Estimate
from solver.data.problem import Problem, columns_are_time
from solver.graphs.adjacency import in_reach
from solver.graphs.dense import link_columns, link_rows
from solver.rtrmc.observations import DenseObservations

# The row and column graphs, through which a fit reaches rows and columns that have no values.
Links = tuple[SparseMatrix, SparseMatrix] | None


class DenseAnomalies:
    def __init__(self, problem: Problem, *, standardize: bool = True) -> None:
        self._problem, self._bridged = problem, standardize and columns_are_time(problem)
        weights = cell_weights(problem, relative=standardize)
        self.centring = Centring.identity(problem.shape)
        if standardize:
            self.centring = fit_centring(problem.values, weights)
        self.observations = DenseObservations(self.centring.remove(problem.values), weights)

    @cached_property
    def row_graph(self) -> SparseMatrix:
        return link_rows(self._problem)

    @cached_property
    def column_graph(self) -> SparseMatrix:
        return link_columns(self._problem)

    @cached_property
    def wanted(self) -> tuple[Integers, Integers]:
        rows, columns = np.nonzero(self.observations.weights == 0)
        return rows, columns

    def from_cells(self, anomalies: Floats) -> Estimate:
        """Return the estimate that has these anomalies at the wanted cells."""
        whole = self.observations.values.copy()
        whole[self.wanted] = anomalies
        return Estimate(self._restore(whole, None))

    def from_factors(self, left: Floats, right: Floats, links: Links = None) -> Estimate:
        """Return the estimate whose anomalies are left @ right.T."""
        factors = self.centring.factors(left, right)
        return Estimate(self._restore(left @ right.T, links), factors=factors)

    def _restore(self, anomalies: Floats, links: Links) -> Floats:
        """Return the values for these anomalies, with NaN in the rows and columns out of reach.

        Where no value bears on a row or column, the model would only give back its zero.
        """
        values, observed = self.centring.restore(anomalies), self.observations.weights > 0
        rows, columns = np.any(observed, axis=1), np.any(observed, axis=0)
        if links is not None:
            rows, columns = in_reach(links[0], rows), in_reach(links[1], columns)
        values[~rows] = np.nan
        if not self._bridged:
            values[:, ~columns] = np.nan
        return values
