from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Flag, Options, fill, fit

SHAPE = (14, 480)
RNG = np.random.default_rng(0)
SHOWERS = gaussian_filter1d(12.0 * (RNG.random(SHAPE) < 0.02), 2)
HUMIDITY = 60 + 10 * SHOWERS + RNG.normal(0, 1, SHAPE)
NETWORK = generated_network(*SHAPE, step_minutes=30)
CASE = hide(replace(NETWORK, values=NETWORK.values - SHOWERS), random_gaps(SHAPE, 8, 30))


def fill_with(options=None, **covariates):
    return fill(replace(CASE.problem, covariates=covariates), options)


@pytest.fixture(scope="module")
def alone():
    return fill_with()


def test_humidity_shows_local_showers_and_noise_is_dropped(alone):
    result = fill_with(noise=RNG.normal(size=SHAPE), humidity=HUMIDITY)
    assert CASE.rmse(result.values) < 0.7 * CASE.rmse(alone.values)
    uses = {use.name: use.used for use in result.diagnostics.covariates}
    assert uses == {"noise": False, "humidity": True}


def test_a_covariate_may_have_gaps_of_its_own(alone):
    patchy = np.where(random_gaps(SHAPE, 1, 10, seed=5), np.nan, HUMIDITY)
    patchy[0] = np.nan
    assert CASE.rmse(fill_with(humidity=patchy).values) < 0.8 * CASE.rmse(alone.values)


def test_a_covariate_that_failed_with_the_values_promises_nothing(alone):
    result = fill_with(humidity=np.where(CASE.scored, np.nan, HUMIDITY))
    assert result.diagnostics.validation.rmse > 0.93 * alone.diagnostics.validation.rmse
    assert CASE.rmse(result.values) < 1.03 * CASE.rmse(alone.values)


def test_a_background_field_carries_an_outage_of_the_whole_network():
    hidden = np.zeros(SHAPE, bool)
    hidden[:, 200:240] = True
    case = hide(NETWORK, hidden)
    background = NETWORK.values + RNG.normal(0, 0.2, SHAPE) + RNG.normal(0, 2, (SHAPE[0], 1))
    helped = fill(replace(case.problem, covariates={"model": background}))
    assert case.rmse(helped.values) < 0.5 * case.rmse(fill(case.problem).values)


@pytest.mark.parametrize(
    ("covariate", "options"),
    [(HUMIDITY, Options(use_covariates=False)), (np.ones(SHAPE), None), (HUMIDITY * np.nan, None)],
    ids=["switched off", "constant", "absent"],
)
def test_an_unused_covariate_changes_nothing(alone, covariate, options):
    result = fill_with(options, humidity=covariate)
    np.testing.assert_array_equal(result.values, alone.values)
    assert not result.diagnostics.covariates[0].used


def with_outage(network, steps):
    out = np.zeros(network.shape, bool)
    out[:, steps] = True
    return replace(hide(network, out | random_gaps(network.shape, 2, 8, share=0.03)), scored=out)


def warns_of_an_outage(result):
    return any("No station has a usable value" in each for each in result.diagnostics.warnings)


@pytest.mark.parametrize(
    ("covariate", "options"),
    [(NETWORK.values, Options(use_covariates=False)), (RNG.normal(size=SHAPE), None)],
    ids=["switched off", "rejected"],
)
def test_an_unused_covariate_changes_nothing_in_an_outage_either(covariate, options):
    problem = with_outage(NETWORK, slice(200, 240)).problem
    alone, result = fill(problem), fill(replace(problem, covariates={"model": covariate}), options)
    np.testing.assert_array_equal([result.values, result.upper], [alone.values, alone.upper])
    assert result.diagnostics.validation == alone.diagnostics.validation
    assert warns_of_an_outage(result)


def test_a_covariate_carries_windows_that_have_no_readings():
    network = generated_network(5, 2000, step_minutes=60)
    case = with_outage(network, slice(700, 1500))
    background = network.values + np.random.default_rng(0).normal(2, 0.2, network.shape)
    result = fill(replace(case.problem, covariates={"model": background}), Options(window=300))
    assert (result.flags[case.scored] == Flag.FILLED).all()
    assert case.rmse(result.values) < 0.7  # The weather alone varies by over 2.5.
    assert case.coverage(result.lower, result.upper) > 0.75
    assert not warns_of_an_outage(result)


def test_a_directions_model_takes_a_covariate_that_only_its_sine_needs():
    rng = np.random.default_rng(0)
    eastward = gaussian_filter1d(rng.normal(size=(6, 500)), 2) * 1.5
    angles = np.degrees(np.arctan2(eastward, 1.0)) % 360  # Their cosine hardly varies.
    network = replace(generated_network(6, 500), values=angles, covariates={"u": eastward})
    model = fit(network.columns(0, 400), Options(quantity="direction"))
    silent = np.zeros((6, 48), bool)
    silent[0, 20:] = True
    case = hide(network.columns(430, 478), silent)
    errors = (model.fill(case.problem).values - case.truth + 180) % 360 - 180
    assert model.covariates == ["u"]
    assert abs(errors[silent]).mean() < 5
