"""Lone series, whose own cycles are all that there is to go on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from benchmarks.networks import hide, random_gaps
from solver import Problem, fill, fit
from solver.numerics.kriging import krige_series
from solver.numerics.local_time import local_times
from solver.refinement.temporal.autocovariance import Autocovariance
from solver.refinement.temporal.cycles import Cycles

HOURS = np.arange(24 * 70)
TIMES = np.datetime64("2024-02-26T00", "s") + HOURS.astype("timedelta64[h]")  # From a Monday.


def weather(steps=HOURS.size, seed=0):
    """Of unit variance, with a memory of ten steps."""
    return lfilter([0.436], [1, -0.9], np.random.default_rng(seed).normal(size=steps))


def commuters(times):
    hours = (times - TIMES[0]) // np.timedelta64(1, "h")
    return 10.0 * (np.isin(hours % 24, (8, 17)) & (hours // 24 % 7 < 5))


def tide(hours):
    return 10 * np.cos(2 * np.pi * hours / 12.42) + 3 * np.sin(2 * np.pi * hours / 25.82)


def lone(values, times=TIMES, **known):
    return Problem(values[None], times=times, **known)


def names(problem):
    return [period.name for period in Cycles.find(problem).periods]


def test_weather_alone_has_no_periods():
    assert [names(lone(weather(seed=seed))) for seed in range(10)] == [[]] * 10


def test_the_periods_are_named():
    assert names(lone(commuters(TIMES) + weather())) == ["day", "week"]
    first, second = Cycles.find(lone(tide(HOURS) + weather())).periods
    assert (first.hours, second.hours) == pytest.approx((12.42, 25.82), abs=0.02)
    assert names(lone(5.0 * (HOURS % 37 < 10) + 0.3 * weather(), None)) == ["37 steps"]


@pytest.mark.parametrize("cycle", [commuters(TIMES), tide(HOURS)], ids=["week", "tide"])
def test_gaps_of_days_keep_the_cycle(cycle):
    case = hide(lone(cycle + weather()), random_gaps((1, len(HOURS)), 24, 72, share=0.2))
    result = fill(case.problem)
    assert case.rmse(result.values) < 1.2
    assert case.coverage(result.lower, result.upper) > 0.8
    assert result.diagnostics.periods


def test_a_profile_follows_the_wall_clock_where_there_is_a_zone():
    truth = commuters(local_times(TIMES, "Europe/Brussels")) + 0.3 * weather()
    case = hide(
        lone(truth), ((HOURS >= 24 * 35) & (HOURS < 24 * 39))[None]
    )  # Just after the change.
    zoned = replace(case.problem, timezone="Europe/Brussels")
    assert case.rmse(fill(zoned).values) < 0.5 < case.rmse(fill(case.problem).values)


def test_a_cycle_of_the_sun_ignores_the_zone():
    sunlit = 5 * np.cos(2 * np.pi * HOURS / 24) + weather()
    assert Cycles.find(lone(sunlit, timezone="Europe/Brussels")).timezone is None


def test_the_wall_clock_changes_at_its_moment_and_an_unknown_zone_is_ignored():
    times = np.array(["2024-03-31T00:59", "2024-03-31T01:00", "2024-07-01T12:00"], "datetime64[s]")
    offsets = local_times(times, "Europe/Brussels") - times
    assert (offsets // np.timedelta64(1, "h")).tolist() == [1, 2, 2]
    assert np.array_equal(local_times(times, "+01:00"), times)


def test_a_swing_that_grows_with_the_level_is_followed():
    months = np.arange(180)
    profile = np.random.default_rng(1).normal(0, 0.2, 12)[months % 12]
    truth = 50 * np.exp(months / 80 + profile + 0.01 * weather(180))
    times = (np.datetime64("2000-01") + months).astype("datetime64[s]")
    case = hide(lone(truth, times), np.isin(months, (5, 30, 31, 90, 150, 151, 170))[None])
    assert np.max(abs(fill(case.problem).values / truth - 1)) < 0.04


def test_a_model_carries_the_tide_into_a_batch():
    problem = lone(tide(HOURS) + 0.3 * weather())
    batch = hide(problem.columns(1600, 1660), (np.arange(60) >= 12)[None])
    assert batch.rmse(fit(problem.columns(0, 1400)).fill(batch.problem).values) < 1.0


def test_the_variogram_is_found_through_gaps():
    series = np.where(random_gaps((1, 8000), 1, 50, share=0.3), np.nan, weather(8000))
    found = Autocovariance.fit(series, []).at_lags(20)
    np.testing.assert_allclose(found[0] - found, 1 - 0.9 ** np.arange(20), rtol=0.1)


def test_kriging_a_series_is_the_dense_solve():
    series, autocovariance = weather(120), 0.9 ** np.arange(120)
    known = ~random_gaps((1, 120), 3, 20, share=0.3)[0]
    matrix = toeplitz(autocovariance)
    expected = matrix[:, known] @ np.linalg.solve(matrix[np.ix_(known, known)], series[known])
    found = krige_series(np.where(known, series, np.nan), autocovariance)
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_a_rush_hour_is_no_spike_but_one_at_another_hour_is():
    values = commuters(TIMES) + 0.3 * weather()
    values[1011] += 10
    assert [it.first_step for it in fill(lone(values)).diagnostics.suspects] == [1011]
