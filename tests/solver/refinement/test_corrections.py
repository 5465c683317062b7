"""Each correction recovers what was planted for it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network, random_gaps
from solver import Options
from solver.data.progress import SILENT
from solver.methods import STRATEGIES
from solver.refinement.corrections.analogues import KERNELS, Analogues
from solver.refinement.corrections.blend import Evidence, fit_blend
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


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_analogues_learn_a_rule_that_no_linear_model_holds(kernel):
    values = generated_network(6, 900, step_minutes=60).values
    observed = ~random_gaps(values.shape, 20, 40, share=0.2)
    fit = GaussianFit(values, observed * 1.0, 1 - np.eye(6), Trend.of(900, None, 0), SILENT)
    nearest = 1 + fit.model.precisions[:, 0, 1:].mean(0).argmin()
    contrast = fit.series[nearest] - fit.series.mean(0)
    rule = np.tile(abs(contrast), (6, 1)) * 10
    analogues = Analogues(fit.series, np.where(observed, rule, 0), fit.model, [], None)
    unseen = ~observed[0]
    expected = analogues.expected_misses(
        replace(kernel, relearnt=0), np.arange(1), observed, SILENT
    )
    assert np.std((expected - rule)[0, unseen]) < 0.7 * rule[0, unseen].std()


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
