import numpy as np
import pytest

from solver.calibration.cells import Fills, HiddenCells
from solver.calibration.intervals import calibrate
from solver.quantities import Quantity


def calibrated(truths, depths=1, spreads=1.0, levels=0.0):
    """Fills of zero, calibrated on the first row of truths. Is the second below, above?"""
    zeros, every = np.zeros(truths.shape[1]), np.arange(truths.shape[1])
    ones, depths = zeros + 1, np.broadcast_to(depths, len(zeros))
    raw = Fills(
        zeros,
        spreads * ones,
        depths,
        ones,
        levels * ones,
        ones,
        -np.inf * ones,
        np.inf * ones,
        zeros,
        zeros,
    )
    hidden = HiddenCells(
        **vars(raw),
        truth=truths[0],
        usual=zeros,
        groups=every,
        samples=ones,
        weights=ones,
    )
    found = calibrate(hidden, Quantity(), 0.9).applied(raw, Quantity())
    return truths[1] < found.lower, truths[1] > found.upper


def test_calibration_covers_new_heavy_tailed_errors_at_every_depth():
    rng = np.random.default_rng(0)
    depths = rng.integers(1, 33, 20_000)
    below, above = calibrated(rng.standard_t(4, (2, 20_000)) * 3 * np.sqrt(depths), depths)
    for chosen in (depths <= 2, depths > 16):
        assert (below | above)[chosen].mean() == pytest.approx(0.1, abs=0.025)


def test_each_side_leaves_out_its_share_of_skewed_errors_at_every_level():
    rng = np.random.default_rng(0)
    levels = rng.uniform(0, 1, 20_000)
    sides = calibrated((rng.exponential(1, (2, 20_000)) - 1) * (1 + levels), levels=levels)
    for side in sides:
        for chosen in (levels < 0.3, levels > 0.7):
            assert side[chosen].mean() == pytest.approx(0.05, abs=0.025)
