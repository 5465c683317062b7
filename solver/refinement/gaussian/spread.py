"""The spread of each fill under the Gaussian model, before calibration.

    Var[X_u] = Q_uu⁻¹ = own + inherited

`own` is the variance with all other stations known: kriging under the spectrum 1/q. `inherited`
is what their gaps add, the variance of Q_uu⁻¹z − q_uu⁻¹z for z drawn with covariance Q_uu. Both
are then scaled by how much the model really misses nearby.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from solver.data.arrays import Floats, Integers
from solver.numerics.gaps import Runs
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.filled import Filled

_DRAWS, _DRAW_TOLERANCE = 5, 0.1  # guards: only the smaller term is sampled
_VOLATILITY_STEPS = 13  # fitted
_NOVELTY_POWER = 0.4  # fitted
_MEAN_SIZE = (2 / np.pi) ** 0.5  # derived: of a standard normal
_DOUBT_PER_OCTAVE = 0.02  # fitted: the model is an estimate too, and more rests on it at depth
_NEIGHBOURS_SAY, _USUAL_SAY = 2, 0.5  # fitted: on the volatility, beside the station's own 1


def conditional_spread(fit: Filled, novelty: Floats, rng: np.random.Generator) -> Floats:
    """One entry per unknown cell."""
    gaps, model, runs = fit.gaps, fit.model, Runs.of(~fit.observed)
    inherited, (own, depths) = inherited_variance(gaps, rng), own_variance(model, runs)
    at_edges = _per_gap(np.minimum, own, runs)
    restlessness, gusts = _volatility(fit, runs)
    gusts *= gaps.pick(novelty) ** _NOVELTY_POWER
    # Only what depth adds may vary along a gap, so that no cell is surer than the gap's edges.
    variance = restlessness * (at_edges + gusts * (own - at_edges) + inherited)
    spread: Floats = np.sqrt(variance) * (1 + _DOUBT_PER_OCTAVE * np.log2(depths))
    return spread


def inherited_variance(gaps: Conditioned, rng: np.random.Generator, draws: int = _DRAWS) -> Floats:
    model, squares = gaps.model, np.zeros(gaps.unknown.sum())
    for _ in range(draws):
        pull = gaps.pick(model.random_pull(rng))
        draw = gaps.solve(model.multiply, pull, _DRAW_TOLERANCE)
        squares += (draw - gaps.solve(model.multiply_own, pull, _DRAW_TOLERANCE)) ** 2
    return squares / draws


def _per_gap(operation: np.ufunc, entries: Floats, runs: Runs) -> Floats:
    firsts = np.cumsum(runs.lengths) - runs.lengths
    return np.repeat(operation.reduceat(entries, firsts), runs.lengths)


def own_variance(model: SpectralModel, runs: Runs) -> tuple[Floats, Floats]:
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
    variance = np.maximum(variance, at(depths) / 2)
    return np.where(has_behind | has_ahead, variance, model.own_variances[rows]), depths


def _volatility(fit: Filled, runs: Runs) -> tuple[Floats, Floats]:
    """The variance of the model's actual misses over the variance that it expects.

    One figure for each gap, from the station's whole record, the gap's two ends and the
    neighbours; and how the neighbours' misses rise and fall along the gap.
    """
    model, gaps, observed = fit.model, fit.gaps, fit.observed
    innovations, misses = fit.innovations, fit.misses / np.sqrt(model.own_variances)[:, None]
    sizes = (abs(innovations) + abs(misses)) * observed / (2 * _MEAN_SIZE)
    usual = (sizes.sum(1) + _VOLATILITY_STEPS) / (observed.sum(1) + _VOLATILITY_STEPS)
    links = (model.precisions[len(model.precisions) // 2] / model.own_precisions.mean()) ** 2
    np.fill_diagonal(links, 0)
    links *= _NEIGHBOURS_SAY / (links.sum(1, keepdims=True) + 1e-20)
    np.fill_diagonal(links, 1)
    total, count = (
        gaps.pick(links @ uniform_filter1d(each.astype(np.float32), _VOLATILITY_STEPS)) + _USUAL_SAY
        for each in (sizes / usual[:, None], observed)
    )
    # The less of a station was seen, the less its own record says of its gaps.
    level = usual * np.sqrt(model.own_variances)
    usual = usual * (np.median(level) / level) ** gaps.unknown.mean(1)
    of_gap = _per_gap(np.add, total, runs) / _per_gap(np.add, count, runs)
    return (usual[runs.cells()[0]] * of_gap) ** 2, (total / count / of_gap) ** 2
