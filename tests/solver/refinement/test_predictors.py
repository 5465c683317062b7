"""References whose bias is not one number, and stations that would upset the others' scale."""

from dataclasses import replace

import numpy as np

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Options, fill
from tests.solver.several.weather import local_weather

NETWORK = generated_network(6, 900, step_minutes=60)
OUTAGES = np.broadcast_to(random_gaps((1, 900), 24, 60, share=0.2), NETWORK.shape)


def test_a_references_bias_may_differ_by_station_and_hour():
    stations, hours = np.arange(6)[:, None], np.arange(900)
    bias = stations - 2 + (1 + stations / 2) * np.cos(2 * np.pi * (hours + 3 * stations) / 24)
    case = hide(NETWORK, OUTAGES)
    referred = replace(case.problem, covariates={"reference": NETWORK.values + bias})
    assert case.rmse(fill(referred).values) < 0.3 * case.rmse(fill(case.problem).values)


def test_a_directions_reference_is_a_direction():
    angles = 60 * local_weather((1, 900), 0).cumsum(1) / 10 + 5 * local_weather(NETWORK.shape, 1)
    case = hide(replace(NETWORK, values=angles % 360), OUTAGES)
    reference = {"reference": (angles + 8 * local_weather(NETWORK.shape, 2)) % 360}
    result = fill(replace(case.problem, covariates=reference), Options(quantity="direction"))
    assert np.mean(abs((result.values - angles + 180) % 360 - 180)[case.scored]) < 10


def test_a_station_that_never_changes_does_not_swamp_the_others():
    gaps = random_gaps(NETWORK.shape, 6, 40, share=0.2)
    errors = []
    for level in (np.nan, 0.1, 1 / 3, np.sin(np.radians(17))):
        values = NETWORK.values.copy()
        values[0] = level
        case = hide(replace(NETWORK, values=values), gaps)
        others = replace(case, scored=case.scored & (np.arange(6) > 0)[:, None])
        errors.append(others.rmse(fill(case.problem, Options(detect_faults=False)).values))
    assert max(errors) < 1.15 * errors[0]


def test_a_network_that_never_changes_has_intervals():
    values = np.where(np.random.default_rng(0).random((6, 9)) < 0.88, np.nan, 1.0)
    result = fill(replace(NETWORK.columns(0, 9), values=values))
    assert (result.values == 1).all()
    assert np.array_equal(result.filled, np.isnan(values))


def test_a_gauge_that_is_always_dry_brings_no_deluge_to_an_outage():
    rng = np.random.default_rng(0)
    rain = np.maximum(rng.normal(size=(3, 100)) - 0.8, 0) * [[0], [1], [1]]
    rain[rng.random(rain.shape) < 0.8] = np.nan
    problem = replace(NETWORK.rows(np.arange(3)).columns(0, 100), values=rain)
    assert fill(problem, Options(quantity="precipitation")).values.max() <= 2 * np.nanmax(rain)
