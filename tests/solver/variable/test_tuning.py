"""What is chosen on hidden cells follows the seed, and is chosen once."""

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Options, fill, fit
from solver.model import fit_after_job

PROBLEM = hide(generated_network(8, 300), random_gaps((8, 300), 3, 20)).problem


def test_the_seed_decides_every_random_choice():
    first, again, other = (fill(PROBLEM, Options(seed=seed)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.upper, again.upper)
    assert first.diagnostics.validation.rmse != other.diagnostics.validation.rmse


def test_the_seed_reaches_a_models_backtests():
    first, again, other = (fit(PROBLEM, Options(seed=seed)).validation for seed in (1, 1, 2))
    assert first == again != other


def test_a_model_keeps_what_its_job_chose(monkeypatch):
    job = fill(PROBLEM).diagnostics

    def choose_again(*_):
        pytest.fail("The scale and the covariates were chosen a second time.")

    monkeypatch.setattr("solver.live.fitting._chosen", choose_again)
    model = fit_after_job(PROBLEM, Options(), job)
    assert model.fill(PROBLEM.columns(0, 48)).diagnostics.choices["transform"] == "none"
