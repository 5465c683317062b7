"""A front is one change that reaches each station at its own time.

No model of stations moving in step can hold that, which is why the paper's fills oscillate in a
storm. Here the change's shape and each station's delay are fitted by expectation-maximisation,
with delays varying smoothly in space, so that a station that missed the front gets its delay
from the map. The rest of the refinement then sees the series with the delays taken out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from solver.arrays import Floats, Mask
from solver.centring import ratio
from solver.diagnostics import DisturbedPeriod

_ROUNDS = 5
_MOST_ARRIVALS = 150  # candidate times of arrival
_SIZE_VARIANCE = 0.3**2  # of a station's change, relative to the shape
_FEWEST_WITNESSES = 5
_LEAST_EXPLAINED = 0.3  # of the changes, by the shape
_LEAST_MAPPED = 0.6  # of the variance of the arrivals, by the other stations' arrivals


@dataclass(frozen=True, eq=False)
class Front:
    """What the delays add to each station over `span`, and how uncertain that is."""

    span: slice
    offsets: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class _Shape:
    """The change so far, against the time since arrival."""

    lags: Floats
    levels: Floats

    def arriving_at(self, arrivals: Floats, steps: int) -> Floats:
        levels: Floats = np.interp(np.arange(steps) - arrivals[:, None], self.lags, self.levels)
        return levels


def fit_front(
    series: Floats, observed: Mask, period: DisturbedPeriod, distances: Floats
) -> Front | None:
    """None unless one shape explains the period, and its arrivals make sense on the map."""
    length = period.last_step + 1 - period.first_step
    margin = length // 2 + 2
    span = slice(max(period.first_step - margin, 0), period.last_step + 1 + margin)
    known = observed[:, span][:, 1:] & observed[:, span][:, :-1]
    changes = np.diff(series[:, span]) * known
    steps = changes.shape[1] + 1
    first = period.first_step - span.start
    grid = np.linspace(first - 1, first + length, min(4 * length + 5, _MOST_ARRIVALS))
    background = _background(changes, known, length)
    arrivals, doubts = _first_arrivals((changes - background) * known, known, grid)
    sizes = np.ones(len(series))
    expected, vagueness = np.full((2, len(series)), [[grid.mean()], [length**2]])
    for _ in range(_ROUNDS):
        witnesses = doubts < (length / 10) ** 2
        if witnesses.sum() < _FEWEST_WITNESSES:
            return None
        departures = (changes - background) * known
        shape = _aligned_shape(departures, known & witnesses[:, None], arrivals, sizes, margin)
        fitted = sizes[:, None] * np.diff(shape.arriving_at(arrivals, steps))
        residuals = ((departures - fitted) * known)[witnesses]
        noise = float((residuals**2).sum() / known[witnesses].sum()) + 1e-12 * float(fitted.var())
        curves = shape.arriving_at(grid, steps)
        evidence, best_sizes = _match(departures, known, np.diff(curves), noise + 1e-30)
        own, own_doubts = _moments(
            softmax(evidence - _surprise(grid, expected, 25 * vagueness), 1), grid
        )
        expected, vagueness = _from_the_map(own, own_doubts, distances)
        chances = softmax(evidence - _surprise(grid, expected, vagueness), axis=1)
        arrivals, doubts = _moments(chances, grid)
        doubts = np.maximum(doubts, own_doubts)
        sizes = (chances * best_sizes).sum(1)
        left = (changes - (chances * best_sizes) @ np.diff(curves)) * known
        background = gaussian_filter1d(ratio(left.sum(0), known.sum(0)), length / 16)
    explained = 1 - (residuals**2).sum() / ((departures[witnesses] ** 2).sum() + 1e-30)
    unmapped = np.median(abs(own - expected)[witnesses]) ** 2 / 0.455  # robustly, a variance
    spread = own[witnesses].var()
    if explained < _LEAST_EXPLAINED or not unmapped < (1 - _LEAST_MAPPED) * spread:
        return None
    levels = chances @ curves
    # Against the mean passage, so that the offsets vanish before and after the front.
    offsets = sizes[:, None] * (levels - levels.mean(0))
    fading = np.clip(np.minimum(np.arange(steps), np.arange(steps)[::-1]) / margin, 0, 1)
    fading[: first + 1] = np.maximum(fading[: first + 1], span.start == 0)
    fading[first:] = np.maximum(fading[first:], span.stop > series.shape[1])
    variances = np.maximum(chances @ curves**2 - levels**2, 0) + _SIZE_VARIANCE / 4 * offsets**2
    return Front(span, offsets * fading, variances)


def _background(changes: Floats, known: Mask, length: int) -> Floats:
    """The slow change that all stations share. A median, since the front is at few at a time."""
    padded = np.where(known | ~known.any(0), changes, np.nan)
    slow: Floats = gaussian_filter1d(np.nanmedian(padded, axis=0), length / 4)
    return slow


def _first_arrivals(departures: Floats, known: Mask, grid: Floats) -> tuple[Floats, Floats]:
    """Each station's sharpest change in the front's direction, and whether to believe it."""
    smoothed = gaussian_filter1d(departures, np.ptp(grid) / 24, axis=1)
    times = np.arange(departures.shape[1]) + 0.5
    inside = (times >= grid[0]) & (times <= grid[-1])
    smoothed = smoothed[:, inside] * np.sign(np.sum(smoothed[:, inside] ** 3))
    peaks = smoothed.max(1)
    believed = (known[:, inside].mean(1) > 0.5) & (peaks > 0.4 * np.quantile(peaks, 0.75))
    return times[inside][smoothed.argmax(1)], np.where(believed, 0.0, np.inf)


def _aligned_shape(
    departures: Floats, known: Mask, arrivals: Floats, sizes: Floats, reach: int
) -> _Shape:
    """The mean change against the time since arrival, in half steps."""
    rows, steps = np.nonzero(known)
    bins = np.round(2 * (steps + 0.5 - arrivals[rows] + reach)).astype(int)
    kept = (bins >= 0) & (bins <= 4 * reach)
    total, weight = (
        gaussian_filter1d(np.bincount(bins[kept], each[kept], 4 * reach + 1), 0.6 + reach / 40)
        for each in (sizes[rows] * departures[known], sizes[rows] ** 2)
    )
    slopes = total / (weight + 0.5)
    return _Shape(np.arange(4 * reach + 2) / 2 - reach - 0.25, np.r_[0, np.cumsum(slopes) / 2])


def _match(departures: Floats, known: Mask, slopes: Floats, noise: float) -> tuple[Floats, Floats]:
    """By station and arrival: the log likelihood, with the size integrated out, and that size."""
    noise *= 2  # neighbouring changes are not independent
    precision = known @ (slopes**2).T / noise + 1 / _SIZE_VARIANCE
    pull = departures @ slopes.T / noise + 1 / _SIZE_VARIANCE
    return (pull**2 / precision - np.log(precision)) / 2, pull / precision


def _surprise(grid: Floats, expected: Floats, variances: Floats) -> Floats:
    """Minus the log of a Student prior, whose tails let a station's own evidence overrule it."""
    surprise: Floats = 3 * np.log1p((grid - expected[:, None]) ** 2 / (5 * variances[:, None]))
    return surprise


def _moments(chances: Floats, grid: Floats) -> tuple[Floats, Floats]:
    means = chances @ grid
    return means, chances @ grid**2 - means**2 + (grid[1] - grid[0]) ** 2 / 12


def _from_the_map(arrivals: Floats, doubts: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """Each station's arrival as kriged from the others', and the variance of that."""
    mean = np.average(arrivals, weights=1 / doubts)
    scale = np.average((arrivals - mean) ** 2, weights=1 / (doubts + np.median(doubts))) + 1e-9
    reach = distances / (distances.max() or 1)
    smooth = scale * (1 + 10 * np.exp(-(reach**2)))  # nearly a plane
    best: tuple[float, Floats, Floats] | None = None
    for roughness in (0.003, 0.1):
        local = roughness * scale * (np.exp(-3 * reach) + 0.3 * np.eye(len(reach)))
        inverse = np.linalg.inv(smooth + local + np.diag(doubts))
        variances = 1 / np.diag(inverse)
        misses = inverse @ (arrivals - mean) * variances
        deviance = float(np.sum(np.log(variances) + 5 * np.log1p(misses**2 / variances / 4)))
        if best is None or deviance < best[0]:
            best = deviance, arrivals - misses, np.maximum(variances - doubts, 1e-3 * scale)
    assert best is not None
    return best[1], best[2]
