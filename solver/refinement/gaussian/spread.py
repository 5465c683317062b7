"""The spread of each fill under the Gaussian model, before calibration."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from solver.data.arrays import Floats, Integers
from solver.numerics.gaps import Runs
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.spectrum import to_time

_DRAWS = 5
_DRAW_TOLERANCE = 0.1
_VOLATILITY_STEPS = 13
_NOVELTY_POWER = 0.4
_MEAN_SIZE = (2 / np.pi) ** 0.5  # of a standard normal
_DOUBT_PER_OCTAVE = 0.02  # the model is an estimate too, and more rests on it far from any value


def conditional_spread(
    gaps: Conditioned, series: Floats, novelty: Floats, rng: np.random.Generator
) -> Floats:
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
    at_edges = _per_gap(np.minimum, own, runs)
    restlessness, gusts = _volatility(model, series, gaps, runs)
    gusts *= gaps.pick(novelty) ** _NOVELTY_POWER
    # Only what depth adds may vary along a gap, so that no cell is surer than the gap's edges.
    variance = restlessness * (at_edges + gusts * (own - at_edges) + inherited)
    spread: Floats = np.sqrt(variance) * (1 + _DOUBT_PER_OCTAVE * np.log2(depths))
    return spread


def _per_gap(operation: np.ufunc, entries: Floats, runs: Runs) -> Floats:
    firsts = np.cumsum(runs.lengths) - runs.lengths
    return np.repeat(operation.reduceat(entries, firsts), runs.lengths)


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

    def at(lags: Integers) -> Floats:
        picked: Floats = variogram[rows, np.minimum(lags, variogram.shape[1] - 1)]
        return picked

    first, second, across = at(behind), at(ahead), at(behind + ahead)
    between = first + second - across / 2 - (first - second) ** 2 / (2 * across + 1e-30)
    variance = np.where(has_behind & has_ahead, between, 2 * at(depths))
    return np.maximum(variance, at(depths) / 2), depths


def _volatility(
    model: SpectralModel, series: Floats, gaps: Conditioned, runs: Runs
) -> tuple[Floats, Floats]:
    """The variance of the model's actual misses over the variance that it expects.

    One figure for each gap, from the station's whole record, the gap's two ends and the
    neighbours; and how the neighbours' misses rise and fall along the gap.
    """
    observed, surprises = ~gaps.unknown, model.surprises(series)
    innovations = to_time(surprises * np.sqrt(model.own_spectrum))
    misses = to_time(surprises) / np.sqrt(model.own_variances)[:, None]
    sizes = (abs(innovations) + abs(misses)) * observed / (2 * _MEAN_SIZE)
    usual = (sizes.sum(1) + _VOLATILITY_STEPS) / (observed.sum(1) + _VOLATILITY_STEPS)
    links = (model.precisions[len(model.precisions) // 2] / model.own_precisions.mean()) ** 2
    np.fill_diagonal(links, 0)
    links *= 2 / (links.sum(1, keepdims=True) + 1e-20)
    np.fill_diagonal(links, 1)
    total, count = (
        gaps.pick(links @ uniform_filter1d(each.astype(np.float32), _VOLATILITY_STEPS)) + 0.5
        for each in (sizes / usual[:, None], observed)
    )
    # The less of a station was seen, the less its own record says of its gaps.
    level = usual * np.sqrt(model.own_variances)
    usual = usual * (np.median(level) / level) ** gaps.unknown.mean(1)
    of_gap = _per_gap(np.add, total, runs) / _per_gap(np.add, count, runs)
    return (usual[runs.cells()[0]] * of_gap) ** 2, (total / count / of_gap) ** 2
