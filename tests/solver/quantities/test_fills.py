"""Each quantity is filled as what it is, with no word of what that is."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.generated import generated_quantity
from benchmarks.networks import hide, random_gaps
from solver import Evaluation, Flag, InputError, Options, SparseProblem, fill

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GAPS = random_gaps((10, 720), 1, 12)
QUICK = Options(rank=3, lambda_=0.1, lambda_u=0.03, lambda_w=1.0)
RANGES = {
    "precipitation": (0, np.inf),
    "positive": (0, np.inf),
    "percent": (0, 100),
    "solar": (0, np.inf),
    "direction": (0, 360),
    "counter": (0, np.inf),
}


@cache
def filled(name, **options):
    case = hide(generated_quantity(name), GAPS)
    return case, fill(case.problem, replace(QUICK, **options))


def angle(first, second):
    return abs((first - second + 180) % 360 - 180)


def covered(case, result):
    if result.diagnostics.quantity != "direction":
        return (result.lower <= case.truth) & (case.truth <= result.upper)
    return (case.truth - result.lower) % 360 <= (result.upper - result.lower) % 360


@pytest.mark.parametrize("window", [None, 300], ids=["whole", "windowed"])
@pytest.mark.parametrize("name", RANGES)
def test_fills_are_possible_and_intervals_hold(name, window):
    case, result = filled(name, window=window)
    assert result.diagnostics.quantity == name
    assert f'the quantity "{name}"' in result.diagnostics.notes[0]
    assert "options.quantity" in result.diagnostics.notes[0]
    assert not any("options.quantity" in each for each in result.diagnostics.warnings)
    np.testing.assert_array_equal(result.flags == Flag.FILLED, GAPS)
    # By chance, one made-up flow is twice its neighbours' for all of the time between two gaps.
    assert np.mean(result.flags == Flag.SUSPECT) <= 0.004 * (name == "positive")
    np.testing.assert_array_equal(result.values[~GAPS], case.truth[~GAPS])
    every = np.array([result.values, result.lower, result.upper])[:, GAPS]
    assert RANGES[name][0] <= every.min() <= every.max() <= RANGES[name][1]
    assert 0.85 < covered(case, result)[GAPS].mean() < 0.99
    assert not result.diagnostics.disturbed_periods


@pytest.mark.parametrize("window", [None, 300], ids=["whole", "windowed"])
def test_rain_has_its_dry_hours_and_its_total(window):
    case, result = filled("precipitation", window=window)
    fills, truth = result.values[GAPS], case.truth[GAPS]
    assert np.mean(fills == 0) == pytest.approx(np.mean(truth == 0), abs=0.04)
    assert fills.sum() == pytest.approx(truth.sum(), rel=0.3)  # about 25 showers
    assert covered(case, result)[GAPS][fills > np.quantile(fills, 0.9)].mean() > 0.8
    shares = [station.filled_share_of_total for station in result.diagnostics.stations]
    np.testing.assert_allclose(shares, (result.values * GAPS).sum(1) / result.values.sum(1))


def test_a_brook_is_filled_as_well_as_a_river_and_intervals_lean_upward():
    case, result = filled("positive")
    errors = np.nanmean(np.where(GAPS, abs(np.log(result.values / case.truth)), np.nan), axis=1)
    assert errors[:3].mean() < 1.3 * errors[-3:].mean()
    assert np.mean((result.values / case.truth.mean(1, keepdims=True))[GAPS]) == pytest.approx(
        np.mean((case.truth / case.truth.mean(1, keepdims=True))[GAPS]), rel=0.07
    )
    assert np.nanmedian((result.upper - result.values) / (result.values - result.lower)) > 1.05


@pytest.mark.parametrize("window", [None, 300], ids=["whole", "windowed"])
def test_directions_are_filled_across_north(window):
    case, result = filled("direction", window=window)
    assert angle(result.values, case.truth)[GAPS].mean() < 14
    assert (result.lower > result.upper).any()


def test_0_and_360_are_the_same_and_bounds_may_cut_the_circle_elsewhere():
    case, result = filled("direction", window=None)
    values = np.where(case.problem.values == 0, 360, case.problem.values)
    again = fill(replace(case.problem, values=values), replace(QUICK, bounds=(-180, 180)))
    assert angle(again.values, result.values).max() < 1e-6
    assert -180 <= again.values[GAPS].min() < 0 < again.values[GAPS].max() <= 180


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("zone", [0, 9])
def test_nights_left_blank_become_zeros_in_any_zone(placed, zone):
    sunny = generated_quantity("solar")
    night = sunny.values == 0
    sunny = replace(sunny, times=sunny.times + np.timedelta64(zone, "h"))
    case = hide(sunny if placed else replace(sunny, stations=None), GAPS | night)
    result = fill(case.problem, QUICK)
    assert result.diagnostics.quantity == "solar"
    assert (result.values[:, np.arange(720) % 24 < 6] == 0).all()
    assert np.mean(result.values[night] == 0) > 0.9
    assert result.values[GAPS].sum() == pytest.approx(sunny.values[GAPS].sum(), rel=0.1)


@pytest.mark.parametrize("window", [None, 200], ids=["whole", "windowed"])
def test_a_counter_rises_to_meet_its_next_reading_and_survives_resets(window):
    meters, gaps = generated_quantity("counter"), GAPS.copy()
    values = meters.values.copy()
    values[0, 400:] -= values[0, 400]
    values[1, 305:] -= values[1, 305]
    gaps[0, 395:405], gaps[1, 300:312], gaps[2, 150:600], gaps[3, :9], gaps[4, -9:] = (
        False,
        *[True] * 4,
    )
    case = hide(replace(meters, values=values), gaps)
    result = fill(case.problem, replace(QUICK, window=window))
    assert result.diagnostics.quantity == "counter"
    falls = np.argwhere(np.diff(result.values) < -1e-9)
    assert falls[:, 0].tolist() == [0, 1]
    assert abs(falls[:, 1] - [399, 304]).max() <= 3
    gaps[1:3] = False
    assert replace(case, scored=gaps).rmse(result.values) < 1


def test_the_users_bounds_win():
    _, result = filled("percent", bounds=(80, 103))
    assert np.nanmin(result.lower) == 80
    assert 100 < np.nanmax(result.upper) <= 103


@pytest.mark.parametrize("window", [None, 300], ids=["whole", "windowed"])
def test_decimals_round_fills_and_never_observed_values(window):
    case, exact = filled("positive", window=window)
    _, rounded = filled("positive", window=window, decimals=1)
    np.testing.assert_array_equal(rounded.values[~GAPS], case.truth[~GAPS])
    for name in ("values", "lower", "upper"):
        short = getattr(rounded, name)[GAPS]
        np.testing.assert_array_equal(short, short.round(1))
        np.testing.assert_allclose(short, getattr(exact, name)[GAPS], atol=0.1)


def test_other_methods_know_the_quantity_only_if_it_is_named():
    case, plain = filled("direction", method="linear")
    _, told = filled("direction", method="linear", quantity="direction")
    assert plain.diagnostics.quantity == "continuous"
    assert (
        angle(told.values, case.truth)[GAPS].mean()
        < 0.6 * angle(plain.values, case.truth)[GAPS].mean()
    )


def test_an_evaluation_measures_directions_as_angles():
    plan = Evaluation(methods=("auto", "linear"), scenario="spread", folds=1)
    _, result = filled("direction", evaluation=plan)
    auto, linear = result.diagnostics.evaluation.methods
    assert auto.rmse < 18 < linear.rmse
    assert -180 <= linear.error_percentiles[0] < linear.error_percentiles[-1] <= 180


def test_the_factors_of_stations_of_unlike_size_are_in_the_values_unit():
    case, result = filled("positive", return_factors=True)
    model = result.factors
    shown = model.row_effect[:, None] + model.column_effect + model.scale * model.u @ model.w
    np.testing.assert_allclose(shown.mean(1), case.truth.mean(1), rtol=0.1)


def test_sparse_input_takes_limits_but_no_quantity_that_needs_a_series():
    rain = generated_quantity("precipitation", 10, 60).values
    rows, columns = np.nonzero(~GAPS[:, :60])
    wanted = dict(zip(("predict_rows", "predict_columns"), np.nonzero(GAPS[:, :60]), strict=True))
    problem = SparseProblem(
        shape=rain.shape, rows=rows, columns=columns, values=rain[rows, columns], **wanted
    )
    assert fill(problem, Options(method="knn", quantity="precipitation")).lower.min() == 0
    with pytest.raises(InputError, match="counter needs a dense matrix"):
        fill(problem, Options(quantity="counter"))


@pytest.mark.parametrize("name", RANGES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 2), (2, 30)])
@pytest.mark.parametrize("level", [0.0, 5.0])
def test_a_named_quantity_copes_with_next_to_nothing(name, shape, level):
    values = np.full(shape, level)
    values[0, 1:2] = np.nan
    result = fill(replace(generated_quantity(name, *shape), values=values), Options(quantity=name))
    np.testing.assert_allclose(result.values[result.flags == Flag.FILLED], level, atol=1e-6)
    assert not (result.flags == Flag.NOTHING_TO_GO_ON).any()
