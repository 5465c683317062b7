"""Each member of the ensemble recovers what was planted for it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import weather
from benchmarks.networks import generated_network, random_gaps
from solver import Options, Problem
from solver.data.progress import SILENT
from solver.methods import STRATEGIES
from solver.methods.auto_series import rough_tilings
from solver.refinement.network import Refinement
from solver.refinement.stacking import weights_by_gap_length
from solver.refinement.transforms import POWERS, Transform
from solver.validation.holdout import hide


def refined(values, transform="none"):
    """The fit with gaps at the first station, the problem that has them, and the hidden truth."""
    hidden = random_gaps(values.shape, 20, 40, share=0.3) & (np.arange(len(values)) == 0)[:, None]
    problem, options = Problem(np.where(hidden, np.nan, values)), Options(detect_storms=False)
    (tiling,) = rough_tilings([problem], options, SILENT)
    fit = Refinement.fit(tiling, tiling.tiles, transform, hidden.any(1), options, SILENT)
    return fit, problem, values[hidden]


def errors(fit, problem, truth, member):
    """Those of the Gaussian fill, and those that are left after the member's correction."""
    ensemble = fit.predict(problem, SILENT)
    plain = ensemble.values[np.isnan(problem.values)] - truth
    return plain, plain + ensemble.corrections[member]


def test_stacking_finds_the_weights_of_each_length_of_gap_and_none_is_negative():
    rng, names = np.random.default_rng(0), ["cautious", "near_analogues"]
    corrections, lengths = rng.normal(size=(2, 40_000)), np.repeat([1, 40], 20_000)
    planted = np.where(lengths == 1, [[1.0], [-0.1]], [[0.2], [0.7]])
    shortfalls = (corrections * planted).sum(0) + rng.normal(0, 0.1, 40_000)
    found = weights_by_gap_length(names, corrections, shortfalls, lengths, np.ones(40_000))
    np.testing.assert_allclose(
        [[*it.values()] for it in found.values()], [[1, 0], [0.2, 0.7]], atol=0.02
    )


@pytest.mark.parametrize("stored", [False, True])
def test_analogues_learn_a_rule_that_no_linear_model_holds(stored):
    values = generated_network(6, 900, step_minutes=60).values
    contrast = values[1] - values.mean(0)
    values[0] = values[1] + 3 * abs(contrast - contrast.mean())
    fit, *case = refined(values)
    plain, left = errors(fit.for_other_series(SILENT) if stored else fit, *case, "near_analogues")
    assert left.std() < 0.75 * plain.std()


def test_delays_find_a_station_that_gets_its_neighbours_weather_a_step_later():
    values = weather(6, 901, memory=0.7, own=0.2)
    plain, left = errors(*refined(np.vstack([values[0, :-1], values[1:, 1:]])), "delays")
    assert left.std() < 0.75 * plain.std()


def test_seasons_find_a_relation_that_changes_halfway():
    values = weather(6, 2400, memory=0.5, own=1.0)
    values[0] = np.r_[values[1, :1200], values[2, 1200:]] + 0.1 * values[0]
    plain, left = errors(*refined(values), "seasonal")
    assert left.std() < 0.9 * plain.std()


def test_curvature_takes_away_the_bias_of_filling_square_roots():
    plain, left = errors(
        *refined(np.exp(0.7 * weather(6, 2000, memory=0.3, own=0.9)), "sqrt"), "curvature"
    )
    assert abs(left.mean()) < 0.5 * -plain.mean()


@pytest.mark.parametrize("name", POWERS)
def test_a_transform_is_undone_by_its_inverse(name):
    values = np.random.default_rng(0).gamma(0.5, 3, 100)
    transform = Transform.fit(name, values)
    np.testing.assert_allclose(transform.backward(transform.forward(values)), values, atol=1e-9)


def test_hidden_values_have_no_part_in_which_transforms_are_tried():
    network = generated_network(8, 200)
    hidden = random_gaps(network.shape, 2, 6)
    skewed_by_them = replace(
        network, values=np.where(hidden, np.exp(network.values), network.values)
    )
    tuned = STRATEGIES["auto"].tune(
        skewed_by_them, [hide(skewed_by_them, hidden)], Options(), SILENT
    )
    assert tuned.parameters["transform"] == "none"
