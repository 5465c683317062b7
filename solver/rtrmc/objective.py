"""The paper's objective with W projected out: f(U) = min over W of

    ½‖C ⊙ (UW − M)‖²_Ω + ½λ²‖UW‖²_outside Ω + ½λ_u tr(UᵀL_u U) + ½λ_w tr(W L_w Wᵀ).

With the graph terms, f depends on the span of U alone only while U is orthonormal.
"""

from functools import cached_property

import numpy as np

from solver.data.arrays import Floats, SparseMatrix
from solver.numerics.conjugate_gradient import inner
from solver.rtrmc import grassmann
from solver.rtrmc.observations import Observations
from solver.rtrmc.systems import Coupling, apply_blocks, factorise, full_blocks, gram_triangles


class Objective:
    """The GR-RTRMC objective at given parameters.

    `row_penalty` is λ_u L_u, and `column_penalty` is λ_w L_w. Zero matrices give RTRMC.
    """

    def __init__(
        self,
        observations: Observations,
        lambda_: float,
        row_penalty: SparseMatrix,
        column_penalty: SparseMatrix,
    ) -> None:
        values, weights = observations.values, observations.weights
        self.observations = observations
        self.ridge = lambda_**2
        self.row_penalty = row_penalty.astype(values.dtype)
        self.coupling = Coupling(self.ridge, column_penalty.astype(values.dtype))
        self.excess: Floats = np.where(weights > 0, weights - self.ridge, 0)
        self.weighted_values = weights * values
        self.cost_of_zero = inner(self.weighted_values, values) / 2

    def at(self, basis: Floats, guess: Floats | None = None) -> "Iterate":
        return Iterate(self, basis, guess)


class Iterate:
    """A point U with its best W. One factorisation serves the cost, gradient and Hessian."""

    def __init__(self, objective: Objective, basis: Floats, guess: Floats | None) -> None:
        self.objective = objective
        self.basis = basis
        self._matrix = objective.observations.matrix
        self._product = objective.observations.product
        triangles = gram_triangles(self._matrix(objective.excess).T, basis)
        self._system = factorise(triangles, basis.shape[1], objective.coupling)
        right_side = self._matrix(objective.weighted_values).T @ basis
        self.coefficients = self._system.solve(right_side, guess)
        self._row_gradient: Floats = objective.row_penalty @ basis
        # The cost ½wᵀAw − bᵀw + constant is computed in full, so that an error in W enters only
        # squared.
        data_term = inner(basis, self._euclidean_gradient) - inner(right_side, self.coefficients)
        coupling_term = inner(self.coefficients, objective.coupling.multiply(self.coefficients))
        self.cost = objective.cost_of_zero + (data_term + coupling_term) / 2

    @property
    def rounding_error(self) -> float:
        """The rounding error of the cost, which is a difference of much larger terms."""
        size = max(self.objective.cost_of_zero, abs(self.cost))
        return 100 * float(np.finfo(self.basis.dtype).eps) * size

    def moved(self, tangent: Floats) -> "Iterate":
        basis = grassmann.retract(self.basis, tangent)
        return self.objective.at(basis, guess=self.coefficients @ (self.basis.T @ basis))

    @cached_property
    def _residue(self) -> Floats | SparseMatrix:
        residue = self._product(self.basis, self.coefficients)
        residue *= self.objective.excess
        residue -= self.objective.weighted_values  # Ĉ ⊙ (UW − M) − λ²M = Ĉ ⊙ UW − C² ⊙ M
        return self._matrix(residue)

    @cached_property
    def _euclidean_gradient(self) -> Floats:
        gradient: Floats = self._residue @ self.coefficients + self._row_gradient
        return gradient

    @cached_property
    def gradient(self) -> Floats:
        return grassmann.project(self.basis, self._euclidean_gradient)

    @cached_property
    def _bending(self) -> Floats:
        """The matrix UᵀG, through which the manifold's curvature enters the Hessian."""
        return self.basis.T @ self._euclidean_gradient

    @cached_property
    def _row_blocks(self) -> Floats:
        """The block W diag(Ĉ[i]) Wᵀ of each row i. Row by row, these map H to (Ĉ ⊙ HW) Wᵀ."""
        triangles = gram_triangles(self._matrix(self.objective.excess), self.coefficients)
        return full_blocks(triangles, self.basis.shape[1])

    def _weighted(self, left: Floats, right: Floats) -> Floats | SparseMatrix:
        """Return Ĉ ⊙ (left @ right.T)."""
        product = self._product(left, right)
        product *= self.objective.excess
        return self._matrix(product)

    def hessian(self, tangent: Floats) -> Floats:
        basis, coefficients = self.basis, self.coefficients
        coefficient_change = -self._system.solve(
            self._residue.T @ tangent + self._weighted(tangent, coefficients).T @ basis
        )
        gradient_change = (
            apply_blocks(self._row_blocks, tangent)
            + self._weighted(basis, coefficient_change) @ coefficients
            + self._residue @ coefficient_change
            + self.objective.row_penalty @ tangent
        )
        return grassmann.project(basis, gradient_change - tangent @ self._bending)

    @cached_property
    def _inverse_row_curvatures(self) -> Floats:
        rank = self.basis.shape[1]
        # This is −UᵀG with its indefinite part left out: λ²WWᵀ + λ_w W L_w Wᵀ.
        shared = self.basis.T @ self._row_gradient - self._bending
        curvatures = self._row_blocks + (shared + shared.T) / 2
        floor = np.finfo(shared.dtype).eps ** 0.7 * np.trace(curvatures, axis1=1, axis2=2).max()
        diagonal = self.objective.row_penalty.diagonal() + (floor or 1.0)
        curvatures[:, np.arange(rank), np.arange(rank)] += diagonal[:, None]
        return np.linalg.inv(curvatures)

    def precondition(self, tangent: Floats) -> Floats:
        """Invert the curvature that each row of U has by itself, with W held still.

        When every cell is observed this is (WWᵀ + shift)⁻¹ on the right; taken row by row it
        also allows for stations with long gaps.
        """
        return grassmann.project(self.basis, apply_blocks(self._inverse_row_curvatures, tangent))
