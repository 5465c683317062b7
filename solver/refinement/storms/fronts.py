"""A front is one change that reaches each station at its own time.

No model of stations moving in step can hold that, which is why the paper's fills oscillate in a
storm. Here, by expectation-maximisation,

    change_i(t) = background(t) + size_i · shape′(t − arrival_i) + noise,

with arrivals varying smoothly in space, so that a station that missed the front gets its delay
from the map. The constants are fitted on generated storms (benchmarks/storms.py).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import DisturbedPeriod
from solver.numerics.arithmetic import ratio
from solver.numerics.kriging import krige_each_from_the_rest

_ROUNDS = 5
# The least change that dates a station's arrival, as a share of the upper quartile of the stations'
# sharpest changes.
_LEAST_PEAK = 0.4
# The shape's smoothing, in half steps, and its prior, in stations that show no change.
_SHAPE_SMOOTHING, _SHAPE_PRIOR = 0.6, 0.5
# The variances of the arrivals about a plane that are tried, and the relative size of their nugget.
_ROUGHNESSES, _NUGGET = (0.003, 0.1), 0.3
_MEDIAN_SQUARE = 0.455  # Derived: the median of the square of a standard normal.
_MOST_ARRIVALS = 150  # The most candidate times of arrival.
_SIZE_VARIANCE = 0.3**2  # The variance of the size of a station's change, relative to the shape.
_FEWEST_DATED = 5
_LEAST_EXPLAINED = 0.3  # The least share of the changes that the shape must explain.
# The least share of the arrivals' variance that the other stations' arrivals must explain.
_LEAST_MAPPED = 0.6


@dataclass(frozen=True, eq=False)
class Front:
    """A fitted front: what its delays add to each station over `span`, and the variance of that."""

    span: slice
    offsets: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class _Shape:
    """The shape of a front: the cumulative change, against the time since its arrival."""

    lags: Floats
    levels: Floats

    def arriving_at(self, arrivals: Floats, steps: int) -> Floats:
        levels: Floats = np.interp(np.arange(steps) - arrivals[:, None], self.lags, self.levels)
        return levels


@dataclass(frozen=True, eq=False)
class _Passage:
    """The front as fitted so far. Times are in steps from the start of the span."""

    grid: Floats  # The candidate times of arrival.
    background: Floats  # The change at each step that has nothing to do with the front.
    arrivals: Floats
    sizes: Floats
    dated: Mask  # The stations whose own values date the arrival.
    mapped: Floats  # Each arrival as the other stations predict it.
    mapped_variances: Floats
    curves: Floats | None = None  # The shape, for each candidate time.
    probabilities: Floats | None = None  # The probability of each candidate time, for each station.
    convincing: bool = False


def fit_front(
    series: Floats, observed: Mask, period: DisturbedPeriod, distances: Floats
) -> Front | None:
    """Return the front, if one shape explains the period and its arrivals suit the map."""
    length = period.last_step + 1 - period.first_step
    margin = length // 2 + 2
    span = slice(max(period.first_step - margin, 0), period.last_step + 1 + margin)
    known = observed[:, span][:, 1:] & observed[:, span][:, :-1]
    changes = np.diff(series[:, span]) * known
    first = period.first_step - span.start
    grid = np.linspace(first - 1, first + length, min(4 * length + 5, _MOST_ARRIVALS))
    passage = _first_guess(changes, known, grid)
    for _ in range(_ROUNDS):
        if passage.dated.sum() < _FEWEST_DATED:
            return None
        passage = _improved(passage, changes, known, distances, margin)
    probabilities, curves = passage.probabilities, passage.curves
    if probabilities is None or curves is None or not passage.convincing:
        return None
    levels = probabilities @ curves
    # The mean passage is subtracted, so that the offsets all but vanish before and after the front.
    offsets = passage.sizes[:, None] * (levels - levels.mean(0))
    steps = np.arange(levels.shape[1])
    after = max(len(steps) - first - length, 0)
    fading = np.minimum((steps + 1) / (first + 1), (len(steps) - steps) / (after + 1))
    variances = (
        np.maximum(probabilities @ curves**2 - levels**2, 0) + _SIZE_VARIANCE / 4 * offsets**2
    )
    return Front(span, offsets * np.minimum(fading, 1), variances)


def _first_guess(changes: Floats, known: Mask, grid: Floats) -> _Passage:
    """Date each arrival by the station's sharpest change in the front's direction."""
    length, count = float(np.ptp(grid)), len(changes)
    # The median is taken, since the front is at few stations at a time.
    usual = np.nanmedian(np.where(known | ~known.any(0), changes, np.nan), axis=0)
    background = gaussian_filter1d(usual, length / 4)
    times = np.arange(changes.shape[1]) + 0.5
    inside = (times >= grid[0]) & (times <= grid[-1])
    smoothed = gaussian_filter1d((changes - background) * known, length / 24)[:, inside]
    smoothed *= np.sign(np.sum(smoothed**3))
    peaks = smoothed.max(1)
    return _Passage(
        grid,
        background,
        arrivals=times[inside][smoothed.argmax(1)],
        sizes=np.ones(count),
        dated=(known[:, inside].mean(1) > 0.5) & (peaks > _LEAST_PEAK * np.quantile(peaks, 0.75)),
        mapped=np.full(count, grid.mean()),
        mapped_variances=np.full(count, length**2),
    )


def _improved(
    passage: _Passage, changes: Floats, known: Mask, distances: Floats, margin: int
) -> _Passage:
    """Fit the shape given the arrivals, and then the arrivals given the shape."""
    grid, steps, length = passage.grid, changes.shape[1] + 1, float(np.ptp(passage.grid))
    departures, seen = (changes - passage.background) * known, known & passage.dated[:, None]
    shape = _aligned_shape(departures, seen, passage.arrivals, passage.sizes, margin)
    fitted = passage.sizes[:, None] * np.diff(shape.arriving_at(passage.arrivals, steps))
    power = float(np.mean(departures[seen] ** 2)) + 1e-30
    noise = max(float(np.mean((departures - fitted)[seen] ** 2)), 1e-6 * power)
    curves = shape.arriving_at(grid, steps)
    evidence, sizes = _match(departures, known, np.diff(curves), noise)
    # With so vague a prior, each arrival rests on the station's own values.
    vague = _prior_cost(grid, passage.mapped, 25 * passage.mapped_variances)
    own, own_variances = _moments(softmax(evidence - vague, axis=1), grid)
    mapped, mapped_variances = _from_the_map(own, own_variances, distances)
    probabilities = softmax(evidence - _prior_cost(grid, mapped, mapped_variances), axis=1)
    left = (changes - (probabilities * sizes) @ np.diff(curves)) * known
    unmapped = np.median(abs(own - mapped)[passage.dated]) ** 2 / _MEDIAN_SQUARE
    return _Passage(
        grid,
        gaussian_filter1d(ratio(left.sum(0), known.sum(0)), length / 16),
        arrivals=probabilities @ grid,
        sizes=(probabilities * sizes).sum(1),
        dated=own_variances < (length / 10) ** 2,
        mapped=mapped,
        mapped_variances=mapped_variances,
        curves=curves,
        probabilities=probabilities,
        convincing=noise < (1 - _LEAST_EXPLAINED) * power
        and unmapped < (1 - _LEAST_MAPPED) * own[passage.dated].var(),
    )


def _aligned_shape(
    departures: Floats, known: Mask, arrivals: Floats, sizes: Floats, margin: int
) -> _Shape:
    """Return the mean change against the time since arrival, in half steps."""
    rows, steps = np.nonzero(known)
    bins = np.round(2 * (steps + 0.5 - arrivals[rows] + margin)).astype(int)
    in_range, smoothing = (bins >= 0) & (bins <= 4 * margin), _SHAPE_SMOOTHING + margin / 40
    total, weight = (
        gaussian_filter1d(np.bincount(bins[in_range], each[in_range], 4 * margin + 1), smoothing)
        for each in (sizes[rows] * departures[known], sizes[rows] ** 2)
    )
    slopes = total / (weight + _SHAPE_PRIOR)
    return _Shape(np.arange(4 * margin + 2) / 2 - margin - 0.25, np.r_[0, np.cumsum(slopes) / 2])


def _match(departures: Floats, known: Mask, slopes: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return, by station and arrival, the log likelihood of any size, and the likeliest size."""
    noise *= 2  # Neighbouring changes are not independent.
    precision = known @ (slopes**2).T / noise + 1 / _SIZE_VARIANCE
    right_side = departures @ slopes.T / noise + 1 / _SIZE_VARIANCE
    return (right_side**2 / precision - np.log(precision)) / 2, right_side / precision


def _prior_cost(grid: Floats, expected: Floats, variances: Floats) -> Floats:
    """Return minus the log of a Student prior, whose tails let a station overrule it."""
    cost: Floats = 3 * np.log1p((grid - expected[:, None]) ** 2 / (5 * variances[:, None]))
    return cost


def _moments(probabilities: Floats, grid: Floats) -> tuple[Floats, Floats]:
    means = probabilities @ grid
    return means, probabilities @ grid**2 - means**2 + (grid[1] - grid[0]) ** 2 / 12


def _from_the_map(
    arrivals: Floats, own_variances: Floats, distances: Floats
) -> tuple[Floats, Floats]:
    """Return each station's arrival as kriged from the others', and the variance of that."""
    mean = np.average(arrivals, weights=1 / own_variances)
    scale = (
        np.average((arrivals - mean) ** 2, weights=1 / (own_variances + np.median(own_variances)))
        + 1e-9
    )
    apart = distances / (distances.max() or 1)
    # This covariance makes the arrivals lie nearly in a plane.
    smooth = scale * (1 + 10 * np.exp(-(apart**2)))
    tries = []
    for roughness in _ROUGHNESSES:
        local = roughness * scale * (np.exp(-3 * apart) + _NUGGET * np.eye(len(apart)))
        covariance = smooth + local + np.diag(own_variances)
        residuals, variances = krige_each_from_the_rest(covariance, arrivals - mean)
        deviance = float(np.sum(np.log(variances) + 5 * np.log1p(residuals**2 / variances / 4)))
        tries.append(
            (deviance, arrivals - residuals, np.maximum(variances - own_variances, 1e-3 * scale))
        )
    return min(tries, key=lambda each: each[0])[1:]


def front_offsets(
    series: Floats, observed: Mask, periods: list[DisturbedPeriod], distances: Floats
) -> tuple[Floats, Floats]:
    """Return what the fronts of all these periods add to each cell, and the variance of that."""
    offsets, variances = np.zeros((2, *series.shape))
    for period in periods:
        if (front := fit_front(series - offsets, observed, period, distances)) is not None:
            offsets[:, front.span] += front.offsets
            variances[:, front.span] += front.variances
    return offsets, variances
