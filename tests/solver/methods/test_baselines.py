"""The methods that GR-RTRMC is compared with, on dense input."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps, real_case
from solver import Edges, Flag, InputError, Options, Problem, check, fill
from solver.data.progress import SILENT, Progress
from solver.methods import STRATEGIES
from solver.validation.search import starting_point

LOW_RANK = ("pca", "softimpute", "lmafit", "grals")
BASELINES = (*LOW_RANK, "knn", "missforest")
nan = np.nan


@pytest.fixture(autouse=True)
def small_forests(monkeypatch):
    monkeypatch.setattr("solver.methods.baselines.missforest._TREES", 4)
    monkeypatch.setattr("solver.methods.baselines.missforest._ROUGH_TREES", 2)
    monkeypatch.setattr("solver.methods.baselines.missforest._ROUNDS", 1)


def two_groups(noise=0.05):
    """Row and column effects explain little here: half of the stations mirror the others."""
    rng = np.random.default_rng(0)
    swing = np.outer(np.resize([1, -1], 8) * rng.uniform(0.9, 1.1, 8), np.sin(np.arange(150) / 4))
    values = 10 + swing + rng.normal(0, noise, swing.shape)
    return hide(Problem(values), rng.random(values.shape) < 0.15)


def untuned(method, problem, options=None, progress=SILENT, **parameters):
    strategy = STRATEGIES[method]
    fitter = getattr(strategy, "inner", strategy).fitter(problem, options or Options(method=method))
    return fitter.fit(starting_point(fitter.axes()) | parameters, rough=False, progress=progress)


@pytest.mark.parametrize("method", BASELINES)
def test_finds_what_the_centring_cannot_and_repeats_from_its_parameters(method):
    case = two_groups()
    result = fill(case.problem, Options(method=method))
    assert case.rmse(result.values) < (0.5 if method == "missforest" else 0.3) * case.truth.std()
    assert np.array_equal(result.values[~case.scored], case.truth[~case.scored])
    again = fill(case.problem, Options.from_dict(result.diagnostics.parameters))
    assert np.array_equal(again.values, result.values)


@pytest.mark.parametrize("method", [*LOW_RANK, "knn"])  # in a tree, rounding breaks ties
def test_the_unit_makes_no_difference(method):
    problem = two_groups().problem
    converted = untuned(method, replace(problem, values=4 * problem.values + 256)).values
    np.testing.assert_allclose((converted - 256) / 4, untuned(method, problem).values, atol=1e-3)


@pytest.mark.parametrize("method", BASELINES)
def test_values_of_low_confidence_do_less_harm(method):
    case = two_groups()
    bad = np.random.default_rng(1).random(case.truth.shape) < 0.05
    spoiled = replace(case.problem, values=case.problem.values + 4 * bad)
    warned = replace(spoiled, confidence=np.where(bad, 0.01, 1.0))
    errors = [case.rmse(untuned(method, each).values) for each in (warned, spoiled)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(
    "values",
    [[[1, nan, 3, 4]], [[1, nan], [2, 3], [4, 4]], [[1], [nan], [2]], [[5]], [[0, 0], [0, nan]]],
    ids=["one station", "two steps", "one step", "one cell", "zeros"],
)
def test_tiny_input_is_filled_or_flagged(method, values, standardize):
    result = fill(Problem(np.array(values, float)), Options(method=method, standardize=standardize))
    assert np.array_equal(np.isnan(result.values), result.flags == Flag.NOTHING_TO_GO_ON)
    assert np.array_equal(np.isfinite(result.upper), result.flags == Flag.FILLED)


@pytest.mark.parametrize("method", BASELINES)
def test_a_constant_stays_constant_and_a_silent_station_empty(method):
    values = np.full((4, 30), 7.3)
    values[0], values[:, 10], values[2, 20:23] = nan, nan, nan
    result = fill(Problem(values), Options(method=method))
    assert (result.flags[0] == Flag.NOTHING_TO_GO_ON).all()
    np.testing.assert_allclose(result.values[1:], 7.3)


@pytest.mark.parametrize("method", BASELINES)
def test_an_empty_step_is_not_filled_with_zero_on_raw_numbers(method):
    problem = two_groups().problem
    problem.values[:, 5] = nan
    estimate = untuned(method, problem, Options(method=method, standardize=False))
    assert np.isnan(estimate.values[:, 5]).all()


@pytest.mark.parametrize("method", BASELINES)
def test_a_fit_reports_as_it_goes(method):
    seen = []
    untuned(method, two_groups().problem, progress=Progress(lambda done, _: seen.append(done)))
    assert len(seen) > 1
    assert seen == sorted(seen)


@pytest.mark.parametrize("method", LOW_RANK)
def test_the_given_rank_is_kept_and_the_factors_give_the_fill(method):
    case = two_groups()
    result = fill(case.problem, Options(method=method, rank=2, return_factors=True))
    model = result.factors
    assert model.u.shape[1] <= 2
    rebuilt = model.row_effect[:, None] + model.column_effect + model.scale * model.u @ model.w
    np.testing.assert_allclose(rebuilt[case.scored], result.values[case.scored])


def test_softimpute_reaches_its_fixed_point_and_grals_with_no_graphs_agrees():
    none = Edges(*np.empty((2, 0), int), np.empty(0))
    problem = Problem(two_groups(noise=0.5).problem.values - 10, row_graph=none, column_graph=none)
    options = Options(standardize=False, lambda_=6.0, rank=8)
    fit = untuned("softimpute", problem, options).values
    filled = np.where(np.isnan(problem.values), fit, problem.values)
    left, strengths, right = np.linalg.svd(filled, full_matrices=False)
    np.testing.assert_allclose(left * np.maximum(strengths - 6, 0) @ right, fit, atol=2e-3)
    np.testing.assert_allclose(untuned("grals", problem, options).values, fit, atol=0.05)


def test_lmafit_recovers_a_matrix_of_exactly_low_rank():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 60))
    case = hide(Problem(truth), rng.random(truth.shape) < 0.5)
    estimate = untuned("lmafit", case.problem, Options(standardize=False), rank=2, rounds=100)
    assert case.rmse(estimate.values) < 1e-6


def test_the_graphs_help_grals_across_short_gaps():
    network = generated_network(10, 200)
    case = hide(network, random_gaps(network.shape, 1, 2))
    plain = untuned("grals", case.problem, lambda_u=0, lambda_w=0)
    linked = untuned("grals", case.problem, **{"lambda": 0.01, "lambda_u": 0, "lambda_w": 1})
    assert case.rmse(linked.values) < 0.8 * case.rmse(plain.values)


def test_missforest_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setattr("solver.stages.check.find_spec", lambda name: None)
    with pytest.raises(InputError, match="'forest' extra"):
        check(two_groups().problem, Options(method="missforest"))


def test_softimpute_scores_as_fancyimpute_does_on_a_real_network(shared):
    case = real_case("molene", "block")
    result = fill(case.problem, Options(method="softimpute"))
    assert case.rmse(result.values) == pytest.approx(0.786, rel=0.03)
