"""The regression of the residuals on the predictors' regressors, for subsets of the predictors.

With r a station's residuals, q its own precision and F the regressors, the slopes β minimise
‖q^¼ (r − Fβ)‖² over the cells that have the subset. Each station's slopes are shrunk toward the
network's.
"""

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.numerics.arithmetic import ratio
from solver.numerics.ridge import solve_ridge
from solver.refinement.cokriging.regressors import PENALTIES, Regressors
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.spectrum import to_time
from solver.refinement.members.features import persistence

# Fitted: the power of q. Whitening in full would let the fast noise decide the slopes of long gaps.
_WHITENING = 0.25
# Fitted: the ridge penalties, in steps. The network's slopes are shrunk toward zero, and a
# station's toward the network's.
_NETWORK_PENALTY, _STATION_PENALTY = 300, 600
_MOST_PENALTY = 0.05  # Guard: the largest penalty, as a share of the steps that a short series has.
_LEAST_UNEXPLAINED = 0.002  # Guard: the least share of the variance that is left.


def regress(
    posterior: Posterior, regressors: Regressors, subsets: Mask, reported: Mask
) -> tuple[Floats, Floats]:
    """Fit each subset of the predictors.

    Parameters
    ----------
    posterior
        The fit whose leave-one-out residuals are regressed.
    regressors
        Those that the predictors give.
    subsets : (subsets, predictors)
    reported : (predictors, stations, steps)
        A subset is fitted to the readings at which all of its predictors are reported.

    Returns
    -------
    slopes : (subsets, stations, regressors)
    unexplained : (subsets, stations)
        The share of the residuals' variance that is left.
    """
    moments = _moments(posterior, regressors, subsets, reported)
    fits = [_solved(each, subset) for each, subset in zip(moments, subsets, strict=True)]
    slopes, unexplained = (np.array(each, np.float32) for each in zip(*fits, strict=True))
    return slopes, unexplained


def _moments(posterior: Posterior, regressors: Regressors, subsets: Mask, reported: Mask) -> Floats:
    """Return the products of the regressors, the residuals and 1, by subset and station."""
    precision = posterior.precision.own_spectrum
    weights = precision**_WHITENING
    weights /= np.sqrt(np.mean(weights**2 / precision, axis=1, keepdims=True))
    size = len(PENALTIES) * len(reported) + 2
    moments = np.zeros((len(subsets), len(precision), size, size))
    patterns = np.tensordot(2.0 ** np.arange(len(reported)), reported, 1)
    for block, spectra in regressors.blocks():
        spectra = np.concatenate([spectra, posterior.residual_spectrum[block, None]], 1)
        for row, series in enumerate(to_time(spectra * weights[block, None]), block.start):
            design = np.vstack([series, np.ones_like(series[:1])])
            # Steps that repeat one another count as fewer. White noise has a persistence of 0.5.
            design /= (2 * persistence(series[-1:], posterior.observed[row, None])) ** 0.25
            # The cells that have the same predictors serve the same subsets.
            for pattern in np.unique(patterns[row, posterior.observed[row]]):
                cells = np.flatnonzero((patterns[row] == pattern) & posterior.observed[row])
                served, part = ~(subsets @ ~reported[:, row, cells[0]]), design.take(cells, 1)
                moments[served, row] += part @ part.T
    return moments


def _solved(moments: Floats, subset: Mask) -> tuple[Floats, Floats]:
    """Return each station's slopes on one subset, and the share of its variance that they leave."""
    used = np.flatnonzero(np.repeat(subset, len(PENALTIES)))
    slopes, counts = np.zeros((len(moments), moments.shape[-1] - 2)), moments[:, -1, -1]
    if not len(used) or not counts.any():
        return slopes, np.ones(len(moments))
    grams, right_sides = moments[:, used[:, None], used], moments[:, used, -2]
    sizes = np.einsum("sii->i", grams) / counts.sum()
    penalties = np.tile(PENALTIES, subset.sum()) * (sizes + 1e-9 * sizes.max() + 1e-30)
    strength = min(_NETWORK_PENALTY, _MOST_PENALTY * counts.sum() + len(used))
    shared = solve_ridge(grams.sum(0), right_sides.sum(0), strength * penalties)
    found = np.tile(shared, (len(grams), 1))
    if len(grams) > 1:
        found += solve_ridge(grams, right_sides - grams @ shared, _STATION_PENALTY * penalties)
    slopes[:, used], totals = found, moments[:, -2, -2]
    left = totals + np.sum(found * (np.einsum("sij,sj->si", grams, found) - 2 * right_sides), 1)
    usual, own_weight = ratio(left.sum(), totals.sum()), counts / (counts + _STATION_PENALTY)
    return slopes, (usual + own_weight * (ratio(left, totals) - usual)).clip(_LEAST_UNEXPLAINED, 1)
