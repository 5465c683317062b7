"""Where there is little to go on: the whole network is out, or a station's record is short."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generated_climate
from benchmarks.networks import generated_network, hide, random_gaps
from solver import Flag, Options, fill
from solver.refinement.temporal.climatology import Climatology
from solver.refinement.temporal.departures import OutageModel

QUICK = Options(rank=3, lambda_=0.1, lambda_u=0.03, lambda_w=1.0)


def with_outage(network, steps):
    out = np.zeros(network.shape, bool)
    out[:, steps] = True
    return replace(hide(network, out | random_gaps(network.shape, 1, 6, share=0.03)), scored=out)


def warns(result, *words):
    return any(all(each in warning for each in words) for warning in result.diagnostics.warnings)


@pytest.mark.parametrize(
    "steps", [slice(200, 240), slice(-8, None)], ids=["outage", "stalled feed"]
)
@pytest.mark.parametrize("method", ["auto", "linear"])
def test_intervals_hold_when_no_station_reports(steps, method):
    coverages, true, expected = [], [], []
    for seed in range(6):
        case = with_outage(generated_network(5, 400 + 5 * seed, step_minutes=60, seed=seed), steps)
        result = fill(case.problem, replace(QUICK, method=method))
        validation = result.diagnostics.validation
        assert validation.without_neighbours.rmse > 1.2 * validation.with_neighbours.rmse
        coverages.append(case.coverage(result.lower, result.upper))
        true.append(case.rmse(result.values))
        expected.append(validation.without_neighbours.rmse)
    assert 0.8 < np.mean(coverages) < 0.99
    assert np.linalg.norm(expected) == pytest.approx(np.linalg.norm(true), rel=0.35)


@pytest.mark.parametrize(("stations", "window"), [(4, None), (1, None), (4, 150)])
def test_a_missing_winter_follows_the_other_winters(stations, window):
    case = with_outage(generated_climate(stations, 1461), slice(630, 850))
    result = fill(case.problem, replace(QUICK, rank=1, window=window))
    assert result.values[:, 730:761].mean() == pytest.approx(-0.8, abs=1.3)
    assert case.coverage(result.lower, result.upper) > 0.8


def test_a_missing_year_of_monthly_means_follows_the_other_years():
    case = with_outage(generated_climate(1, 240, "M"), slice(100, 112))
    assert (
        case.rmse(fill(case.problem).values) < 3.2
    )  # the weather alone is 2.5, the year's swing 7


def test_kriging_an_autoregression_gives_its_known_forecast_and_variance():
    climate = generated_climate(1, 6000)
    outage = np.arange(6000) >= 5997
    problem = replace(climate, values=np.where(outage, np.nan, climate.values))
    model = OutageModel.fit(problem, Climatology.fit(problem, is_amount=False))
    found = model.predict(problem, outage, problem.values)
    np.testing.assert_allclose(
        found.spread[0, outage], 2.5 * np.sqrt(1 - 0.49 ** np.arange(1, 4)), rtol=0.1
    )


def test_a_kind_of_gap_that_cannot_be_checked_is_named():
    result = fill(
        with_outage(generated_network(6, 400, step_minutes=60), slice(60, 380)).problem, QUICK
    )
    assert result.diagnostics.validation.unchecked[0].startswith(
        "outages of the whole network of over"
    )
    assert warns(result, "could not be checked in outages")


def test_a_station_installed_late_is_named_and_its_intervals_allow_for_unseen_seasons():
    coverages = []
    for seed in range(3):
        late = np.zeros((6, 1461), bool)
        late[0, :-60] = True
        case = hide(generated_climate(6, 1461, seed=seed), late)
        result = fill(case.problem, QUICK)
        assert warns(result, "station 0000", "beyond", "limit_area")
        coverages.append(case.coverage(result.lower, result.upper))
    assert np.mean(coverages) > 0.82


@pytest.mark.parametrize("window", [None, 100])
def test_limit_area_fills_only_between_a_stations_first_and_last_value(window):
    inside, outside = np.zeros((2, 5, 300), bool)
    inside[:, 220:225], outside[0, :200], outside[1, -7:], outside[2] = True, True, True, True
    problem = hide(generated_network(5, 300), inside | outside).problem
    result = fill(problem, replace(QUICK, limit_area="inside", window=window))
    np.testing.assert_array_equal(result.flags == Flag.GAP_TOO_LONG, outside)
    np.testing.assert_array_equal(np.isnan(result.values), outside)
    assert warns(result, "outside their station's record")
