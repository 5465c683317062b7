"""Short stretches with processes of their own, since stations' relations drift with the seasons."""

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.progress import Progress
from solver.numerics.arithmetic import ratio
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.process import Estimation, GaussianProcess, TrendFilter
from solver.refinement.gaussian.spectrum import Bands

STRETCH = 480  # Fitted: the length of a stretch in steps, at which the DCT is also quick.
# Fitted: the bands of a stretch. More would take longer, and gain nothing.
_BANDS = Bands.spaced(30, STRETCH, 6)
_OBSERVED = (0.1, 0.55)  # Fitted: the shares of a stretch that give a station no and full weight.
_FEWEST_STRETCHES = 3  # Fitted: a shorter series gains nothing from being cut.


def has_seasons(whole: Posterior) -> bool:
    """Return whether there are relations between stations, and time enough for them to drift."""
    stations, steps = whole.weights.shape
    return bool(stations > 1 and steps >= _FEWEST_STRETCHES * STRETCH)


def seasonal_anomalies(
    whole: Posterior, distances: Floats, wanted: Mask, progress: Progress
) -> Floats:
    """Return the anomalies when each of many half-overlapping stretches has its own process."""
    steps, fading = wanted.shape[1], np.hanning(STRETCH + 2)[1:-1]
    starts = np.linspace(0, steps - STRETCH, -(-2 * steps // STRETCH) - 1).astype(int)
    changes, total_fading = np.zeros(wanted.shape), np.zeros(steps)
    for index, start in enumerate(starts):
        span = slice(start, start + STRETCH)
        total_fading[span] += fading
        shares = np.interp(whole.observed[:, span].mean(1), _OBSERVED, (0, 1))
        rows = np.flatnonzero(shares)
        if wanted[rows, span].any():
            anomalies, step = whole.anomalies[rows, span], progress.step(index, len(starts))
            fit = _fit(anomalies, whole.weights[rows, span], distances[np.ix_(rows, rows)], step)
            changes[rows, span] += shares[rows, None] * fading * (fit.posterior.values - anomalies)
    return whole.anomalies + ratio(changes, total_fading)


def latest_season(whole: Posterior, distances: Floats, progress: Progress) -> GaussianProcess:
    """Return the process of the last stretch's anomalies, which is the likeliest to go on."""
    last = np.s_[:, -STRETCH:]
    # A station that the stretch hardly saw keeps the relations that its fills have.
    unseen = whole.observed[last].mean(1, keepdims=True) < np.mean(_OBSERVED)
    weights = np.where(unseen, 1, whole.weights[last])
    return _fit(whole.anomalies[last], weights, distances, progress).process


def _fit(anomalies: Floats, weights: Floats, distances: Floats, progress: Progress) -> Estimation:
    return Estimation(
        anomalies, weights, TrendFilter(None, STRETCH), distances, progress, 1, _BANDS
    )
