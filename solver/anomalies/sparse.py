"""A sparse problem as the methods see it. Its estimates hold a value for each wanted cell."""

from dataclasses import replace

import numpy as np

from solver.anomalies.biases import fit_biases
from solver.anomalies.centring import Centring
from solver.anomalies.dense import Links
from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.problem import SparseProblem, columns_are_time
from solver.graphs.adjacency import from_rule, in_reach
from solver.numerics.gaps import bridge
from solver.rtrmc.observations import SparseObservations, product_at


class SparseAnomalies:
    """The anomalies and graphs of a sparse problem, which must have come from `usable`.

    A graph is empty unless the problem gives its edges or lags.
    """

    def __init__(self, problem: SparseProblem, *, standardize: bool = True) -> None:
        confidence = problem.confidence
        if confidence is None:
            confidence = np.ones(len(problem.values))
        weights = (confidence / (np.median(confidence) if standardize else 1)) ** 2
        rows, columns = problem.rows, problem.columns
        cells = SparseObservations(problem.shape, rows, columns, problem.values, weights)
        centring = fit_biases(cells) if standardize else Centring.identity(problem.shape)
        if columns_are_time(problem):
            bridged = bridge(centring.column_effect, counts(cells)[1] > 0)
            centring = replace(centring, column_effect=bridged)
        values = cells.values - centring.row_effect[rows] - centring.column_effect[columns]
        self.observations = replace(cells, values=values / centring.scale)
        self.centring, self._standardized = centring, standardize
        self.wanted = problem.predict_rows, problem.predict_columns
        self.row_graph = from_rule(problem.row_graph, problem.shape[0])
        self.column_graph = from_rule(problem.column_graph, problem.shape[1])

    @property
    def biases(self) -> Floats:
        rows, columns = self.wanted
        return self.centring.row_effect[rows] + self.centring.column_effect[columns]

    @property
    def cold(self) -> Mask:
        """A mask of the wanted cells whose row or column has no values (a cold start)."""
        (rows, columns), (per_row, per_column) = self.wanted, counts(self.observations)
        cold: Mask = (per_row[rows] == 0) | (per_column[columns] == 0)
        return cold

    def from_cells(self, anomalies: Floats, links: Links = None) -> Estimate:
        values = self.biases + self.centring.scale * anomalies
        # With no biases to fall back on, the model would only give its zero.
        if not self._standardized:
            for axis, count in enumerate(counts(self.observations)):
                reached = count > 0 if links is None else in_reach(links[axis], count > 0)
                values[~reached[self.wanted[axis]]] = np.nan
        return Estimate(values)

    def from_factors(self, left: Floats, right: Floats, links: Links = None) -> Estimate:
        estimate = self.from_cells(product_at(left, right, *self.wanted), links)
        return replace(estimate, factors=self.centring.factors(left, right))


def usable(problem: SparseProblem) -> SparseProblem:
    """Return the problem's cells of positive confidence, sorted by row and column."""
    order = np.lexsort((problem.columns, problem.rows))
    if problem.confidence is not None:
        order = order[problem.confidence[order] > 0]
    cells = problem.take(order)
    return replace(
        cells,
        rows=cells.rows.astype(np.int32),
        columns=cells.columns.astype(np.int32),
        values=cells.values.astype(float),
        predict_rows=problem.predict_rows.astype(np.int32),
        predict_columns=problem.predict_columns.astype(np.int32),
    )


def counts(cells: SparseObservations | SparseProblem) -> tuple[Integers, Integers]:
    """Return how many values each row and each column has."""
    rows, columns = cells.shape
    return np.bincount(cells.rows, minlength=rows), np.bincount(cells.columns, minlength=columns)
