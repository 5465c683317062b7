from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver.numerics.gaps import Runs, gap_depths, gap_lengths
from solver.tuning.calibration import Misses, calibrate
from solver.tuning.moved_gaps import gap_holdouts
from solver.tuning.search import Axis, search


def holdouts_for(hidden, **changes):
    problem = replace(hide(generated_network(*hidden.shape), hidden).problem, **changes)
    return gap_holdouts(problem, hidden, np.random.default_rng(0))


def test_lengths_and_depths_count_to_the_nearest_value():
    missing = np.array([[1, 1, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1]], bool)
    assert gap_lengths(missing).tolist() == [[2, 2, 0, 3, 3, 3, 0, 0], [0] * 6 + [2, 2]]
    assert gap_depths(missing).tolist() == [[2, 1, 0, 1, 2, 1, 0, 0], [0] * 6 + [1, 2]]


@pytest.mark.parametrize(("shortest", "longest"), [(1, 2), (60, 90)])
def test_hidden_gaps_are_as_long_as_the_real_ones(shortest, longest):
    real = random_gaps((20, 800), shortest, longest, share=0.03)
    for holdout in holdouts_for(real):
        assert shortest <= np.median(Runs.of(holdout.hidden).lengths) <= longest
        assert not (holdout.hidden & real).any()
        assert np.isnan(holdout.training.values[holdout.hidden]).all()
        assert np.isfinite(holdout.truth).all()


def test_outages_of_the_whole_network_are_copied_as_such():
    real = np.zeros((12, 400), bool)
    real[:, 100:104] = True
    hidden = holdouts_for(real)[0].hidden
    assert hidden.any()
    assert (hidden.all(0) == hidden.any(0)).all()


@pytest.mark.parametrize("fails_too", [True, False])
def test_a_covariate_is_hidden_only_if_it_fails_with_the_values(fails_too):
    real = random_gaps((10, 300), 3, 6)
    covariate = np.where(real & fails_too, np.nan, 1.0)
    holdout = holdouts_for(real, covariates={"humidity": covariate})[0]
    assert (np.isnan(holdout.training.covariates["humidity"][holdout.hidden]) == fails_too).all()


def test_the_search_walks_both_ways_and_keeps_what_is_given():
    axes = {"a": Axis(range(9), 4), "b": Axis(range(9), 4), "c": Axis.unless(3, range(9), 4)}

    def loss(point, progress):
        return 1 + (point["a"] - 7) ** 2 + (point["b"] - 1) ** 2 + point["c"]

    assert search(axes, loss) == {"a": 7, "b": 1, "c": 3}


def test_calibration_covers_new_heavy_tailed_errors_at_every_depth():
    rng = np.random.default_rng(0)
    depths, ones = rng.integers(1, 33, 20_000), np.ones(20_000)
    seen, new = rng.standard_t(4, (2, 20_000)) * 3 * np.sqrt(depths)
    calibration = calibrate(Misses(seen, ones, depths, ones, depths, ones), 0.9)
    inside = abs(new) <= calibration.half_width * calibration.expected_error(ones, depths)
    for chosen in (depths <= 2, depths > 16):
        assert inside[chosen].mean() == pytest.approx(0.9, abs=0.025)


def test_a_cell_left_empty_is_scored_without_a_look_at_the_truth():
    holdout = holdouts_for(random_gaps((10, 300), 3, 6))[0]
    empty, limits = np.full((10, 300), np.nan), (-np.inf, np.inf)
    for each in (holdout, replace(holdout, truth=holdout.truth + 100)):
        guesses = each.errors(empty, limits) + each.truth
        np.testing.assert_allclose(guesses, np.nanmean(holdout.training.values))
