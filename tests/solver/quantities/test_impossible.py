"""Readings that cannot be, and fills that must not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from benchmarks.faults import recognised_faults
from benchmarks.generated import generated_quantity, weather
from benchmarks.networks import hide, random_gaps
from solver import Flag, Options, Problem, fill
from solver.quantities.sun import Sun
from solver.stages.recognise import recognise

SUNNY = generated_quantity("solar")
NIGHT = SUNNY.values == 0


@pytest.mark.parametrize("variable", [None, "humidity"])
def test_humidity_far_outside_its_limits_is_suspect_and_a_little_over_is_not(variable):
    problem = replace(generated_quantity("percent"), variable=variable)
    problem.values[2, 100:200] = np.linspace(-25, -20, 100)
    problem.values[3, 300], problem.values[4, np.argmax(problem.values[4])] = 140, 103
    impossible = recognised_faults(problem).because("impossible")
    np.testing.assert_array_equal(impossible, (problem.values < 0) | (problem.values > 105))


@pytest.mark.parametrize("stations", [1, 3, 10])
@pytest.mark.parametrize("blank", [False, True])
def test_a_sensor_that_is_bright_at_night_does_not_cancel_its_night(stations, blank):
    problem = SUNNY.rows(np.arange(stations))
    night, values = NIGHT[:stations], problem.values.copy()
    if blank:
        values[night] = np.nan
    values[0, 400:] = np.random.default_rng(0).uniform(300, 900, 320)
    values[0, 500:560] = np.nan
    result = fill(replace(problem, values=values), Options(quantity="solar"))
    late = (np.arange(720) % 24 < 5) & (np.arange(720) >= 400)
    assert (result.flags[0, late & ~np.isnan(values[0])] == Flag.SUSPECT).all()
    assert (result.upper[0, late & np.isnan(values[0])] == 0).all()
    assert not (result.flags[1:] == Flag.SUSPECT).any()


def test_the_top_of_the_atmosphere_has_its_known_daily_means():
    sun = Sun(np.radians([0.0, 90.0]), np.zeros(2), np.zeros(2))
    days = np.array(["2023-03-20T12", "2023-06-21T12", "2023-12-21T12"], "datetime64[s]")
    equator, pole = sun.top_of_atmosphere(days, np.timedelta64(86400, "s"))
    assert equator[0] == pytest.approx(1361 / np.pi / 0.996**2, rel=0.005)
    assert pole[1:] == pytest.approx([1361 * np.sin(np.radians(23.44)) / 1.016**2, 0], rel=0.005)


@pytest.mark.parametrize(("unit", "factor"), [("W/m²", 1), ("kJ/m2", 3.6), ("J cm-2", 0.36)])
def test_no_fill_interval_or_draw_passes_the_top_of_the_atmosphere(unit, factor):
    sun = Sun(np.radians(SUNNY.stations.latitude), np.full(10, np.pi), np.zeros(10))
    top = factor * sun.top_of_atmosphere(SUNNY.times, np.timedelta64(3600, "s"))
    values = top * np.clip(0.7 + 0.4 * weather(10, 720, own=0.9), 0.05, 0.97)
    case = hide(replace(SUNNY, values=values, unit=unit), random_gaps(values.shape, 6, 48))
    case.problem.values[0, 132] = 1.5 * top[0, 132]
    result = fill(case.problem, Options(draws=5))
    ceiling = top[result.filled] + 20 * factor
    assert (result.upper[result.filled] <= ceiling).all() and (result.draws <= ceiling).all()
    assert np.argwhere(result.flags == Flag.SUSPECT).tolist() == [[0, 132]]


def test_a_misstated_unit_gives_no_ceiling():
    problem = replace(SUNNY, values=10 * SUNNY.values, unit="W/m²")
    assert np.max(recognise(problem, Options())[0].limits(problem)[1]) == np.inf
    assert not recognised_faults(problem).suspect.any()


def test_blank_nights_are_not_counted_as_gaps():
    result = fill(hide(SUNNY, NIGHT).problem)
    assert all(each.night > 0.9 * each.filled > 0 for each in result.diagnostics.stations)
    assert not any("filled rather than" in warning for warning in result.diagnostics.warnings)


def test_oktas_stay_within_both_ends():
    oktas = np.clip(4.3 + 3 * weather(8, 480), 0, 8).round()
    result = fill(hide(Problem(oktas), random_gaps(oktas.shape, 3, 24)).problem)
    assert (np.nanmin(result.lower), np.nanmax(result.upper)) == (0, 8)


def test_a_station_whose_clock_is_an_hour_late_gets_a_noon_of_its_own():
    sunny = replace(generated_quantity("solar"), unit="W/m²")
    # A faint twilight keeps the night from beginning until well after sunset.
    sunny.values[:] = np.maximum(sunny.values, maximum_filter1d(sunny.values > 0, 5))
    sunny.values[3] = np.roll(sunny.values[3], 1)
    noons = Sun.of(sunny).noons
    assert np.angle(np.exp(1j * (noons[3] - noons[4]))) == pytest.approx(np.pi / 12, abs=0.05)
    assert not recognised_faults(sunny).suspect.any()
