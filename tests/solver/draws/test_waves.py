"""The process behind the draws, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest

from solver.calibration.cells import HiddenCells
from solver.draws.marginals import Marginals
from solver.draws.spectrum import Spectrum
from solver.draws.waves import Places, Waves, bands
from solver.variable.simulation import Placement


def fading(memory, steps):
    frequencies, widths = bands(steps)
    powers = widths / (1 + memory**2 - 2 * memory * np.cos(frequencies))
    return Waves(frequencies, powers / powers.sum())


def exact_covariance(waves, places):
    scores = waves.scorer(places)
    columns = np.array([scores(each[None]) for each in np.eye(2 * len(waves.powers))])
    return columns.T @ columns


@pytest.mark.parametrize(
    ("gap", "edges"), [(range(10, 25), [9, 25]), (range(8), [8]), (range(40), [])]
)
def test_scores_are_correlated_as_the_process_is_given_the_gaps_edges(gap, edges):
    waves, missing = fading(0.9, 40), np.isin(np.arange(40), gap)[None]
    lags = np.subtract.outer(np.arange(40), np.arange(40))
    prior = np.cos(lags[..., None] * waves.frequencies) @ waves.powers
    given = prior - prior[:, edges] @ np.linalg.solve(prior[np.ix_(edges, edges)], prior[edges])
    given = given[np.ix_(gap, gap)]
    expected = given / np.sqrt(np.outer(np.diag(given), np.diag(given)))
    found = exact_covariance(waves, Places.of(missing, ~missing))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_window_finds_the_places_that_the_whole_series_has():
    known = np.random.default_rng(0).random((30, 60)) < 0.06
    inside = ~known & (np.arange(60) // 20 == 1)
    placement, part = Placement.of(known, 20, 40), known[:, 20:40]
    found = Places.of(~part, part, placement.start, placement.outside)
    np.testing.assert_array_equal(found.nodes, Places.of(inside, known).nodes)


@pytest.mark.parametrize("memory", [0.2, 0.95])
def test_a_spectrum_is_recovered_from_its_scores(memory):
    missing = np.tile(np.arange(600) % 60 >= 20, (40, 1))
    places, true = Places.of(missing, ~missing), fading(memory, 600)
    scores = true.scorer(places)(np.random.default_rng(0).normal(size=(40, 2 * len(true.powers))))
    fitted = Spectrum(places, scores, np.ones(len(scores)), 600, np.random.default_rng(0)).waves
    found, expected = (exact_covariance(it, places.take(np.arange(40))) for it in (fitted, true))
    assert found.sum() == pytest.approx(expected.sum(), rel=0.2)  # the variance of a sum
    assert np.mean(1 - np.diag(found, 1)) == pytest.approx(
        np.mean(1 - np.diag(expected, 1)), rel=0.1
    )


def test_marginals_give_back_the_truth_from_its_scores():
    rng, ones = np.random.default_rng(0), np.ones(3000)
    fills = rng.uniform(0, 10, 3000)
    truth = (fills + rng.standard_t(5, 3000)).clip(0, 10)
    hidden = HiddenCells(**dict.fromkeys(HiddenCells.__dataclass_fields__, ones))
    hidden = replace(
        hidden, values=fills, levels=fills, lowest=0 * ones, highest=10 * ones, truth=truth
    )
    marginals = Marginals.fit(hidden)
    scores = marginals.normal_scores(hidden)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.05)
    assert np.quantile(abs(marginals.quantile_function(hidden)(scores) - truth), 0.98) < 1e-6
    drawn = marginals.quantile_function(replace(hidden, truth=ones))(rng.normal(size=3000))
    for limit in (0, 10):
        assert np.mean(drawn == limit) == pytest.approx(np.mean(truth == limit), abs=0.015)
