"""GR-RTRMC as the paper writes it, for Pymanopt: the Kronecker form of A, and a sparse LU.

It shares no code with the solver, so that it can check it as well as time it.
"""

import numpy as np
import pymanopt
import scipy.sparse
from scipy.sparse.linalg import splu


class KroneckerForm:
    """Factorises once for each point, and reuses that for the cost and both derivatives."""

    def __init__(self, values, confidence, lambda_, row_penalty, column_penalty) -> None:
        self.values, self.confidence, self.lambda_ = values, confidence, lambda_
        self.row_penalty, self.column_penalty = row_penalty, column_penalty
        self.observed = confidence > 0
        self.excess = np.where(self.observed, confidence**2 - lambda_**2, 0)
        self._point: np.ndarray | None = None

    def _move_to(self, u: np.ndarray) -> None:
        if self._point is not None and np.array_equal(u, self._point):
            return
        columns, rank = self.values.shape[1], u.shape[1]
        lift = scipy.sparse.kron(scipy.sparse.eye_array(columns), u, format="csr")
        system = (
            lift.T @ scipy.sparse.diags_array(self.excess.ravel("F")) @ lift
            + self.lambda_**2 * scipy.sparse.eye_array(rank * columns)
            + scipy.sparse.kron(self.column_penalty, scipy.sparse.eye_array(rank))
        )
        self._point, self._factor = u.copy(), splu(system.tocsc())
        self.w = self._solve(u.T @ (self.confidence**2 * self.values))
        self.residue = self.excess * (u @ self.w - self.values) - self.lambda_**2 * self.values

    def _solve(self, right_side: np.ndarray) -> np.ndarray:
        return self._factor.solve(right_side.ravel("F")).reshape(right_side.shape, order="F")

    def cost(self, u: np.ndarray) -> float:
        self._move_to(u)
        fit = u @ self.w
        return 0.5 * (
            np.sum((self.confidence * (fit - self.values)) ** 2)
            + self.lambda_**2 * np.sum(fit[~self.observed] ** 2)
            + np.sum(u * (self.row_penalty @ u))
            + np.sum(self.w.T * (self.column_penalty @ self.w.T))
        )

    def euclidean_gradient(self, u: np.ndarray) -> np.ndarray:
        self._move_to(u)
        return self.residue @ self.w.T + self.row_penalty @ u

    def euclidean_hessian(self, u: np.ndarray, h: np.ndarray) -> np.ndarray:
        self._move_to(u)
        w_h = -self._solve(h.T @ self.residue + u.T @ (self.excess * (h @ self.w)))
        change = self.excess * (h @ self.w + u @ w_h)
        return change @ self.w.T + self.residue @ w_h.T + self.row_penalty @ h


def solve_with_pymanopt(
    form: KroneckerForm, start: np.ndarray, *, tolerance: float
) -> tuple[np.ndarray, float]:
    """The basis and the cost at which the gradient norm is `tolerance` times the first."""
    manifold = pymanopt.manifolds.Grassmann(*start.shape)
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        wrap(lambda u: form.cost(u)),
        euclidean_gradient=wrap(lambda u: form.euclidean_gradient(u)),
        euclidean_hessian=wrap(lambda u, h: form.euclidean_hessian(u, h)),
    )
    goal = tolerance * np.linalg.norm(problem.riemannian_gradient(start))
    optimiser = pymanopt.optimizers.TrustRegions(min_gradient_norm=goal, verbosity=0)
    result = optimiser.run(problem, initial_point=start)
    return result.point, float(result.cost)
