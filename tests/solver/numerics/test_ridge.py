import numpy as np
import pytest

from solver.numerics.ridge import ridge


@pytest.mark.parametrize(("regressions", "features"), [(2, 5), (9, 3), (2, 60)])
@pytest.mark.parametrize("shared_design", [True, False])
def test_it_is_least_squares_with_the_penalty_as_more_samples(regressions, features, shared_design):
    rng = np.random.default_rng(0)
    designs = rng.normal(size=(1 if shared_design else regressions, features, 80))
    weights = rng.uniform(-0.3, 1, (regressions, 80)).clip(0)
    targets = np.where(weights > 0, rng.normal(size=weights.shape), np.nan)
    penalty = rng.uniform(1, 3, features)
    found = ridge(designs[0] if shared_design else designs, targets, weights, penalty)
    for at, roots in enumerate(np.sqrt(weights)):
        rows = np.vstack([(designs[at % len(designs)] * roots).T, np.diag(np.sqrt(penalty))])
        wanted = np.r_[np.nan_to_num(targets[at]) * roots, np.zeros(features)]
        np.testing.assert_allclose(found[at], np.linalg.lstsq(rows, wanted)[0], atol=1e-10)
