"""The default method: its accuracy, its intervals and what it reports."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Edges, Flag, Neighbours, Options, Problem, Stations, fill
from solver.numerics.gaps import Runs, gap_depths, gap_lengths

SHAPE = (24, 720)


@pytest.fixture(scope="module")
def case():
    """Short and long gaps in one job."""
    hidden = random_gaps(SHAPE, 1, 4, share=0.05) | random_gaps(SHAPE, 40, 70, share=0.07, seed=1)
    return hide(generated_network(*SHAPE, step_minutes=20), hidden)


@pytest.fixture(scope="module")
def result(case):
    return fill(case.problem)


@pytest.mark.parametrize("rival", ["gr-rtrmc", "linear", "idw"])
def test_it_wins_on_short_and_long_gaps_at_once(case, result, rival):
    theirs, long = fill(case.problem, Options(method=rival)), gap_lengths(case.scored) > 20
    for part in (replace(case, scored=case.scored & ~long), replace(case, scored=long)):
        assert part.rmse(result.values) < part.rmse(theirs.values)


def test_observed_values_come_back_bit_for_bit_without_intervals(case, result):
    observed = ~case.scored
    assert result.values[observed].tobytes() == case.truth[observed].tobytes()
    np.testing.assert_array_equal(result.flags, np.where(observed, Flag.OBSERVED, Flag.FILLED))
    np.testing.assert_array_equal(np.isnan(result.lower), observed)


def test_intervals_cover_what_they_claim(case, result):
    assert case.coverage(result.lower, result.upper) == pytest.approx(0.9, abs=0.05)
    half = fill(case.problem, Options(interval=0.5))
    assert case.coverage(half.lower, half.upper) == pytest.approx(0.5, abs=0.08)


def test_every_long_gap_is_least_sure_in_its_middle(case, result):
    width, depths, runs = result.upper - result.lower, gap_depths(case.scored), Runs.of(case.scored)
    assert runs.lengths.max() > 20
    for row, start, length in zip(*vars(runs.take(runs.lengths > 20)).values(), strict=True):
        gap = (row, slice(start, start + length))
        assert width[gap][depths[gap].argmax()] > 1.3 * width[gap][depths[gap] == 1].max()


def test_the_expected_error_is_close_to_the_true_one(case, result):
    validation, stations = result.diagnostics.validation, result.diagnostics.stations
    assert validation.rmse == pytest.approx(case.rmse(result.values), rel=0.2)
    assert validation.rmse < min(validation.baselines[name].rmse for name in ("linear", "idw"))
    assert validation.by_gap_length[0].rmse < validation.by_gap_length[-1].rmse
    assert [station.filled for station in stations] == case.scored.sum(1).tolist()
    squares = np.average([s.expected_rmse**2 for s in stations], weights=case.scored.sum(1))
    assert np.sqrt(squares) == pytest.approx(case.rmse(result.values), rel=0.2)


def test_the_same_request_gives_the_same_bits(case, result):
    again = fill(case.problem)
    assert again.values.tobytes() == result.values.tobytes()
    assert again.upper.tobytes() == result.upper.tobytes()


def test_the_reported_parameters_repeat_the_run(case, result):
    reported = json.loads(json.dumps(asdict(result.diagnostics), allow_nan=False))["parameters"]
    assert reported["rank"] is not None
    again = fill(case.problem, Options.from_dict(reported))
    assert again.values.tobytes() == result.values.tobytes()
    assert again.upper.tobytes() == result.upper.tobytes()


@pytest.mark.parametrize(("factor", "offset"), [(1, 273.15), (1.8, 32), (1e-9, 0), (1e12, 0)])
def test_units_and_offsets_do_not_change_the_fill(case, result, factor, offset):
    converted = fill(replace(case.problem, values=factor * case.problem.values + offset))
    np.testing.assert_allclose((converted.values - offset) / factor, result.values, atol=1e-4)
    np.testing.assert_allclose((converted.upper - offset) / factor, result.upper, atol=1e-3)


def test_bounds_hold_fills_and_intervals_but_not_observed_values(case):
    lowest, highest = np.quantile(case.truth[case.scored], [0.2, 0.8])
    bounded = fill(case.problem, Options(bounds=(lowest, highest)))
    fills = np.array([bounded.values, bounded.lower, bounded.upper])[:, case.scored]
    assert (fills.min(), fills.max()) == (fills[0].min(), fills[0].max()) == (lowest, highest)
    np.testing.assert_array_equal(bounded.values[~case.scored], case.truth[~case.scored])
    assert any("outside the bounds" in warning for warning in bounded.diagnostics.warnings)


def test_gaps_longer_than_max_gap_stay_empty(case):
    limited = fill(case.problem, Options(max_gap=4))
    too_long = gap_lengths(case.scored) > 4
    np.testing.assert_array_equal(limited.flags == Flag.GAP_TOO_LONG, too_long)
    np.testing.assert_array_equal(np.isnan(limited.values), too_long)


def test_a_confidence_of_zero_replaces_the_value(case):
    row, column = np.argwhere(~case.scored)[500]
    values, confidence = case.problem.values.copy(), np.ones(SHAPE)
    values[row, column], confidence[row, column] = 999, 0
    replaced = fill(replace(case.problem, values=values, confidence=confidence))
    assert replaced.flags[row, column] == Flag.REPLACED
    assert replaced.values[row, column] == pytest.approx(case.truth[row, column], abs=0.7)


def test_a_graph_serves_in_place_of_coordinates(case, result):
    stations = Stations.unplaced(case.problem.stations.ids)
    by_graph = fill(replace(case.problem, stations=stations, row_graph=result.row_graph))
    assert isinstance(result.row_graph, Edges)
    assert case.rmse(by_graph.values) < 1.08 * case.rmse(result.values)


@pytest.mark.parametrize("placed", [True, False])
def test_a_network_cut_into_tiles_is_filled_everywhere(placed):
    large = hide(generated_network(260, 96, step_minutes=60), random_gaps((260, 96), 2, 8))
    problem = large.problem if placed else replace(large.problem, stations=None)
    low_rank = fill(problem, Options(method="gr-rtrmc", rank=8, lambda_=0.1, lambda_u=0.01))
    assert large.rmse(fill(problem).values) < large.rmse(low_rank.values)


def test_a_skewed_quantity_gets_a_transform(case):
    skewed = np.exp((case.problem.values - case.truth.mean()) / case.truth.std())
    assert fill(replace(case.problem, values=skewed)).diagnostics.choices["transform"] != "none"


def test_progress_only_rises_and_raising_from_it_stops_the_fill(case):
    fractions = []

    def stop_late(fraction, stage):
        fractions.append(fraction)
        if fraction > 0.9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(case.problem, monitor=stop_late)
    assert np.diff(fractions).min() > -1e-9
    assert np.diff(fractions).max() < 0.2


def test_columns_that_are_not_time_are_not_refined_as_a_series(case):
    order = np.random.default_rng(0).permutation(SHAPE[1])[:200]
    shuffled = Problem(case.problem.values[:, order], column_graph=Neighbours(knn=5))
    auto, alone = (fill(shuffled, Options(method=method)) for method in ("auto", "gr-rtrmc"))
    np.testing.assert_array_equal(auto.values, alone.values)
