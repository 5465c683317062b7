"""Find the periods in which stations stop changing together, as they do when a front passes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import DisturbedPeriod
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import Runs, merge_stretches

# Guards: the least data in which a disturbance is looked for.
_FEWEST_STATIONS, _FEWEST_HOURS = 4, 36
# Fitted: the multiples of the usual misfit that a period reaches at its peak and at its ends.
_DISTURBED, _UNSETTLED = 4.0, 1.8
# Fitted: the cap on one station's misfit, as a multiple of its usual one, so that one station makes
# no period.
_ONE_STATION_LIMIT = 60
# Guard: the largest share of the steps that can be disturbed. Whatever happens more often is not a
# disturbance.
_LARGEST_SHARE = 0.25


def find_disturbances(
    series: Floats, observed: Mask, steps_per_day: float | None
) -> list[DisturbedPeriod]:
    """Return the periods whose hourly changes scatter far more than is usual at that hour."""
    hour = max(1, round((steps_per_day or 24) / 24))
    if len(series) < _FEWEST_STATIONS or series.shape[1] < _FEWEST_HOURS * hour:
        return []
    misfit = _misfit(series, observed, hour)
    usual = _usual(misfit, round(steps_per_day or 0), hour)
    if not usual.all():
        return []
    severity = misfit / usual
    # The scatter of a few stations is itself erratic, so they need a higher peak.
    peak = _DISTURBED * max(1, 10 / len(series))
    runs = Runs.of((severity > _UNSETTLED)[None])
    periods = [
        DisturbedPeriod(
            first_step=first,
            last_step=first + length - 1,
            severity=round(float(severity[first : first + length].mean()), 2),
        )
        for first, length in zip(runs.starts.tolist(), runs.lengths.tolist(), strict=True)
        if severity[first : first + length].max() > peak
    ]
    periods.sort(key=lambda period: -period.severity)
    steps = np.cumsum([period.last_step + 1 - period.first_step for period in periods])
    return merge_stretches(periods[: int(np.sum(steps <= _LARGEST_SHARE * len(misfit)))], hour)


def _misfit(series: Floats, observed: Mask, hour: int) -> Floats:
    known = observed[:, hour:] & observed[:, :-hour]
    changes = (series[:, hour:] - series[:, :-hour]) * known
    departures = (changes - ratio(changes.sum(0), known.sum(0))) * known
    own = ratio(abs(departures).sum(1), known.sum(1))[:, None]
    scaled = np.minimum(ratio(departures, (own + np.median(own)) / 2) ** 2, _ONE_STATION_LIMIT)
    total, count = (gaussian_filter1d(each.sum(0, float), hour) for each in (scaled, known))
    # Two imaginary ordinary stations keep a thinly observed hour from standing out.
    misfit = (total + 2 * np.median(ratio(total, count))) / (count + 2)
    return np.pad(misfit, (hour // 2, hour - hour // 2), mode="edge")


def _usual(misfit: Floats, day: int, hour: int) -> Floats:
    """Return the usual misfit at each step's time of day.

    Stations diverge at every sunrise, which is no disturbance.
    """
    overall = np.full(len(misfit), np.median(misfit))
    if day < 4 or len(misfit) < 3 * day:
        return overall
    days = np.pad(misfit, (0, -len(misfit) % day), constant_values=np.nan).reshape(-1, day)
    by_hour = gaussian_filter1d(np.nanmedian(days, axis=0), hour, mode="wrap")
    usual: Floats = np.maximum(np.resize(by_hour, len(misfit)), overall)
    return usual
