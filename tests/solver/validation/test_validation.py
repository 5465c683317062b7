from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Problem
from solver.graphs.dense import link_rows
from solver.numerics.gaps import Runs, gap_depths, gap_lengths
from solver.validation.feed_batches import stalled_batches
from solver.validation.moved_gaps import gap_holdouts, isolation
from solver.validation.outage_copies import Outages, outage_holdouts
from solver.validation.search import Axis, search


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


def test_outages_of_the_whole_network_are_copied_as_such_to_many_places():
    outage = np.arange(400) // 4 == 25
    problem = hide(generated_network(12, 400), np.tile(outage, (12, 1))).problem
    holdouts = outage_holdouts(problem, Outages.of(outage, outage), np.random.default_rng(0), 10)
    assert all((each.hidden.all(0) == each.hidden.any(0)).all() for each in holdouts)
    lengths = np.concatenate([Runs.of(each.hidden[:1]).lengths for each in holdouts])
    assert len(lengths) >= 100 and np.median(lengths) == 4


def test_a_regional_outage_is_copied_with_its_neighbours():
    network, real = generated_network(40, 600), np.zeros((40, 600), bool)
    region = np.argsort(network.stations.longitude)[:12]
    for delay, row in enumerate(region):
        real[row, 100 + delay % 3 : 130] = True
    graph = link_rows(network)
    wanted = isolation(~real, graph)[real].mean()
    for holdout in holdouts_for(real):
        found = isolation(~np.isnan(holdout.training.values), graph)[holdout.hidden].mean()
        assert found > 0.85 * wanted > 0.5


def test_a_short_record_is_copied_as_one():
    real = np.zeros((12, 400), bool)
    real[3, :370] = True
    for holdout in holdouts_for(real):
        np.testing.assert_array_equal(holdout.hidden.any(0), real[3])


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


def test_a_cell_left_empty_is_scored_without_a_look_at_the_truth():
    holdout = holdouts_for(random_gaps((10, 300), 3, 6))[0]
    empty, limits = np.full((10, 300), np.nan), (-np.inf, np.inf)
    for each in (holdout, replace(holdout, truth=holdout.truth + 100)):
        guesses = each.fills(empty, limits)
        np.testing.assert_allclose(guesses, np.nanmean(holdout.training.values))


def test_a_stalled_batch_that_begins_in_an_outage_keeps_a_reading_or_is_passed_over():
    values = np.ones((3, 113))
    values[:, :60] = np.nan
    rngs = map(np.random.default_rng, range(5))
    batches = [it for rng in rngs for it in stalled_batches(Problem(values), np.ones(3, bool), rng)]
    assert batches and not any(np.isnan(each.training.values).all() for each in batches)
