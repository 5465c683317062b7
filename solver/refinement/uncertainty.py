"""The spread of each fill under the Gaussian model, before calibration."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from solver.arrays import Floats, Mask
from solver.gaps import Runs
from solver.refinement.gaussian import Conditioned, SpectralModel
from solver.refinement.spectrum import to_time

_DRAWS = 5
_DRAW_TOLERANCE = 0.1
_VOLATILITY_STEPS = 13
_DOUBT_PER_OCTAVE = 0.02  # the model is an estimate too, and more rests on it far from any value


def conditional_spread(gaps: Conditioned, series: Floats, rng: np.random.Generator) -> Floats:
    """One entry per unknown cell, by the law of total variance.

    The variance with all other stations known has a closed form. Only what their own gaps add
    is sampled, so a few draws suffice.
    """
    model, runs = gaps.model, Runs.of(gaps.unknown)
    inherited = np.zeros(runs.lengths.sum())
    for _ in range(_DRAWS):
        pull = gaps.pick(model.random_pull(rng))
        draw = gaps.solve(model.multiply, pull, _DRAW_TOLERANCE)
        inherited += (draw - gaps.solve(model.multiply_own, pull, _DRAW_TOLERANCE)) ** 2 / _DRAWS
    own, depths = _own_variance(model, runs)
    variance = (own + inherited) * _volatility(model, series, ~gaps.unknown, runs)
    spread: Floats = np.sqrt(variance) * (1 + _DOUBT_PER_OCTAVE * np.log2(depths))
    return spread


def _own_variance(model: SpectralModel, runs: Runs) -> tuple[Floats, Floats]:
    """Ordinary kriging between the two ends of each gap, and the distance to the nearer end."""
    steps = model.own_spectrum.shape[1]
    autocovariance = scipy.fft.irfft(1 / model.own_spectrum.astype(float), 2 * steps)
    variogram = np.maximum.accumulate(autocovariance[:, :1] - autocovariance[:, : steps + 2], 1)
    rows, columns = runs.cells()
    behind = runs.offsets() + 1
    ahead = np.repeat(runs.lengths, runs.lengths) + 1 - behind
    has_behind, has_ahead = columns >= behind, columns + ahead < steps
    depths = np.where(has_behind & (~has_ahead | (behind < ahead)), behind, ahead)

    def at(lags: Floats) -> Floats:
        picked: Floats = variogram[rows, np.minimum(lags, variogram.shape[1] - 1)]
        return picked

    first, second, across = at(behind), at(ahead), at(behind + ahead)
    between = first + second - across / 2 - (first - second) ** 2 / (2 * across + 1e-30)
    variance = np.where(has_behind & has_ahead, between, 2 * at(depths))
    return np.maximum(variance, at(depths) / 2), depths


def _volatility(model: SpectralModel, series: Floats, observed: Mask, runs: Runs) -> Floats:
    """How restless the station was at the ends of each gap, and its neighbours during it."""
    innovations = to_time(model.surprises(series) * np.sqrt(model.own_spectrum))
    sizes = abs(innovations) * observed
    usual = sizes.sum(1, keepdims=True) / np.maximum(observed.sum(1, keepdims=True), 1)
    total = uniform_filter1d(sizes / (usual + 1e-20), _VOLATILITY_STEPS)
    count = uniform_filter1d(observed.astype(np.float32), _VOLATILITY_STEPS)
    links = (model.precisions[len(model.precisions) // 2] / model.own_precisions.mean()) ** 2
    np.fill_diagonal(links, 0)
    links /= links.sum(1, keepdims=True) + 1e-20
    nearby = 2 * links @ total + total, 2 * links @ count + count
    cells, firsts = runs.cells(), np.cumsum(runs.lengths) - runs.lengths
    gap_total, gap_count = (np.add.reduceat(each[cells], firsts) / runs.lengths for each in nearby)
    # One figure for a whole gap, so that the spread still grows from its edges inward.
    return np.repeat(((gap_total + 0.5) / (gap_count + 0.5)) ** 2, runs.lengths)
