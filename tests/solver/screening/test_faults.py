from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from benchmarks.faults import frozen_steps, other_variables, recognised_faults, with_spikes
from benchmarks.generated import generated_quantity
from benchmarks.networks import SCENARIOS, generated_network, random_gaps, real_case, real_network
from solver import Edges, Flag, Lags, Neighbours, Options, Problem, fill
from solver.quantities import Quantity
from solver.stages.screen import screen

pytestmark = pytest.mark.filterwarnings("error")

QUICK = Options(rank=3, lambda_=0.2, lambda_u=0.1, lambda_w=1.0)


def temperatures(stations=12, steps=600, *, step_minutes=10, seed=0):
    return generated_network(stations, steps, step_minutes=step_minutes, seed=seed).values.round(1)


def faults_in(values, **problem):
    return recognised_faults(Problem(values, **problem))


def cells(mask):
    return [tuple(cell) for cell in np.argwhere(mask).tolist()]


def faulty():
    values = temperatures(8, 300)
    values[2, 50] += 15
    values[5, 100:180] = values[5, 100]
    values[2, 51:56] = values[6, 200:230] = np.nan
    return values


@pytest.mark.parametrize("stations", [1, 3, 12])
@pytest.mark.parametrize(
    "spikes",
    [
        {300: 10},
        {0: 12, 599: -12},
        {300: -12, 301: -18},
        {300: 11, 301: 19, 302: 14},
        {596: 15, 597: 15, 598: 15},
        {300: 15, 301: -15},
        {300: 15, 302: 15},
        {200: -12},
        {300: -9999, 400: 1e100},
    ],
    ids=str,
)
def test_exactly_the_spikes_are_found(stations, spikes):
    values = temperatures(stations)
    values[0, 100:200] = np.nan
    values[0, list(spikes)] += list(spikes.values())
    assert cells(faults_in(values).because("spike")) == [(0, step) for step in spikes]


def test_a_lone_reading_in_a_long_gap_is_judged_by_the_network():
    values = temperatures()
    values[:2, 100:250] = values[:2, 251:400] = np.nan
    values[0, 250] += 15
    assert cells(faults_in(values).suspect) == [(0, 250)]


def test_spikes_are_found_with_nine_tenths_missing():
    values = temperatures(60, 2000)
    values[np.random.default_rng(1).random(values.shape) < 0.9] = np.nan
    problem, spiked = with_spikes(Problem(values))
    found = recognised_faults(problem).suspect
    assert found[spiked].mean() > 0.85
    assert found[~spiked].mean() < 0.003


@pytest.mark.parametrize("step_minutes", [1, 60, 1440, 43830])
@pytest.mark.parametrize("stations", [1, 20])
def test_a_wild_value_alone_is_flagged_at_any_step_length(stations, step_minutes):
    values = temperatures(stations, 240, step_minutes=step_minutes)
    values[0, 77] += 70
    assert cells(faults_in(values).suspect) == [(0, 77)]


def test_a_lively_station_among_calm_ones_keeps_its_own_scale():
    values = temperatures()
    values[3] *= 100
    assert not faults_in(values).suspect.any()


@pytest.mark.parametrize("delay", [0, 1, 6])
@pytest.mark.parametrize("steps_of_drop", [1, 3])
def test_a_front_is_no_spike(delay, steps_of_drop):
    values = temperatures(30)
    since = np.arange(600) - 200 - delay * np.arange(30)[:, None]
    values -= 9 * np.clip(since / steps_of_drop, 0, 1) * np.exp(-since.clip(0) / 60)
    assert not faults_in(values).suspect.any()
    # Where a front reaches a station first and a gap follows, nothing tells it from a failure.
    values[random_gaps(values.shape, 6, 12)] = np.nan
    assert faults_in(values).suspect.mean() < (0.006 if delay > 1 else 0.0005)


def test_a_foehn_that_sets_in_at_one_station_is_no_spike():
    values = temperatures(step_minutes=60)
    values[4, 300:308] += 12
    assert not faults_in(values).suspect.any()


def rain(stations):
    rng = np.random.default_rng(1)
    wet = rng.random((stations, 2000)) < 0.1
    wet[:, 500:1500] = False
    return (wet * rng.lognormal(0, 1.5, wet.shape)).round(1)


def fog(stations):
    ceilings = np.linspace(100, 95, stations).round()[:, None]
    humidity = 110 - 3 * temperatures(stations, 1500, step_minutes=30)
    humidity += 85 - np.median(humidity, axis=1, keepdims=True)
    humidity[:, 600:1000] += 80 * np.hanning(400)
    return np.minimum(humidity.round(), ceilings)


def radiation(stations):
    sun = np.sin(2 * np.pi * np.arange(2000) / 288).clip(0)
    return (900 * sun * np.random.default_rng(0).uniform(0.3, 1, (stations, 2000))).round()


def wind(stations):
    values = temperatures(stations, 1500)
    return (values - np.quantile(values, 0.3, axis=1, keepdims=True)).clip(0).round(1)


def accumulated_rain(stations):
    return rain(stations).cumsum(1)


def whole_degrees(stations):
    return temperatures(stations, 3000, step_minutes=2).round()


def hourly_values_held(stations):
    return np.repeat(temperatures(stations, 200, step_minutes=60), 12, axis=1)


def constant(stations):
    return np.full((stations, 500), 7.0)


@pytest.mark.parametrize("stations", [1, 10])
@pytest.mark.parametrize(
    "make",
    [rain, fog, radiation, wind, accumulated_rain, whole_degrees, hourly_values_held, constant],
)
def test_natural_repeats_and_showers_are_not_faults(make, stations):
    assert not faults_in(make(stations)).suspect.any()


def test_a_coarse_and_a_constant_station_among_fine_ones_are_not_stuck():
    values = temperatures()
    values[0], values[1] = 2 * (values[0] / 2).round(), 11.0
    assert not faults_in(values).suspect.any()


def test_an_error_code_in_rain_is_a_spike():
    values = rain(3)
    values[1, 700] = -999
    assert cells(faults_in(values).suspect) == [(1, 700)]


@pytest.mark.parametrize("stations", [1, 12])
@pytest.mark.parametrize("level", [None, -40.0, 85.0], ids=["last value", "low code", "high code"])
def test_a_stuck_run_is_found_across_a_gap_and_a_spike(stations, level):
    values = temperatures(stations)
    values[0, 200:260] = level or values[0, 200] + 0.1
    values[0, 215:225] = np.nan
    values[0, 240] += 20
    assert cells(faults_in(values).because("stuck")) == [
        (0, step) for step in np.r_[200:215, 225:260]
    ]


def test_an_error_code_too_long_for_a_spike_is_suspect_at_once():
    values = temperatures()
    values[0, 200:205] = -99.9
    assert cells(faults_in(values).suspect) == [(0, step) for step in range(200, 205)]


def test_a_freeze_too_short_to_prove_at_one_station_is_found_across_the_network():
    values = temperatures(20, step_minutes=60)
    values[0, 300:308] = values[0, 300]
    assert not faults_in(values).because("stuck").any()
    values[:, 300:308] = values[:, 300:301]
    assert faults_in(values).because("stuck")[:, 300:308].all()


@pytest.mark.parametrize(("factor", "offset"), [(1, 273.15), (1.8, 32), (1e-9, 0), (1e30, 0)])
def test_the_unit_does_not_matter(factor, offset):
    values = temperatures(20)
    rng = np.random.default_rng(0)
    values += (rng.random(values.shape) < 0.02) * rng.normal(0, 3, values.shape).round(1)
    values[3, 100:200] = values[3, 100]
    faults, converted = faults_in(values), faults_in(factor * values + offset)
    assert faults.because("spike").any() and faults.because("stuck").any()
    assert cells(converted.because("spike")) == cells(faults.because("spike"))
    assert cells(converted.because("stuck")) == cells(faults.because("stuck"))


def test_a_few_readings_prove_nothing():
    assert not faults_in(np.array([[1.0, 2, 90, 3, 3, 3, 3, 4]] * 2)).suspect.any()


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=60),
        elements=st.sampled_from([np.nan, 0, 1, 2]) | st.floats(-1e100, 1e100),
    )
)
def test_any_matrix_keeps_some_of_its_readings(values):
    observed = ~np.isnan(values)
    assume(observed.any())
    faults = faults_in(values)
    assert not (faults.suspect & ~observed).any()
    assert (observed & ~faults.suspect).any()


@pytest.mark.parametrize(
    ("graph", "in_time_order"),
    [
        (Lags((1, 144)), True),
        (Edges(np.arange(299), np.arange(1, 300), np.ones(299)), True),
        (Edges(np.arange(100), np.arange(100, 200), np.ones(100)), False),
        (Neighbours(knn=3), False),
    ],
)
def test_only_columns_in_time_order_are_judged(graph, in_time_order):
    screened = screen(Problem(faulty(), column_graph=graph), Quantity(), Options())
    assert screened.suspect.any() == in_time_order


@pytest.mark.parametrize("options", [Options(detect_faults=False), Options(method="gr-rtrmc")])
def test_detection_is_for_auto_and_can_be_switched_off(options):
    screened = screen(Problem(faulty()), Quantity(), options)
    assert screened.suspects == []
    np.testing.assert_array_equal(screened.usable.values, faulty())


def test_a_value_without_confidence_is_a_gap_and_other_confidence_stays():
    confidence = np.full((8, 300), 0.5)
    confidence[2, 50] = 0
    screened = screen(Problem(faulty(), confidence=confidence.copy()), Quantity(), Options())
    assert [each.reason for each in screened.suspects] == ["stuck"]
    np.testing.assert_array_equal(screened.usable.confidence, confidence)


def test_suspects_are_listed_returned_unchanged_and_kept_out_of_the_fit():
    values = faulty()
    result = fill(Problem(values), QUICK)
    spike, stuck = result.diagnostics.suspects
    assert astuple(spike)[:5] == ("2", 50, 50, "spike", pytest.approx(values[2, 50]))
    assert astuple(stuck)[:5] == ("5", 100, 179, "stuck", values[5, 100])
    truth = temperatures(8, 300)
    assert spike.expected == pytest.approx(truth[2, 50], abs=1.5)
    assert stuck.expected == pytest.approx(truth[5, 100:180].mean(), abs=1.5)
    assert cells(result.flags == Flag.SUSPECT) == cells(faults_in(values).suspect)
    observed = ~np.isnan(values)
    np.testing.assert_array_equal(result.values[observed], faulty()[observed])
    values[2, 50] += 1000
    np.testing.assert_array_equal(
        fill(Problem(values), QUICK).values[~observed], result.values[~observed]
    )


def test_suspects_are_replaced_on_request():
    result = fill(Problem(faulty()), replace(QUICK, replace_suspect=True))
    replaced = result.flags == Flag.REPLACED
    assert cells(replaced) == cells(faults_in(faulty()).suspect)
    truth = temperatures(8, 300)
    assert abs(result.values - truth)[replaced].mean() < abs(faulty() - truth)[replaced].mean() / 2
    assert (result.lower < result.upper)[replaced].all()


def test_a_station_that_is_suspect_throughout_is_filled_from_the_others():
    problem = generated_quantity("percent")
    truth = problem.values[0].copy()
    problem.values[0] -= 120
    problem.values[0, 150:160] = np.nan
    result = fill(problem, replace(QUICK, quantity="percent"))
    assert set(result.flags[0]) == {Flag.SUSPECT, Flag.FILLED}
    assert abs(result.values[0] - truth)[150:160].mean() < 10


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("network", ["molene", "vlinder", "bern", "swiss"])
def test_spikes_in_real_temperatures_are_found(shared, network, scenario):
    problem, spiked = with_spikes(real_case(network, scenario).problem)
    faults = recognised_faults(problem)
    assert faults.suspect[spiked].mean() > 0.97
    assert (faults.suspect & ~faults.because("stuck"))[~spiked].mean() < 7e-4


@pytest.mark.parametrize(
    ("network", "share"), [("bern", 1e-5), ("swiss", 2e-5), ("metr_la", 8e-4), ("aqi36", 6e-4)]
)
def test_real_weather_jams_and_smog_are_hardly_ever_spikes(shared, network, share):
    faults = recognised_faults(real_network(network))
    assert faults.because("spike").mean() < share
    assert faults.because("stuck").mean() < 10 * share


def test_real_rain_humidity_and_wind_are_left_alone(shared):
    for name, problem in other_variables():
        faults = recognised_faults(problem)
        # One anemometer in Brittany reads 0 for 28 hours of January while it blows all around.
        assert faults.because("stuck").sum() <= 28 * (name == "molene wind_speed"), name
        assert faults.because("spike").sum() <= 3, name


def test_the_frozen_periods_of_a_real_feed_are_found(shared):
    problem = real_network("vlinder_frozen")
    stuck = recognised_faults(problem).because("stuck")
    for steps in frozen_steps(problem):
        assert stuck[:, steps].mean() > 0.98
    worst = problem.stations.ids.index("vlinder05")
    assert stuck[worst].mean() > 0.75
    assert not np.delete(stuck, worst, axis=0)[:, :900].any()
