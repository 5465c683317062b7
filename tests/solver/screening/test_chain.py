from itertools import product

import numpy as np
import pytest

from solver.screening.chain import log_odds


@pytest.mark.parametrize("seed", range(10))
def test_the_scan_gives_the_best_scores_of_all_labellings(seed):
    rng = np.random.default_rng(seed)
    evidence, (starts, ends) = rng.normal(0, 3, 10), rng.uniform(0, 4, (2, 10))
    firsts = np.r_[True, rng.random(9) < 0.2]
    faulty = np.array(list(product([False, True], repeat=10)))
    joined = faulty & np.roll(faulty, 1, axis=1) & ~firsts
    scores = (
        faulty @ evidence - (faulty & ~joined) @ starts - (faulty & ~np.roll(joined, -1, 1)) @ ends
    )
    wanted = [scores[state].max() - scores[~state].max() for state in faulty.T]
    np.testing.assert_allclose(log_odds(evidence, starts, ends, firsts), wanted, atol=1e-9)
