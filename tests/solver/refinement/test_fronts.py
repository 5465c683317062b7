from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from benchmarks.storms import SUPPLE, add_front
from solver import Options, fill

CALM = generated_network(36, 432, step_minutes=20)


@pytest.fixture(scope="module", params=[(25, (12, 36)), (60, (1, 2))], ids=["slow", "fast"])
def storm(request):
    speed, gap_hours = request.param
    return add_front(CALM, speed, 1, gap_hours)


@pytest.fixture(scope="module")
def result(storm):
    return fill(storm.case.problem)


def test_a_front_makes_gr_rtrmc_oscillate_and_a_confidence_mask_cures_it():
    storm = add_front(generated_network(60, 1008), 25, 0, (24, 72))
    plain, masked = fill(storm.case.problem, SUPPLE), fill(storm.with_confidence(0.1), SUPPLE)
    assert storm.swing(plain.values) > 1.2 > 1 > storm.swing(masked.values)
    assert storm.case.rmse(masked.values) < 0.75 * storm.case.rmse(plain.values)


def test_auto_needs_no_hand_set_mask(storm, result):
    plain = fill(storm.case.problem, Options(method="gr-rtrmc"))
    masked = fill(storm.with_confidence(0.3), Options.from_dict(plain.diagnostics.parameters))
    assert storm.case.rmse(result.values) < 0.75 * storm.case.rmse(plain.values)
    assert storm.case.rmse(result.values) < storm.case.rmse(masked.values)


def test_the_period_is_listed_and_its_intervals_are_wider(storm, result):
    (period,) = result.diagnostics.disturbed_periods
    assert period.first_step == pytest.approx(storm.steps.start, abs=6)
    assert period.last_step == pytest.approx(storm.steps.stop, abs=6)
    width = result.upper - result.lower
    assert np.mean(width[storm.case.scored]) > 1.2 * np.nanmedian(width)
    assert storm.case.coverage(result.lower, result.upper) > 0.8


def test_switched_off_the_storm_is_filled_worse(storm, result):
    unaware = fill(storm.case.problem, Options(detect_storms=False))
    assert unaware.diagnostics.disturbed_periods == []
    assert storm.case.rmse(result.values) < 0.95 * storm.case.rmse(unaware.values)


def test_calm_weather_and_one_odd_station_make_no_period():
    values = CALM.values.copy()
    values[4, 200:215] -= 8
    case = hide(replace(CALM, values=values), random_gaps(CALM.shape, 1, 4))
    assert fill(case.problem, Options(detect_faults=False)).diagnostics.disturbed_periods == []
