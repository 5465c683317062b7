"""Each correction recovers what was planted for it."""

import numpy as np
import pytest

from benchmarks.generated import weather
from benchmarks.networks import generated_network, random_gaps
from solver import Options
from solver.data.progress import SILENT
from solver.methods import STRATEGIES
from solver.refinement.corrections.analogues import Analogues
from solver.refinement.corrections.blend import Evidence, fit_blend
from solver.refinement.corrections.weather_state import KERNELS
from solver.refinement.gaussian.fit import GaussianFit
from solver.refinement.gaussian.spectrum import Trend
from solver.refinement.transforms import POWERS, Transform
from solver.tuning.moved_gaps import hide


def test_the_blend_finds_the_weights_of_each_length_of_gap():
    rng, names = np.random.default_rng(0), ["cautious", "low_rank"]
    corrections, lengths = rng.normal(size=(40_000, 2)), np.repeat([1, 40], 20_000)
    planted = np.where(lengths[:, None] == 1, [1.0, 0.0], [0.2, 0.7])
    shortfalls = (corrections * planted).sum(1) + rng.normal(0, 0.1, 40_000)
    blend = fit_blend(Evidence(shortfalls, corrections, lengths, np.ones(40_000), lengths), names)
    found = [list(weights.values()) for weights in blend.values()]
    np.testing.assert_allclose(found, [[1, 0], [0.2, 0.7]], atol=0.02)


def test_analogues_learn_a_rule_that_no_linear_model_holds_and_repeat_it_when_kept():
    values = generated_network(6, 900, step_minutes=60).values
    contrast = values[1] - values.mean(0)
    rule = 3 * abs(contrast - contrast.mean())
    values[0] = values[1] + rule
    observed = ~random_gaps(values.shape, 20, 40, share=0.3) | (np.arange(6)[:, None] > 0)
    fit = GaussianFit(values, observed * 1.0, 1 - np.eye(6), Trend.of(900, None, 0), SILENT).filled
    analogues, expected = Analogues.fitted(fit, [], None, np.arange(1), SILENT)
    again = analogues.expected(fit, [], None, np.arange(1))
    shortfalls = (values - fit.values)[~observed]
    for name, misses in expected.misses.items():
        np.testing.assert_allclose(again.misses[name], misses, atol=1e-3)
    for name in KERNELS:
        left = shortfalls - fit.scale[0] * fit.gaps.unexplained(expected.misses[name])
        assert left.std() < 0.75 * shortfalls.std()


def test_delays_find_a_station_that_gets_its_neighbours_weather_a_step_later():
    values = weather(6, 901, memory=0.7, own=0.2)
    values = np.vstack([values[0, :-1], values[1:, 1:]])
    observed = ~random_gaps(values.shape, 20, 40, share=0.3) | (np.arange(6)[:, None] > 0)
    start = np.where(observed, values, 0)
    fit = GaussianFit(start, observed * 1.0, 1 - np.eye(6), Trend.of(900, None, 0), SILENT).filled
    _, expected = Analogues.fitted(fit, [], None, np.arange(1), SILENT)
    shortfalls = (values - fit.values)[~observed]
    left = shortfalls - fit.scale[0] * fit.gaps.unexplained(expected.misses["delays"])
    assert left.std() < 0.75 * shortfalls.std()


@pytest.mark.parametrize("name", POWERS)
def test_a_transform_is_undone_by_its_inverse(name):
    values = np.random.default_rng(0).gamma(0.5, 3, 100)
    transform = Transform.fitted(name, values)
    np.testing.assert_allclose(transform.backward(transform.forward(values)), values, atol=1e-9)


def test_hidden_values_have_no_say_in_which_transforms_are_tried(monkeypatch):
    network, judged = generated_network(8, 200), []
    holdout = hide(network, random_gaps(network.shape, 2, 6))
    monkeypatch.setattr(
        "solver.refinement.choices.plausible_transforms",
        lambda seen: judged.append(seen) or ["none"],
    )
    STRATEGIES["auto"].tune(network, [holdout], Options(), SILENT)
    np.testing.assert_array_equal(judged, [network.values[~holdout.hidden]])
