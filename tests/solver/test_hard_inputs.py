"""Inputs on which gap fillers tend to fail their users."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Edges, Flag, Options, Problem, Stations, fill

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPE = (16, 240)
NETWORK = generated_network(*SHAPE, step_minutes=60)
GAPS = random_gaps(SHAPE, 1, 8)


def filled(problem, **options):
    """Fill, and check what must hold of any result."""
    result = fill(problem, Options(**options))
    observed, fills = ~np.isnan(problem.values), result.flags == Flag.FILLED
    assert result.values[observed].tobytes() == problem.values[observed].tobytes()
    np.testing.assert_array_equal(np.isfinite(result.values), observed | fills)
    assert np.isfinite([result.lower[fills], result.upper[fills]]).all()
    assert ((result.lower <= result.values) & (result.values <= result.upper))[fills].all()
    json.dumps(asdict(result.diagnostics), allow_nan=False)
    return result


def error_with(**changes):
    case = hide(replace(NETWORK, **changes), GAPS)
    return case.rmse(filled(case.problem).values)


def warns(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


def test_a_station_with_no_values_comes_from_its_neighbours_and_altitude():
    altitude = np.random.default_rng(0).uniform(0, 1000, SHAPE[0])
    altitude[3] = 1800
    values = NETWORK.values - 0.0065 * (altitude - NETWORK.stations.altitude)[:, None]
    stations = replace(NETWORK.stations, altitude=altitude)
    hidden = GAPS.copy()
    hidden[3] = True
    result = filled(hide(replace(NETWORK, values=values, stations=stations), hidden).problem)
    assert np.sqrt(np.mean((result.values[3] - values[3]) ** 2)) < 1.5  # altitude alone is 8 K
    width = result.upper - result.lower
    assert width[3].min() > np.nanmedian(np.delete(width, 3, axis=0))
    assert np.mean((result.lower[3] <= values[3]) & (values[3] <= result.upper[3])) > 0.8
    assert warns(result, "No values at station 0003: the fills there are estimated")


def test_a_station_with_no_values_and_no_graph_is_flagged_empty():
    values = NETWORK.values.copy()
    values[3] = np.nan
    result = filled(Problem(values))
    assert (result.flags[3] == Flag.NOTHING_TO_GO_ON).all()
    assert warns(result, "left empty")


def test_steps_that_are_empty_everywhere_are_bridged():
    hidden = np.zeros(SHAPE, bool)
    hidden[:, [0, 50, 100, 101, 102, 170, 171, -1]] = True
    case = hide(NETWORK, hidden)
    result = filled(case.problem)
    assert case.rmse(result.values) < case.rmse(filled(case.problem, method="linear").values)
    assert warns(result, "8 time steps")


def test_nine_tenths_missing():
    case = hide(NETWORK, np.random.default_rng(0).random(SHAPE) < 0.9)
    result = filled(case.problem)
    assert case.rmse(result.values) < 0.5 * case.rmse(filled(case.problem, method="linear").values)
    assert case.coverage(result.lower, result.upper) > 0.8


def test_one_station_is_filled_from_its_own_days():
    case = hide(generated_network(1, 720, step_minutes=60), random_gaps((1, 720), 6, 14))
    straight = filled(case.problem, method="linear")
    assert case.rmse(filled(case.problem).values) < 0.85 * case.rmse(straight.values)


@pytest.mark.parametrize("steps", [2, 3])
def test_two_or_three_steps(steps):
    hidden = np.zeros((SHAPE[0], steps), bool)
    hidden[[2, 9], [0, 1]] = True
    case = hide(NETWORK.columns(0, steps), hidden)
    assert case.rmse(filled(case.problem).values) < 1.5


def test_nothing_missing():
    result = filled(NETWORK)
    assert (result.flags == Flag.OBSERVED).all()
    assert result.diagnostics.warnings == []


@pytest.mark.parametrize("level", [0.0, 1013.25])
def test_a_constant_network_stays_constant(level):
    result = filled(Problem(np.where(GAPS, np.nan, level), times=NETWORK.times))
    np.testing.assert_allclose(result.values, level, atol=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("rows", [slice(5, 6), slice(None)], ids=["one", "all"])
def test_a_flat_series_gets_no_spikes(noise, rows):
    values = NETWORK.values.copy()
    values[rows] = 7 + noise * np.random.default_rng(0).normal(size=values[rows].shape)
    result = filled(hide(replace(NETWORK, values=values), GAPS).problem)
    assert abs(result.values[rows] - 7)[GAPS[rows]].max() <= 4 * noise + 1e-9


def test_rain_is_never_negative_and_dry_spells_stay_dry():
    weather = NETWORK.values - NETWORK.values.mean(1, keepdims=True)
    rain = np.maximum(weather - np.quantile(weather, 0.88), 0).round(1)
    case = hide(replace(NETWORK, values=rain), GAPS)
    result = filled(case.problem, bounds=(0, None))
    assert np.nanmin(result.lower) == result.values.min() == 0
    assert result.values[GAPS & (rain.max(0) == 0)].mean() < 0.02
    assert case.rmse(result.values) < 0.6 * case.rmse(np.zeros(SHAPE))


def changed_stations(**columns):
    return replace(
        NETWORK.stations, **{k: np.broadcast_to(v, SHAPE[0]) for k, v in columns.items()}
    )


def blanked(column, rows):
    return np.where(np.isin(np.arange(SHAPE[0]), rows), np.nan, getattr(NETWORK.stations, column))


@pytest.mark.parametrize(
    "changes",
    [
        {"stations": changed_stations(latitude=50.0, longitude=4.0, altitude=10.0)},
        {"stations": NETWORK.stations.take(np.arange(SHAPE[0]) // 2 * 2)},
        {"stations": changed_stations(altitude=np.nan)},
        {"stations": changed_stations(altitude=blanked("altitude", [1, 4]))},
        {
            "stations": changed_stations(
                **{c: blanked(c, [2, 7]) for c in ("latitude", "longitude")}
            )
        },
        {"stations": Stations.unplaced(NETWORK.stations.ids)},
        {"row_graph": Edges(np.array([0, 1, 8]), np.array([1, 2, 9]), np.ones(3))},
        {"row_graph": Edges(*np.empty((3, 0), int))},
    ],
    ids=[
        "one place",
        "twins",
        "no heights",
        "some heights",
        "some places",
        "no places",
        "disconnected",
        "no edges",
    ],
)
def test_poor_station_data_costs_little(changes):
    if "stations" in changes:
        changes = {"stations": replace(changes["stations"], ids=NETWORK.stations.ids)}
    assert error_with(**changes) < 1.25 * error_with()


def test_a_network_across_the_date_line_is_filled_as_anywhere_else():
    longitude = NETWORK.stations.longitude
    moved = (longitude - longitude.mean()) % 360 - 180
    assert moved.min() < -179 and moved.max() > 179
    assert error_with(stations=changed_stations(longitude=moved)) == pytest.approx(
        error_with(), 1e-3
    )


def test_identical_stations_fill_each_other():
    values = np.tile(NETWORK.values[0], (SHAPE[0], 1))
    assert error_with(values=values) < 0.02


@settings(max_examples=70)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=14),
        elements=st.floats(-1e6, 1e6) | st.sampled_from([np.nan, 0.0, 1.0]),
    ).filter(lambda values: not np.isnan(values).all()),
    st.sampled_from(["auto", "gr-rtrmc"]),
)
def test_any_small_matrix_is_filled_within_reason(values, method):
    result = filled(Problem(values), method=method)
    fills = result.values[result.flags == Flag.FILLED]
    assert len(fills) == np.isnan(values[~np.isnan(values).all(1)]).sum()
    assert (abs(fills) <= 10 * np.nanmax(abs(values)) + 1e-9).all()
