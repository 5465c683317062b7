"""Sensors that fail beside a gap, in jobs and in batches."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.failures import failing
from benchmarks.faults import recognised_faults
from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network
from solver import Flag, Options, fill, fit

pytestmark = pytest.mark.filterwarnings("error")

NETWORK = generated_network(10, 720, step_minutes=60)
GAP = slice(400, 460)
# For each kind of failure: its steps, and the reason that it is given.
FAILURES = {
    "drift": (slice(370, 400), "drift"),
    "recovery": (slice(460, 472), "recovery"),
    "isolated": (slice(428, 432), "isolated"),
    "noise": (slice(340, 400), "noise"),
    "frozen": (slice(340, 400), "stuck"),
    "bottom": (slice(340, 400), "stuck"),
    "offset": (slice(360, 400), "outlier"),
}


def failed(problem, kind, deviations, bottom=-20.0):
    values, (steps, _) = problem.values.copy(), FAILURES[kind]
    true, rng = problem.values[0], np.random.default_rng(0)
    values[0, GAP] = np.nan
    values[0, steps] = failing(kind, true[steps], deviations * true.std(), bottom, rng)
    return replace(problem, values=values)


def gap_error(result, truth):
    scored = result.flags[0] == Flag.FILLED
    return np.sqrt(np.mean((result.values - truth)[0, scored] ** 2))


@pytest.mark.parametrize("kind", FAILURES)
def test_a_failure_is_named_and_does_not_harm_the_gap_beside_it(kind):
    problem, (steps, reason) = failed(NETWORK, kind, -3.5), FAILURES[kind]
    result = fill(problem)
    (found,) = result.diagnostics.suspects
    assert (found.station, found.reason) == ("0000", reason)
    span = slice(found.first_step, found.last_step + 1)
    assert found.read == pytest.approx(problem.values[0, span].mean(), abs=1e-3)
    assert found.expected == pytest.approx(NETWORK.values[0, span].mean(), abs=1)
    problem.values[0, steps] = np.nan
    best = replace(fill(problem), flags=result.flags)
    assert gap_error(result, NETWORK.values) < 1.25 * gap_error(best, NETWORK.values)


@pytest.mark.parametrize("kind", FAILURES)
@pytest.mark.parametrize(("name", "deviations"), [("positive", 6), ("percent", -5)])
def test_other_quantities_fail_in_the_same_ways(name, deviations, kind):
    sound = generated_quantity(name)
    problem = failed(sound, kind, deviations, bottom=0.0)
    problem.values.clip(0, 100 if name == "percent" else np.inf, out=problem.values)
    suspect = recognised_faults(problem).suspect
    gross = abs(problem.values - sound.values) > 3 * sound.values[0].std()
    assert suspect[0].any() and suspect[gross].sum() >= 0.7 * gross.sum()
    assert not suspect[1:].any()


@pytest.mark.parametrize("kind", FAILURES)
def test_a_station_alone_is_judged_by_its_own_cycles_and_range(kind):
    alone = NETWORK.rows(np.array([0]))
    suspect = recognised_faults(failed(alone, kind, -6)).suspect[0]
    steps = FAILURES[kind][0]
    assert suspect[steps].mean() > 0.3
    assert not suspect[:330].any() and not suspect[480:].any()


@pytest.mark.parametrize("stations", [2, 3])
def test_in_a_small_network_the_sound_stations_are_not_blamed(stations):
    suspect = recognised_faults(failed(NETWORK.rows(np.arange(stations)), "offset", 6)).suspect
    assert suspect[0, 360:400].all() and not suspect[1:].any()


def test_the_same_departure_is_suspect_beside_a_gap_and_weather_elsewhere():
    values = NETWORK.values.copy()
    values[0, 380:420] += 9 * np.hanning(40)
    assert not recognised_faults(replace(NETWORK, values=values)).suspect.any()
    values[0, GAP] = np.nan
    assert recognised_faults(replace(NETWORK, values=values)).suspect[0, 392:400].all()


def test_an_odd_reading_at_the_edge_widens_the_interval_toward_the_neighbours():
    values = NETWORK.values.copy()
    values[0, GAP] = np.nan
    usual = fill(replace(NETWORK, values=values))
    values[0, 390:400] += np.linspace(0, 3.5, 10)
    odd = fill(replace(NETWORK, values=values))
    assert not odd.diagnostics.suspects
    below, usually_below = ((each.values - each.lower)[0, 400] for each in (odd, usual))
    assert below > usually_below + 0.7
    assert below > (odd.upper - odd.values)[0, 400] + 0.7


@pytest.mark.parametrize(("name", "deviations"), [(None, -3.5), ("positive", 8)])
def test_a_model_judges_its_batches_as_a_job_would(name, deviations):
    sound = NETWORK if name is None else generated_quantity(name)
    model = fit(sound.columns(0, 350))
    result = model.fill(failed(sound, "drift", deviations).columns(365, 413))
    assert (result.flags[0, 27:35] == Flag.SUSPECT).all()
    assert not (result.flags[1:] == Flag.SUSPECT).any()
    assert abs(result.values - sound.values[:, 365:413])[0, 35:].mean() < sound.values[0].std() / 2


def test_a_model_of_one_station_allows_for_another_season():
    year = generated_network(1, 4400, step_minutes=60)
    batch = year.columns(4300, 4400)
    batch.values[0, 40:70] = np.nan
    assert not fit(year.columns(0, 700)).fill(batch).diagnostics.suspects


def test_windows_report_one_stretch_for_a_failure_that_they_share():
    values = NETWORK.values.copy()
    values[0, 300:420] = -20
    (found,) = fill(replace(NETWORK, values=values), Options(window=400)).diagnostics.suspects
    assert (found.first_step, found.last_step, found.read) == (300, 419, -20)


@pytest.mark.parametrize("stations", [1, 8])
def test_a_wetted_soil_and_a_surge_are_weather(stations):
    smooth = generated_network(stations, 2000, step_minutes=60).values
    soil = 20 + 0.02 * smooth - 0.002 * np.arange(2000)
    soil[0, 700:] += 12 * np.exp(-np.arange(1300) / 150)
    tide = np.cos(2 * np.pi * np.arange(2000) / 12.42) + 0.02 * smooth
    tide[0, 900:940] += 2.5 * np.hanning(40)
    for values in (soil, tide):
        problem = replace(
            generated_network(stations, 2000, step_minutes=60), values=values.round(3)
        )
        found = recognised_faults(problem)
        assert not found.suspect.any() and not len(found.shifts.rows)


def test_a_jump_that_falls_within_a_step_is_found_in_its_two_halves():
    values = NETWORK.values.copy()
    values[0, 300:316] -= np.r_[15, np.full(14, 30), 15]
    suspect = recognised_faults(replace(NETWORK, values=values)).suspect
    assert np.argwhere(suspect).tolist() == [[0, step] for step in range(300, 316)]


def test_a_steep_recovery_is_followed_to_its_end():
    values = NETWORK.values.copy()
    values[0, GAP] = np.nan
    values[0, 460:465] += [40, 28, 18, 11, 5]
    assert recognised_faults(replace(NETWORK, values=values)).suspect[0, 460:465].all()


@pytest.mark.parametrize(("missing", "is_suspect"), [(2, False), (60, True)])
def test_a_natural_peak_is_suspect_beside_a_long_gap_but_not_a_short_one(missing, is_suspect):
    problem = generated_quantity("positive")
    problem.values[0, 399] = 3 * np.quantile(problem.values[0], 0.99)
    problem.values[0, 400 : 400 + missing] = np.nan
    assert recognised_faults(problem).suspect[0, 399] == is_suspect


def test_readings_near_the_expectation_are_not_suspect_for_lying_between_a_gap_and_a_spike():
    values = NETWORK.values.copy()
    values[0, GAP] = np.nan
    values[0, 460:465] += [-1.5, -1.5, -1.5, -1.5, 8]
    suspect = recognised_faults(replace(NETWORK, values=values)).suspect
    assert np.argwhere(suspect).tolist() == [[0, 464]]
