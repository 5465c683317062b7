"""Completions, beside the truth that was hidden."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network, hide, random_gaps
from solver import Flag, InputError, Options, Problem, SparseProblem, estimate_memory, fill
from solver.numerics.gaps import Runs
from solver.windows.layout import split

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

QUICK = Options(rank=3, lambda_=0.1, lambda_u=0.03, lambda_w=1.0, draws=40)
NETWORK = generated_network(10, 720, step_minutes=60)
GAPS = random_gaps(NETWORK.shape, 6, 24, share=0.15)


def completions(result):
    return np.array([result.draw(number).values for number in range(len(result.draws))])


@cache
def drawn(name, **options):
    case = hide(NETWORK if name == "continuous" else generated_quantity(name), GAPS)
    result = fill(case.problem, replace(QUICK, **options))
    return case, result, completions(result)


def covered(truth, draws):
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
    return np.mean((lower <= truth) & (truth <= upper))


def roughness(values, hidden):
    return abs(np.diff(values))[..., hidden[:, 1:] & hidden[:, :-1]].mean()


@pytest.mark.parametrize("name", ["continuous", "precipitation", "percent", "solar"])
def test_draws_are_as_rough_as_the_truth_and_give_sums_their_error(name):
    case, _, draws = drawn(name)
    assert (draws[:, ~GAPS] == case.truth[~GAPS]).all()
    assert roughness(draws, GAPS) == pytest.approx(roughness(case.truth, GAPS), rel=0.25)
    gaps = Runs.of(GAPS)
    sums = np.array([gaps.sums(each) for each in draws])
    assert covered(truth := gaps.sums(case.truth), sums) > 0.8
    assert abs(sums - sums.mean(0)).mean() < 1.5 * abs(truth - sums.mean(0)).mean()


def test_any_method_has_draws():
    case, result, draws = drawn("continuous", method="linear")
    assert roughness(result.values, GAPS) < 0.5 * roughness(case.truth, GAPS)
    assert roughness(draws, GAPS) == pytest.approx(roughness(case.truth, GAPS), rel=0.25)


@pytest.mark.parametrize(("name", "limit"), [("precipitation", 0), ("percent", 100), ("solar", 0)])
def test_draws_rest_on_a_limit_as_often_as_the_truth(name, limit):
    case, result, draws = drawn(name)
    assert 0 <= result.draws.min() <= result.draws.max() <= (limit or np.inf)
    assert np.mean(result.draws == limit) == pytest.approx(
        np.mean(case.truth[GAPS] == limit), abs=0.04
    )
    assert result.draws.mean() == pytest.approx(case.truth[GAPS].mean(), rel=0.15)
    if name == "solar":
        assert not draws[..., ::24].any()


def test_directions_stay_on_the_circle():
    case, result, _ = drawn("direction")
    assert 0 <= result.draws.min() < 5 < 355 < result.draws.max() <= 360
    turns = [
        (it - result.values[GAPS] + 180) % 360 - 180 for it in (case.truth[GAPS], result.draws)
    ]
    assert 0.85 < covered(*turns) < 0.96


@pytest.mark.parametrize("window", [None, 200])
def test_a_drawn_meter_runs_backward_only_where_it_was_reset(window):
    meters, hidden = generated_quantity("counter", 6, 480), random_gaps((6, 480), 3, 20)
    meters.values[1, 100:] -= meters.values[1, 100]
    hidden[0, 120:400] = hidden[1, 95:110] = True
    result = fill(hide(meters, hidden).problem, replace(QUICK, window=window, draws=10))
    falls = np.diff(completions(result)) < 0
    assert not falls[:, np.diff(result.values) >= 0].any()
    assert result.draws.std(0).mean() > 0.1


def test_in_an_outage_the_stations_wander_together():
    hidden = np.zeros(NETWORK.shape, bool) | (np.arange(720) % 120 // 24 == 2)
    case = hide(NETWORK, hidden)
    result = fill(case.problem, QUICK)
    draws = completions(result)
    assert covered(case.truth.mean(0)[hidden[0]], draws.mean(1)[:, hidden[0]]) > 0.75
    errors = (draws - result.values)[..., hidden[0]]
    assert np.corrcoef(errors[:, 0].ravel(), errors[:, 1].ravel())[0, 1] > 0.6
    assert roughness(draws, hidden) == pytest.approx(roughness(case.truth, hidden), rel=0.2)


def test_neighbours_that_fail_together_err_together():
    values, hidden = NETWORK.values.copy(), np.zeros(NETWORK.shape, bool)
    nearness = np.hypot(
        *(it - it[0] for it in (NETWORK.stations.latitude, NETWORK.stations.longitude))
    )
    near = np.argsort(nearness)[:5]
    values[near] += 2 * np.sin(np.arange(720) / 3.1) * np.random.default_rng(0).normal(size=720)
    hidden[near] = np.arange(720) % 60 < 8
    result = fill(hide(replace(NETWORK, values=values), hidden).problem, QUICK)
    first, second = (completions(result) - result.values)[..., hidden[0]].transpose(1, 0, 2)[
        near[:2]
    ]
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.3


def test_the_seams_of_windows_do_not_show():
    hidden, options = GAPS.copy(), replace(QUICK, window=280, draws=100)
    hidden[0, 100:620] = True
    case = hide(NETWORK, hidden)
    result, seams = fill(case.problem, options), np.zeros(NETWORK.shape, bool)
    for window in split(case.problem, options)[1:]:
        seams[:, window.start + 10 : window.start + 25] = True  # the middle of an overlap
    errors = (completions(result) - result.values) / (result.upper - result.lower)
    assert errors[:, seams & hidden].std() == pytest.approx(errors[:, hidden].std(), rel=0.1)
    changes = np.diff(errors[:, 0, 110:610]).std(0)
    assert changes.max() < 2 * np.median(changes)


def test_draws_repeat_with_the_seed_and_change_nothing_else():
    case, result, _ = drawn("continuous")
    np.testing.assert_array_equal(
        fill(case.problem, replace(QUICK, draws=3)).draws, result.draws[:3]
    )
    assert (fill(case.problem, replace(QUICK, draws=1, seed=1)).draws != result.draws[0]).all()
    plain = fill(case.problem, replace(QUICK, draws=0))
    assert plain.draws is None
    np.testing.assert_array_equal([plain.values, plain.upper], [result.values, result.upper])


def test_draws_keep_to_the_options_and_leave_empty_cells_empty():
    _, result, draws = drawn("continuous", max_gap=12, decimals=1, bounds=(-2, 5), method="idw")
    empty = result.flags == Flag.GAP_TOO_LONG
    assert empty.any() and np.isnan(draws[:, empty]).all()
    assert result.draws.shape == (40, np.sum(result.flags == Flag.FILLED))
    assert (result.draws.min(), result.draws.max()) == (-2, 5)
    np.testing.assert_array_equal(result.draws, result.draws.round(1))


@pytest.mark.parametrize("values", [[[1, np.nan, 3]], [[1.0, 2.0]], [[0, 0, np.nan], [0, 0, 0]]])
def test_the_smallest_problems_have_draws(values):
    result = fill(Problem(np.array(values)), Options(draws=2))
    assert result.draws.shape == (2, np.isnan(values).sum())
    assert np.isfinite(result.draws).all()


def test_a_draw_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="draw: must be from 0 to 39"):
        drawn("continuous")[1].draw(40)
    with pytest.raises(InputError, match=r"options\.draws: must be at most 200"):
        Options(draws=201)
    one = np.zeros(1, int)
    sparse = SparseProblem(
        shape=(2, 2),
        rows=one,
        columns=one,
        values=np.ones(1),
        predict_rows=one,
        predict_columns=one + 1,
    )
    with pytest.raises(InputError, match=r"options\.draws: applies to a dense matrix"):
        fill(sparse, Options(draws=1))


def test_draws_count_toward_the_memory():
    plain, some = (estimate_memory((100, 5000), Options(draws=it), gaps=10**5) for it in (0, 50))
    assert some - plain > 50 * 10**5 * 8
