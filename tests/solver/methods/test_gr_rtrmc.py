"""The paper's method through the public interface."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Edges, Flag, InputError, Lags, Options, Problem, fill

NO_EDGES = Edges(*np.empty((3, 0), int))


def planted(rank=3, missing=0.5):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(30, rank)) @ rng.normal(size=(rank, 120))
    return hide(Problem(truth), rng.random(truth.shape) < missing)


def test_a_planted_matrix_is_recovered():
    case = planted()
    options = Options(method="rtrmc", rank=3, lambda_=1e-5, standardize=False, tolerance=1e-10)
    result = fill(case.problem, options)
    assert result.diagnostics.converged
    assert case.rmse(result.values) < 1e-6


@pytest.mark.parametrize("method", ["gr-rtrmc", "auto"])
def test_tuning_finds_a_planted_matrix(method):
    case = planted(missing=0.3)
    assert case.rmse(fill(case.problem, Options(method=method)).values) < 0.1 * case.truth.std()


def test_without_standardising_the_objective_is_the_papers_on_raw_numbers():
    case, rng = planted(), np.random.default_rng(1)
    confidence = rng.uniform(0.1, 3, case.truth.shape)
    problem = replace(
        case.problem,
        confidence=confidence,
        row_graph=Edges(np.array([0]), np.array([1]), np.array([4.0])),
        column_graph=Lags((2,)),
    )
    options = Options(
        method="gr-rtrmc", rank=2, lambda_=0.3, lambda_u=5, lambda_w=0.7, standardize=False
    )
    result = fill(problem, replace(options, return_factors=True))
    u, w = result.factors.u, result.factors.w
    expected = 0.5 * (
        np.nansum((confidence * (u @ w - problem.values)) ** 2)
        + 0.3**2 * np.sum((u @ w)[case.scored] ** 2)
        + 5 * 4 * np.sum((u[0] - u[1]) ** 2)
        + 0.7 * np.sum((w[:, 2:] - w[:, :-2]) ** 2)
    )
    assert result.diagnostics.objective == pytest.approx(expected)
    np.testing.assert_allclose(result.values[case.scored], (u @ w)[case.scored])


def test_rtrmc_is_the_case_with_no_graphs():
    problem = planted().problem
    unlinked = replace(problem, row_graph=NO_EDGES, column_graph=NO_EDGES)
    plain, general = (
        fill(problem, Options(method="rtrmc", rank=3, lambda_=0.1)),
        fill(unlinked, Options(method="gr-rtrmc", rank=3, lambda_=0.1)),
    )
    np.testing.assert_array_equal(plain.values, general.values)


def test_the_graphs_help_on_weather():
    case = hide(generated_network(20, 300), random_gaps((20, 300), 2, 6))
    with_graphs, without = (
        case.rmse(fill(case.problem, Options(method=method)).values)
        for method in ("gr-rtrmc", "rtrmc")
    )
    assert with_graphs < 0.8 * without


@pytest.mark.parametrize("method", ["gr-rtrmc", "auto"])
def test_a_low_confidence_keeps_bad_values_from_the_fills(method):
    case = hide(generated_network(12, 300), random_gaps((12, 300), 2, 6))
    rng = np.random.default_rng(0)
    bad = rng.random(case.truth.shape) < 0.1
    noisy = replace(case.problem, values=case.problem.values + bad * rng.normal(0, 3, bad.shape))
    options = Options(method=method, detect_faults=False)
    trusting = fill(noisy, options)
    warned = fill(replace(noisy, confidence=np.where(bad, 0.05, 1)), options)
    clean, harmed, spared = (
        case.rmse(it.values) for it in (fill(case.problem, options), trusting, warned)
    )
    assert spared - clean < 0.7 * (harmed - clean)
    np.testing.assert_array_equal(warned.values[~case.scored], noisy.values[~case.scored])


@pytest.mark.parametrize("method", ["gr-rtrmc", "auto"])
def test_a_column_that_nothing_reaches_is_flagged_and_not_zero(method):
    problem = replace(planted().problem, column_graph=NO_EDGES)
    problem.values[:, 5] = np.nan
    result = fill(problem, Options(method=method, rank=3, standardize=False))
    assert np.isnan(result.values[:, 5]).all()
    assert (result.flags[:, 5] == Flag.NOTHING_TO_GO_ON).all()


def test_a_solve_that_stops_short_says_so():
    diagnostics = fill(planted().problem, Options(method="gr-rtrmc", max_iterations=1)).diagnostics
    assert not diagnostics.converged
    assert any("max_iterations" in warning for warning in diagnostics.warnings)


@pytest.mark.parametrize(
    ("changes", "options", "field"),
    [
        ({"values": np.array([[1, np.inf]])}, {}, "values[0][1]"),
        ({"values": np.full((2, 2), np.nan)}, {}, "values"),
        ({"confidence": np.ones((3, 2))}, {}, "confidence"),
        ({"confidence": np.array([[1, 1], [-1, 1]])}, {}, "confidence[1][0]"),
        ({"row_graph": Edges(*np.array([[0], [2], [1]]))}, {}, "row_graph.edges[0]"),
        ({"row_graph": Edges(*np.array([[0], [1], [-1]]))}, {}, "row_graph.edges[0]"),
        ({"column_graph": Lags((1, 2))}, {}, "column_graph.lags[1]"),
        ({}, {"rank": 3}, "options.rank"),
        ({}, {"lambda_": 0}, "options.lambda"),
        ({}, {"bounds": (1, 0)}, "options.bounds"),
    ],
)
def test_bad_input_names_its_field(changes, options, field):
    with pytest.raises(InputError) as refusal:
        fill(replace(Problem(np.eye(2)), **changes), Options(**options))
    assert refusal.value.field == field


def test_the_solver_needs_only_numpy_and_scipy():
    script = (
        "import sys, numpy as np\n"
        "sys.modules.update(dict.fromkeys(['app', 'worker', 'pandas', 'pydantic', 'sklearn']))\n"
        "import solver\n"
        "print(solver.fill(solver.Problem(np.array([[1, np.nan, 3.0]]))).values[0, 1])"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert float(printed.stdout) == pytest.approx(2), printed.stderr


@pytest.mark.parametrize("method", ["gr-rtrmc", "grals"])
def test_the_factors_show_every_fill_even_of_a_station_with_no_values(method):
    hidden = random_gaps((12, 200), 2, 6)
    hidden[4] = True
    case = hide(generated_network(12, 200), hidden)
    result = fill(case.problem, Options(method=method, return_factors=True))
    model = result.factors
    shown = model.row_effect[:, None] + model.column_effect + model.scale * model.u @ model.w
    np.testing.assert_allclose(result.values[hidden], shown[hidden])
    assert np.mean((result.lower[4] <= case.truth[4]) & (case.truth[4] <= result.upper[4])) > 0.8
