"""The objective, its derivatives and its linear systems, against the paper's formulas."""

import numpy as np
import pytest
import scipy.sparse

from benchmarks.reference import KroneckerForm, solve_with_pymanopt
from solver import Edges, Lags
from solver.graphs import adjacency
from solver.rtrmc import grassmann, systems
from solver.rtrmc.objective import Objective
from solver.rtrmc.observations import DenseObservations, SparseObservations, leading_basis
from solver.rtrmc.trust_regions import minimise

ROWS, COLUMNS, RANK, LAMBDA = 9, 110, 3, 0.4


def random_graph(size, rng):
    source, target = rng.integers(size, size=(2, 2 * size))
    apart = source != target
    return adjacency.from_edges(Edges(source[apart], target[apart], rng.random(apart.sum())), size)


COLUMN_GRAPHS = {
    systems.BlockSystem: lambda rng: scipy.sparse.csr_array((COLUMNS, COLUMNS)),
    systems.BandedSystem: lambda rng: adjacency.from_rule(Lags((1, 3)), COLUMNS),
    systems.IterativeSystem: lambda rng: random_graph(COLUMNS, rng),
}


class Instance:
    """Confidences on both sides of λ, so that Ĉ has both signs; an empty column; both graphs."""

    def __init__(self, system, layout):
        rng = self.rng = np.random.default_rng(1)
        self.system = system
        observed = rng.random((ROWS, COLUMNS)) < 0.6
        observed[:, 7] = False
        signal = rng.normal(size=(ROWS, RANK)) @ rng.normal(size=(RANK, COLUMNS))
        self.values = observed * (signal + 0.3 * rng.normal(size=observed.shape))
        self.confidence = observed * rng.uniform(0.1, 1.5, observed.shape)
        self.row_penalty = 0.7 * adjacency.laplacian(random_graph(ROWS, rng))
        self.column_penalty = 0.5 * adjacency.laplacian(COLUMN_GRAPHS[system](rng))
        weights = self.confidence**2
        observations = DenseObservations(self.values, weights)
        if layout == "sparse":
            cells = np.nonzero(observed)
            observations = SparseObservations(
                observed.shape, *cells, self.values[cells], weights[cells]
            )
        self.objective = Objective(observations, LAMBDA, self.row_penalty, self.column_penalty)
        self.basis = grassmann.orthonormalise(rng.normal(size=(ROWS, RANK)))

    def tangent(self):
        tangent = grassmann.project(self.basis, self.rng.normal(size=self.basis.shape))
        return tangent / np.linalg.norm(tangent)

    def cost_by_definition(self, u, w):
        fit, missing = u @ w, self.confidence == 0
        return 0.5 * (
            np.sum((self.confidence * (fit - self.values)) ** 2)
            + LAMBDA**2 * np.sum(fit[missing] ** 2)
            + np.trace(u.T @ self.row_penalty @ u)
            + np.trace(w @ self.column_penalty @ w.T)
        )


@pytest.fixture(
    params=[(system, layout) for system in COLUMN_GRAPHS for layout in ("dense", "sparse")],
    ids=lambda each: f"{each[0].__name__}-{each[1]}",
)
def instance(request):
    return Instance(*request.param)


def test_each_solver_matches_the_dense_kronecker_form(instance):
    u, confidence = instance.basis, instance.confidence
    excess = np.where(confidence > 0, confidence**2 - LAMBDA**2, 0)
    assert excess.min() < 0 < excess.max()
    lift = np.kron(np.eye(COLUMNS), u)
    matrix = lift.T @ np.diag(excess.ravel("F")) @ lift + LAMBDA**2 * np.eye(RANK * COLUMNS)
    matrix += np.kron(instance.column_penalty.toarray(), np.eye(RANK))
    expected = np.linalg.solve(matrix, lift.T @ (confidence**2 * instance.values).ravel("F"))
    system = systems.factorise(
        systems.gram_triangles(excess.T, u), RANK, instance.objective.coupling
    )
    assert type(system) is instance.system
    np.testing.assert_allclose(instance.objective.at(u).coefficients.ravel(), expected, atol=1e-7)


def test_the_cost_is_the_papers_objective(instance):
    iterate = instance.objective.at(instance.basis)
    expected = instance.cost_by_definition(instance.basis, iterate.coefficients.T)
    assert iterate.cost == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_the_taylor_remainder_falls_with_the_next_power(instance, order):
    iterate, tangent = instance.objective.at(instance.basis), instance.tangent()
    slope = np.vdot(iterate.gradient, tangent)
    curvature = np.vdot(iterate.hessian(tangent), tangent) if order == 2 else 0
    steps = np.geomspace(3e-4, 3e-3, 5)
    remainders = [
        abs(iterate.moved(t * tangent).cost - iterate.cost - t * slope - t**2 / 2 * curvature)
        for t in steps
    ]
    assert np.polyfit(np.log(steps), np.log(remainders), 1)[0] == pytest.approx(order + 1, abs=0.1)


def test_the_hessian_is_symmetric_and_the_preconditioner_positive(instance):
    iterate = instance.objective.at(instance.basis)
    first, second = instance.tangent(), instance.tangent()
    for operator in (iterate.hessian, iterate.precondition):
        assert np.vdot(operator(first), second) == pytest.approx(np.vdot(first, operator(second)))
    assert np.vdot(iterate.precondition(first), first) > 0


def test_pymanopt_reaches_the_same_optimum(instance):
    start = leading_basis(instance.values, RANK)
    ours = minimise(instance.objective.at(start), tolerance=1e-7, max_iterations=100)
    form = KroneckerForm(
        instance.values, instance.confidence, LAMBDA, instance.row_penalty, instance.column_penalty
    )
    basis, cost = solve_with_pymanopt(form, start, tolerance=1e-7)
    assert ours.converged
    assert ours.history[-1].objective == pytest.approx(cost, rel=1e-9)
    np.testing.assert_allclose(ours.basis @ ours.basis.T, basis @ basis.T, atol=1e-5)


def test_the_cost_never_rises_and_an_early_stop_is_not_called_converged(instance):
    solution = minimise(instance.objective.at(instance.basis), tolerance=1e-9, max_iterations=4)
    costs = [step.objective for step in solution.history]
    assert not solution.converged
    assert len(costs) == 5
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]
