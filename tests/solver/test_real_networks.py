"""Accuracy on real measurements, against the other tools' scores on the same gaps."""

from dataclasses import replace

import pytest

from benchmarks.networks import best_peer, peer_errors, read_variable, real_case
from solver import Options, fill

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize("scenario", ["block", "spread"])
@pytest.mark.parametrize("network", ["molene", "bern", "swiss"])
def test_auto_beats_the_best_other_tool_with_honest_intervals(network, scenario):
    case = real_case(network, scenario)
    result = fill(case.problem)
    assert case.rmse(result.values) < 0.92 * best_peer(network, scenario)[1]
    assert 0.85 <= case.coverage(result.lower, result.upper) <= 0.95


@pytest.mark.parametrize("scenario", ["block", "spread"])
def test_tuned_gr_rtrmc_is_close_to_its_best_possible_setting(scenario):
    case = real_case("molene", scenario)
    result = fill(case.problem, Options(method="gr-rtrmc"))
    assert case.rmse(result.values) < 1.08 * peer_errors("molene", scenario)["gr-rtrmc"]


def test_rain_keeps_its_total_and_its_dry_days_in_fills_and_draws():
    case = real_case("trentino_rain", "block")
    result = fill(case.problem, Options(window=1600, draws=3))
    truth = case.truth[case.scored]
    for filled in (result.values[case.scored], result.draw(2).values[case.scored]):
        assert filled.sum() == pytest.approx(truth.sum(), rel=0.06)
        assert (filled == 0).mean() == pytest.approx((truth == 0).mean(), abs=0.03)


def test_humidity_helps_with_temperature():
    case = real_case("molene", "block")
    humidity = read_variable("molene", "humidity").reindex(columns=case.problem.stations.ids)
    helped = fill(replace(case.problem, covariates={"humidity": humidity.to_numpy().T}))
    assert case.rmse(helped.values) < 0.95 * case.rmse(fill(case.problem).values)
