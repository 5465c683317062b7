"""The Gaussian model against the same mathematics with its matrices written out."""

import numpy as np
import pytest
import scipy.fft

from solver.numerics.gaps import Runs
from solver.refinement.gaussian.conditioning import Conditioning
from solver.refinement.gaussian.covariance import BROAD, CovarianceEstimator, sample_covariances
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.spectrum import Bands, to_time
from solver.refinement.gaussian.variance import inherited_variance, own_variance

STATIONS, STEPS = 4, 64
BANDS = Bands.for_fitting(STEPS)
GAINS = np.c_[[1e-4, 1e-4], 1 + np.outer([0.2, -0.5], np.sin(np.arange(1, STEPS)))]
APART = abs(np.subtract.outer(*[np.arange(STATIONS)] * 2)).astype(float)
# Each station is close to an autoregression, and slow weather is shared more widely than fast.
POWER = 1 / (0.05 + 2 - 2 * np.cos(np.pi * BANDS.centres / STEPS))
COVARIANCES = np.stack([power * np.exp(-APART / (2 + power / 4)) for power in POWER])
PRECISION = Precision(COVARIANCES, BANDS, GAINS)
UNKNOWN = np.zeros((STATIONS, STEPS), bool)
UNKNOWN[1, 20:28] = UNKNOWN[2, 23:31] = UNKNOWN[3, 50] = True
U = UNKNOWN.ravel()


def written_out():
    dct = scipy.fft.dct(np.eye(STEPS), norm="ortho", axis=0)
    total = 0
    for covariance, band in zip(COVARIANCES, BANDS.slices, strict=True):
        network = np.ones_like(covariance) / covariance.sum()
        for part, gains in zip((np.linalg.inv(covariance) - network, network), GAINS, strict=True):
            total = total + np.kron(part, dct[band].T * gains[band] @ dct[band])
    return total


Q = written_out()
Q_UU = Q[np.ix_(U, U)]


@pytest.fixture
def series():
    return np.random.default_rng(0).normal(size=(STATIONS, STEPS)).cumsum(1).astype(np.float32)


def test_a_product_is_that_with_the_precision_matrix(series):
    np.testing.assert_allclose(PRECISION.multiply(series).ravel(), Q @ series.ravel(), atol=1e-3)


@pytest.mark.parametrize("reading_precision", [0.0, 2.0])
def test_the_conditional_mean_is_that_of_a_dense_solve(series, reading_precision):
    readings = series[UNKNOWN] + 1
    right_side = reading_precision * readings - Q[np.ix_(U, ~U)] @ series[~UNKNOWN]
    expected = np.linalg.solve(Q_UU + reading_precision * np.eye(U.sum()), right_side)
    filled = Conditioning(PRECISION, UNKNOWN, reading_precision).mean(series, readings, 1e-6)
    np.testing.assert_allclose(filled[UNKNOWN], expected, atol=1e-3)
    np.testing.assert_array_equal(filled[~UNKNOWN], series[~UNKNOWN])


def test_the_conditional_variance_is_that_of_a_dense_inverse(monkeypatch):
    monkeypatch.setattr("solver.refinement.gaussian.variance._SAMPLE_TOLERANCE", 1e-4)
    own = own_variance(PRECISION, Runs.of(UNKNOWN))
    inherited = inherited_variance(Conditioning(PRECISION, UNKNOWN), np.random.default_rng(0), 1500)
    expected = np.diag(np.linalg.inv(Q_UU))
    rows = np.nonzero(UNKNOWN)[0]
    others_known = np.diag(np.linalg.inv(Q_UU * (rows[:, None] == rows)))
    np.testing.assert_allclose(others_known + inherited, expected, rtol=0.05)
    assert (others_known / expected).min() < 0.85  # so the sampled term matters here
    # The closed form krigs from a gap's two ends alone, and so errs on the side of caution.
    assert 0.99 < (own / others_known).min() <= (own / others_known).max() < 1.3


def test_a_sample_has_the_precision_as_its_covariance():
    rng = np.random.default_rng(0)
    samples = PRECISION.sample(rng, 4000)[:, UNKNOWN]
    np.testing.assert_allclose(np.cov(samples.T), Q_UU, atol=0.08 * Q_UU.max())


def test_a_leave_one_out_residual_is_a_station_less_its_regression_on_the_others(series):
    own = np.arange(STATIONS * STEPS) < STEPS
    expected = np.linalg.solve(Q[np.ix_(own, own)], (Q @ series.ravel())[own])
    np.testing.assert_allclose(to_time(PRECISION.leave_one_out(series))[0], expected, atol=1e-3)


def test_estimated_covariances_are_definite_and_beat_the_samples():
    noise = np.random.default_rng(0).normal(size=(STATIONS, STEPS))
    roots = np.linalg.cholesky(COVARIANCES)
    parts = [root @ noise[:, band] for root, band in zip(roots, BANDS.slices, strict=True)]
    samples = sample_covariances(np.hstack(parts), BANDS)
    estimated = CovarianceEstimator(samples, BANDS, APART, np.zeros(STATIONS)).estimate(
        samples, BROAD
    )
    assert np.linalg.eigvalsh(estimated).min() > 0

    def divergence(found):
        ratios = np.linalg.solve(found, COVARIANCES)
        return np.sum(np.trace(ratios, axis1=1, axis2=2) - np.linalg.slogdet(ratios)[1] - STATIONS)

    assert divergence(estimated) < divergence(samples) / 10


def test_whitening_puts_back_a_peak_that_lies_within_a_band():
    bands, rng = Bands.for_fitting(2000), np.random.default_rng(0)
    power = np.where(abs(np.arange(2000) - 1700) < 30, 9.0, 1.0)
    coefficients = (np.sqrt(power) * rng.normal(size=(20, 2000))).astype(np.float32)
    plain = Precision(np.tile(np.eye(20), (len(bands.sizes), 1, 1)), bands, np.ones((2, 2000)))
    found = 1 / plain.whitening(coefficients).own_spectrum.mean(0)
    assert found[1700] / found[1900] == pytest.approx(9, rel=0.25)
