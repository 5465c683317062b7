"""Single precision where it is enough. With a column graph it halves the time of a product,
mostly because the inner conjugate gradients stop sooner.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.data.arrays import Floats
from solver.rtrmc import grassmann
from solver.rtrmc.objective import Iterate, Objective
from solver.rtrmc.observations import SparseObservations


def single_resolves(cells: SparseObservations, lambda_: float) -> bool:
    """Return whether single precision can hold both λ² and the weights.

    If either were lost in the other's rounding, A could be singular.
    """
    return bool(10 * np.finfo(np.float32).eps * cells.weights.max() <= lambda_**2 <= 1)


def in_single(cells: SparseObservations) -> SparseObservations:
    values, weights = cells.values.astype(np.float32), cells.weights.astype(np.float32)
    return replace(cells, values=values, weights=weights)


class MixedIterate(Iterate):
    """An iterate whose cost and gradient are in double precision, and whose Hessian is in single.

    The Hessian only proposes steps, so the point that they converge to is the same.
    """

    def __init__(
        self, objective: Objective, single: Objective, basis: Floats, guess: Floats | None = None
    ) -> None:
        super().__init__(objective, basis, guess)
        self._single = single

    def moved(self, tangent: Floats) -> "MixedIterate":
        basis = grassmann.retract(self.basis, tangent)
        guess = self.coefficients @ (self.basis.T @ basis)
        return MixedIterate(self.objective, self._single, basis, guess)

    @cached_property
    def _twin(self) -> Iterate:
        return self._single.at(self.basis.astype(np.float32), self.coefficients.astype(np.float32))

    def hessian(self, tangent: Floats) -> Floats:
        product = self._twin.hessian(tangent.astype(np.float32))
        return grassmann.project(self.basis, product.astype(float))
