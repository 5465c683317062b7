"""A sparse problem as the methods see it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from solver.anomalies.biases import fit_biases
from solver.anomalies.centring import Centring
from solver.anomalies.dense import factors_of
from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.data.problem import Lags, SparseProblem
from solver.methods.base import Estimate
from solver.numerics.gaps import bridge
from solver.rtrmc.observations import SparseObservations, product_at


@dataclass(frozen=True, eq=False)
class SparseAnomalies:
    """Its estimates hold a value for each wanted cell."""

    observations: SparseObservations
    centring: Centring
    standardized: bool
    wanted: tuple[Integers, Integers]
    row_graph: SparseMatrix
    column_graph: SparseMatrix

    @classmethod
    def of(cls, problem: SparseProblem, *, standardize: bool = True) -> "SparseAnomalies":
        """With no graphs yet. The cells must be `usable` ones."""
        confidence = problem.confidence
        if confidence is None:
            confidence = np.ones(len(problem.values))
        weights = (confidence / (np.median(confidence) if standardize else 1)) ** 2
        rows, columns = problem.rows, problem.columns
        cells = SparseObservations(problem.shape, rows, columns, problem.values, weights)
        centring = fit_biases(cells) if standardize else Centring.identity(problem.shape)
        if isinstance(problem.column_graph, Lags):  # the columns are in time order
            bridged = bridge(centring.column_effect, counts(cells)[1] > 0)
            centring = replace(centring, column_effect=bridged)
        values = cells.values - centring.row_effect[rows] - centring.column_effect[columns]
        return cls(
            replace(cells, values=values / centring.scale),
            centring,
            standardize,
            (problem.predict_rows, problem.predict_columns),
            *(scipy.sparse.csr_array((size, size)) for size in problem.shape),
        )

    def linked(self, row_graph: SparseMatrix, column_graph: SparseMatrix) -> "SparseAnomalies":
        return replace(self, row_graph=row_graph, column_graph=column_graph)

    @property
    def biases(self) -> Floats:
        rows, columns = self.wanted
        return self.centring.row_effect[rows] + self.centring.column_effect[columns]

    @property
    def cold(self) -> Mask:
        """The wanted cells whose row or column has no values."""
        (rows, columns), (per_row, per_column) = self.wanted, counts(self.observations)
        cold: Mask = (per_row[rows] == 0) | (per_column[columns] == 0)
        return cold

    def from_cells(self, anomalies: Floats) -> Estimate:
        values = self.biases + self.centring.scale * anomalies
        if not self.standardized:  # with no biases to fall back on, the model gives its zero
            graphs = self.row_graph, self.column_graph
            for graph, count, at in zip(
                graphs, counts(self.observations), self.wanted, strict=True
            ):
                _, component = connected_components(graph, directed=False)
                values[~np.isin(component[at], component[count > 0])] = np.nan
        return Estimate(values)

    def from_factors(self, left: Floats, right: Floats) -> Estimate:
        estimate = self.from_cells(product_at(left, right, *self.wanted))
        return replace(estimate, factors=factors_of(left, right, self.centring))


def usable(problem: SparseProblem) -> SparseProblem:
    """The cells that have some confidence, sorted by row and column."""
    order = np.lexsort((problem.columns, problem.rows))
    if problem.confidence is not None:
        order = order[problem.confidence[order] > 0]
    kept = take(problem, order)
    return replace(
        kept,
        rows=kept.rows.astype(np.int32),
        columns=kept.columns.astype(np.int32),
        values=kept.values.astype(float),
        predict_rows=problem.predict_rows.astype(np.int32),
        predict_columns=problem.predict_columns.astype(np.int32),
    )


def take(problem: SparseProblem, chosen: Integers | Mask) -> SparseProblem:
    return replace(
        problem,
        rows=problem.rows[chosen],
        columns=problem.columns[chosen],
        values=problem.values[chosen],
        confidence=None if problem.confidence is None else problem.confidence[chosen],
    )


def counts(cells: SparseObservations | SparseProblem) -> tuple[Integers, Integers]:
    """How many values each row and each column has."""
    rows, columns = cells.shape
    return np.bincount(cells.rows, minlength=rows), np.bincount(cells.columns, minlength=columns)
