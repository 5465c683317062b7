"""Sparse problems, through `fill`."""

import json
import tracemalloc
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.ratings import ratings_case, rmse
from solver import (
    Edges,
    Flag,
    InputError,
    Lags,
    Neighbours,
    Options,
    Problem,
    SparseProblem,
    estimate_memory,
    fill,
)
from solver.anomalies.sparse import SparseAnomalies, usable
from solver.data.methods import METHODS

SPARSE_METHODS = [name for name, traits in METHODS.items() if traits.sparse]
NO_EDGES = Edges(*np.empty((2, 0), int), np.empty(0))
JACCARD = Neighbours(knn=10, metric="jaccard")
UNLINKED = {"row_graph": NO_EDGES, "column_graph": NO_EDGES}
FIXED = {"rank": 2, "lambda_": 0.05, "lambda_u": 0.1, "lambda_w": 0.01}


def sampled(matrix, observed, wanted=None, **more):
    """The problem, with its cells in no order, and the truth at the wanted ones."""
    rows, columns = np.random.default_rng(0).permutation(np.argwhere(observed)).T
    wanted = np.nonzero(~observed if wanted is None else wanted)
    problem = SparseProblem(
        shape=matrix.shape,
        rows=rows,
        columns=columns,
        values=matrix[rows, columns],
        predict_rows=wanted[0],
        predict_columns=wanted[1],
        **more,
    )
    return problem, matrix[wanted]


def tastes(noise=0.2, shape=(60, 50), density=0.4):
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    matrix += 10 + rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    return matrix + rng.normal(0, noise, shape), rng.random(shape) < density


def error(result, truth):
    return np.sqrt(np.mean((result.values - truth) ** 2))


@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_each_method_beats_the_biases_and_knows_its_error(method):
    problem, truth = sampled(*tastes(density=0.55), row_graph=JACCARD, column_graph=NO_EDGES)
    seen = []
    result = fill(problem, Options(method=method), monitor=lambda done, _: seen.append(done))
    validation = result.diagnostics.validation
    assert error(result, truth) < 0.65 * validation.baselines["biases"].rmse
    assert 0.8 < validation.rmse / error(result, truth) < 1.5  # it has a tenth less to go on
    assert 0.85 < np.mean((result.lower <= truth) & (truth <= result.upper)) < 0.97
    assert (result.flags == Flag.FILLED).all()
    assert np.diff(seen).min() > -1e-9


def test_the_parameters_repeat_the_run_with_the_same_graphs():
    problem, _ = sampled(*tastes(shape=(20, 16), density=0.6))
    first = fill(problem)
    again = fill(problem, Options.from_dict(first.diagnostics.parameters))
    assert set(first.diagnostics.choices) == {"metric", "knn", "refined_share"}
    assert again.diagnostics.choices == first.diagnostics.choices
    assert np.array_equal([again.values, again.upper], [first.values, first.upper])


def test_a_matrix_of_exactly_low_rank_is_recovered():
    problem, truth = sampled(*tastes(noise=0), **UNLINKED)
    assert error(fill(problem), truth) < 0.02


def test_nothing_is_learned_from_noise():
    """The validation error would fall below the noise if a hidden value reached a fit."""
    rng = np.random.default_rng(0)
    noise, observed = rng.normal(size=(70, 60)), rng.random((70, 60)) < 0.5
    rule = Neighbours(knn=5, metric="correlation")
    problem, truth = sampled(noise, observed, row_graph=rule, column_graph=rule)
    result = fill(problem, Options(rank=3, lambda_=0.3, lambda_u=1, lambda_w=1))
    assert result.diagnostics.validation.rmse > 0.93
    assert error(result, truth) < 1.06


def test_raw_numbers_give_the_dense_solution():
    matrix, observed = tastes()
    confidence = np.random.default_rng(2).uniform(0.5, 2, matrix.shape)
    chain = Edges(np.arange(59), np.arange(1, 60), np.linspace(1, 2, 59))
    graphs = {"row_graph": chain, "column_graph": Lags((1, 3))}
    problem, _ = sampled(matrix, observed, **graphs)
    problem = replace(problem, confidence=confidence[problem.rows, problem.columns])
    dense = Problem(np.where(observed, matrix, np.nan), confidence=confidence, **graphs)
    options = Options(method="gr-rtrmc", standardize=False, tolerance=1e-9, **FIXED)
    ours, theirs = fill(problem, options), fill(dense, options)
    assert ours.diagnostics.objective == pytest.approx(theirs.diagnostics.objective)
    np.testing.assert_allclose(ours.values, theirs.values[~observed], atol=1e-4)


def test_a_single_precision_hessian_leads_to_the_same_optimum(monkeypatch):
    problem, _ = sampled(*tastes(), row_graph=JACCARD, column_graph=JACCARD)
    options = Options(method="gr-rtrmc", tolerance=1e-9, **FIXED)
    mixed = fill(problem, options)
    monkeypatch.setattr("solver.methods.gr_rtrmc.single_resolves", lambda *_: False)
    assert mixed.diagnostics.converged
    np.testing.assert_allclose(mixed.values, fill(problem, options).values, atol=1e-6)


def test_the_unit_makes_no_difference():
    problem, _ = sampled(*tastes(), row_graph=JACCARD, column_graph=JACCARD)
    converted = fill(replace(problem, values=1e8 * problem.values + 273), Options(**FIXED))
    plain = fill(problem, Options(**FIXED))
    np.testing.assert_allclose((converted.upper - 273) / 1e8, plain.upper, atol=1e-4)


def test_wanted_cells_that_were_given_come_back_unless_they_have_no_confidence():
    matrix, observed = tastes()
    problem, _ = sampled(matrix, observed, **UNLINKED)
    problem.values[0], confidence = 1e6, np.r_[0, np.ones(len(problem.values) - 1)]
    asked = [1, 0, 2, 1]
    wanted = {"predict_rows": problem.rows[asked], "predict_columns": problem.columns[asked]}
    result = fill(replace(problem, confidence=confidence, **wanted), Options(**FIXED))
    assert result.flags.tolist() == [0, Flag.REPLACED, 0, 0]
    assert np.array_equal(result.values[[0, 2, 3]], problem.values[[1, 2, 1]])
    assert result.values[1] == pytest.approx(matrix[problem.rows[0], problem.columns[0]], abs=1)
    assert np.isnan(result.lower).tolist() == [True, False, True, True]


def test_values_of_low_confidence_do_little_harm():
    problem, truth = sampled(*tastes(), **UNLINKED)
    bad = np.arange(len(problem.values)) % 10 == 0
    spoiled = replace(problem, values=problem.values + 10 * bad)
    warned = replace(spoiled, confidence=np.where(bad, 0.01, 1))
    results = [fill(each, Options(**FIXED)) for each in (warned, spoiled)]
    assert error(results[0], truth) < error(results[1], truth) / 3


def test_bounds_hold_for_fills_and_intervals_and_the_factors_give_the_fill():
    problem, _ = sampled(*tastes(), **UNLINKED)
    result = fill(problem, Options(method="rtrmc", bounds=(9, 11), return_factors=True, **FIXED))
    model = result.factors
    whole = model.row_effect[:, None] + model.column_effect + model.scale * model.u @ model.w
    expected = whole[problem.predict_rows, problem.predict_columns].clip(9, 11)
    np.testing.assert_allclose(result.values, expected)
    assert (result.lower.min(), result.upper.max()) == (9, 11)


@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_empty_rows_and_columns_fall_back_on_the_biases(method):
    matrix, observed = tastes()
    observed[3], observed[:, 4] = False, False
    problem, _ = sampled(matrix, observed, row_graph=JACCARD, column_graph=JACCARD)
    result = fill(problem, Options(method=method, **FIXED))
    cold = (problem.predict_rows == 3) | (problem.predict_columns == 4)
    biases = SparseAnomalies(usable(problem)).biases
    np.testing.assert_allclose(result.values[cold], biases[cold], atol=1e-3)
    widths = result.upper - result.lower
    assert widths[cold].min() > np.median(widths[~cold])
    assert sum("fall back on the biases" in each for each in result.diagnostics.warnings) == 2


def test_with_no_biases_an_empty_row_is_flagged_unless_an_edge_leads_there():
    matrix, observed = tastes()
    observed[:2] = False
    edge = Edges(np.array([1]), np.array([2]), np.array([1.0]))
    problem, _ = sampled(matrix, observed, row_graph=edge, column_graph=NO_EDGES)
    result = fill(problem, Options(standardize=False, **FIXED))
    assert np.array_equal(result.flags == Flag.NOTHING_TO_GO_ON, problem.predict_rows == 0)
    assert np.array_equal(np.isnan(result.values), problem.predict_rows == 0)


def test_the_bias_of_a_row_with_one_value_is_shrunk():
    rng = np.random.default_rng(0)
    matrix, observed = rng.normal(size=(40, 40)) + rng.normal(0, 0.5, (40, 1)), np.ones((40, 40))
    matrix[0, 0], observed[0, 1:] = 5, 0
    problem, _ = sampled(matrix, observed > 0)
    assert 0.4 < SparseAnomalies(usable(problem)).centring.row_effect[0] < 1.6


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("method", SPARSE_METHODS)
@pytest.mark.parametrize(
    "matrix",
    [
        [[3, 0]],
        [[1, 0, 2, 4]],
        [[1], [0], [2]],
        [[1, 0], [0, 2]],
        [[1, 2], [2, 3]],
        [[2, 2], [2, 0]],
    ],
)
def test_tiny_input_is_filled_or_flagged(method, matrix, standardize):
    matrix = np.array(matrix, float)
    problem, _ = sampled(matrix, matrix > 0, np.ones(matrix.shape, bool))
    result = fill(problem, Options(method=method, standardize=standardize))
    assert np.array_equal(np.isnan(result.values), result.flags == Flag.NOTHING_TO_GO_ON)
    assert np.array_equal(np.isfinite(result.upper), result.flags == Flag.FILLED)
    assert np.isfinite(result.values).all() or not standardize
    json.dumps(asdict(result.diagnostics), allow_nan=False)


def test_a_constant_stays_constant():
    problem, _ = sampled(np.full((12, 10), 0.1), np.random.default_rng(0).random((12, 10)) < 0.6)
    result = fill(problem)
    assert (np.array([result.lower, result.values, result.upper]) == 0.1).all()


def test_a_dense_only_method_is_refused():
    with pytest.raises(InputError, match="pca needs a dense matrix"):
        fill(sampled(*tastes())[0], Options(method="pca"))


def test_memory_follows_the_cells_and_not_the_shape():
    rng, side = np.random.default_rng(0), 5000
    rows, columns = np.divmod(np.unique(rng.integers(side**2, size=8000)), side)
    problem = SparseProblem(
        shape=(side, side),
        rows=rows,
        columns=columns,
        values=rng.normal(size=len(rows)),
        predict_rows=columns,
        predict_columns=rows,
        row_graph=Neighbours(knn=2, metric="manhattan"),
        column_graph=NO_EDGES,
    )
    options = Options(method="gr-rtrmc", max_iterations=2, **FIXED)
    tracemalloc.start()
    fill(problem, options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < side**2 / 2  # bytes
    smallest = estimate_memory((2, 2), options, cells=1)
    assert peak < estimate_memory(problem.shape, options, cells=2 * len(rows)) - smallest


def test_the_second_stage_lowers_the_error_on_movielens(shared):
    problem, truth = ratings_case("ml100k")
    problem = replace(problem, row_graph=JACCARD, column_graph=JACCARD)
    options = Options(rank=5, lambda_=0.05, lambda_u=30, lambda_w=3, tolerance=1e-3, bounds=(1, 5))
    result = fill(problem, options)
    assert rmse(result.values, truth) < 0.9
    assert 0.87 < np.mean((result.lower <= truth) & (truth <= result.upper)) < 0.93
