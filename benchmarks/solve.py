"""One GR-RTRMC solve on bern, beside Pymanopt's trust regions on the same objective."""

import numpy as np

from benchmarks.networks import SCENARIOS, real_case
from benchmarks.reference import KroneckerForm, solve_with_pymanopt
from benchmarks.timing import in_turns
from solver.anomalies.centring import cell_weights, fit_centring
from solver.graphs import adjacency
from solver.graphs.dense import link_columns, link_rows
from solver.rtrmc.objective import Objective
from solver.rtrmc.observations import DenseObservations, leading_basis
from solver.rtrmc.trust_regions import minimise

RANK, LAMBDA, LAMBDA_U, LAMBDA_W, TOLERANCE = 10, 0.1, 0.02, 1.0, 1e-6


def compare(scenario: str) -> None:
    problem = real_case("bern", scenario).problem
    weights = cell_weights(problem)
    values = fit_centring(problem.values, weights).remove(problem.values)
    rows, columns = link_rows(problem), link_columns(problem)
    penalties = (
        LAMBDA_U * problem.shape[1] * adjacency.laplacian(rows, unit_degree=True),
        LAMBDA_W * adjacency.laplacian(columns, unit_degree=True),
    )

    def ours() -> float:
        objective = Objective(DenseObservations(values, weights), LAMBDA, *penalties)
        start = objective.at(leading_basis(values, RANK))
        return minimise(start, tolerance=TOLERANCE, max_iterations=200).history[-1].objective

    def theirs() -> float:
        form = KroneckerForm(values, np.sqrt(weights), LAMBDA, *penalties)
        return solve_with_pymanopt(form, leading_basis(values, RANK), tolerance=TOLERANCE)[1]

    our_time, their_time = in_turns([ours, theirs], rounds=9)
    our_cost, their_cost = ours(), theirs()
    print(
        f"bern {scenario}: {our_time:.3f} s against {their_time:.2f} s, "
        f"{their_time / our_time:.1f} times as fast; objectives {our_cost:.6f} and {their_cost:.6f}"
    )


def main() -> None:
    for scenario in SCENARIOS:
        compare(scenario)


if __name__ == "__main__":
    main()
