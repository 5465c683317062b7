"""How well a reference follows the data, and by how much its clock is off.

A lag is judged by changes over a few hours, less their mean daily cycle. Levels would hardly tell
two lags apart, and a model's daily cycle may be early or late while its clock is right.
"""

from collections.abc import Callable

import numpy as np

from app.files.reference.fields import Numbers, ratio
from app.files.reference.steps import is_daily_or_longer
from app.files.times.steps import DAY, HOUR, MINUTE
from solver.data.arrays import Floats, Integers

_WIDEST_ZONE = 14 * HOUR
_CHANGE_OVER = 3 * HOUR
_FEWEST_PAIRS = 20
_FEWEST_DAYS = 5  # From fewer, a mean daily cycle would take the weather with it.
_LEAST_GAIN = 0.01  # In the share of the variance that is not explained.
_CHANCE = 4  # Times the correlation that chance gives. The best of many lags stays below it.


def correlations(data: Numbers, reference: Numbers) -> Floats:
    """Return each row's correlation, or NaN. That of directions allows for a constant turn."""
    known = ~np.isnan(data + reference)
    counts = known.sum(axis=1, keepdims=True)
    ours, theirs = (np.where(known, each, 0) for each in (data, reference))
    ours, theirs = (
        known * (each - each.sum(axis=1, keepdims=True) / counts.clip(1)) for each in (ours, theirs)
    )
    product = (ours * theirs.conj()).sum(axis=1)
    size = np.sqrt((abs(ours) ** 2).sum(axis=1) * (abs(theirs) ** 2).sum(axis=1))
    product = abs(product) if np.iscomplexobj(product) else product
    return ratio(product, size * (counts[:, 0] >= _FEWEST_PAIRS))


def typical(numbers: Floats) -> float:
    """Return the mean of those that are known, or 0."""
    known = numbers[~np.isnan(numbers)]
    return float(known.mean()) if len(known) else 0.0


def changes(values: Numbers, times: Integers) -> Numbers:
    """Return the changes over a few hours, less their daily cycle, with the wildest cut back."""
    if len(times) < 2:
        return values[:, :0]
    step = max(int(np.median(np.diff(times))), 1)
    apart = min(max(_CHANGE_OVER // step, 1), max(len(times) // 10, 1))
    moves, hours = values[:, apart:] - values[:, :-apart], times[apart:] // HOUR % 24
    has_cycle = step < DAY / 2 and np.ptp(times) >= _FEWEST_DAYS * DAY
    for row in moves:
        known = ~np.isnan(row)
        if (moving := abs(row[known & (row != 0)])).size:  # A wrong reading must not decide.
            most = np.quantile(moving, 0.98)
            row[known] *= most / np.maximum(abs(row[known]), most)
        if has_cycle:
            totals = np.zeros(24, row.dtype)
            np.add.at(totals, hours[known], row[known])
            row -= (totals / np.bincount(hours[known], minlength=24).clip(1))[hours]
    return moves


def find_lag(
    data: Numbers, times: Integers, lagged: Callable[[int], Numbers], steps: tuple[int, int]
) -> tuple[int, float]:
    """Return what to add to the reference's times, and the correlation of the changes then.

    `lagged(lag)` is the reference at the data's `times`. `steps` are the data's and its own.
    A lag is taken only if it is better than none in both halves of the record.
    """
    observed, fits = changes(data, times), dict[int, tuple[float, float, float]]()
    pairs = np.r_[0, (~np.isnan(observed)).any(axis=0).cumsum()]
    middle = int(np.searchsorted(pairs, pairs[-1] / 2))

    def fit(lag: int) -> float:
        if lag not in fits:
            modelled = changes(lagged(lag), times)
            first, second, whole = (
                typical(correlations(observed[:, part], modelled[:, part]))
                for part in (slice(middle), slice(middle, None), slice(None))
            )
            fits[lag] = first, second, whole
        return fits[lag][2]

    unlagged, grain = fit(0), lag_grain(*steps)
    if grain > DAY + HOUR:
        return 0, unlagged
    coarse = grain * max(HOUR // grain, 1)
    reach = max(_WIDEST_ZONE, min(steps[0], DAY)) // coarse or 1
    best = max(sorted(range(-reach * coarse, reach * coarse + 1, coarse), key=abs), key=fit)
    best = max(range(best - coarse + grain, best + coarse, grain), key=fit)
    is_real = best != 0 and fit(best) > _CHANCE * _by_chance(observed, changes(lagged(best), times))
    is_better = 1 - fit(best) ** 2 < (1 - _LEAST_GAIN) * (1 - max(unlagged, 0) ** 2)
    is_steady = fits[best][0] >= fits[0][0] and fits[best][1] >= fits[0][1]
    return (best, fit(best)) if is_real and is_better and is_steady else (0, unlagged)


def _by_chance(observed: Numbers, modelled: Numbers) -> float:
    """Return the usual size of the correlation when the two series are far out of step."""
    turns = np.linspace(0.1, 0.9, 24) * observed.shape[1]
    found = [typical(correlations(observed, np.roll(modelled, int(by), axis=1))) for by in turns]
    return float(np.sqrt(np.mean(np.square(found))))


def lag_grain(data_step: int, reference_step: int) -> int:
    """Return what lags are multiples of. A finer one would win just by smoothing the reference."""
    if is_daily_or_longer(reference_step):
        return max(reference_step, DAY)
    if reference_step > data_step:
        return max(data_step, min(reference_step // 2, 30 * MINUTE), 5 * MINUTE)
    return max(reference_step, min(data_step, HOUR), 5 * MINUTE)
