"""Find the periods in which stations stop changing together, as they do when a front passes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import DisturbedPeriod
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import Runs, merge_stretches

_FEWEST_STATIONS, _FEWEST_HOURS = 4, 36  # guards
_DISTURBED, _UNSETTLED = 4.0, 1.8  # fitted: times the usual misfit, at a period's peak and ends
_ONE_STATION_LIMIT = 60  # fitted: times its usual misfit, so that one station makes no period
_LARGEST_SHARE = 0.25  # guard: of all steps; whatever happens more often is not a disturbance


def find_disturbances(
    series: Floats, observed: Mask, steps_per_day: float | None
) -> list[DisturbedPeriod]:
    """Compare the scatter of the stations' hourly changes with what is usual at that hour."""
    hour = max(1, round((steps_per_day or 24) / 24))
    if len(series) < _FEWEST_STATIONS or series.shape[1] < _FEWEST_HOURS * hour:
        return []
    misfit = _misfit(series, observed, hour)
    usual = _usual(misfit, round(steps_per_day or 0), hour)
    if not usual.all():
        return []
    severity = misfit / usual
    peak = _DISTURBED * max(1, 10 / len(series))  # the scatter of a few stations is itself erratic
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
    # A few pretended ordinary stations keep a thinly observed hour from standing out.
    misfit = (total + 2 * np.median(ratio(total, count))) / (count + 2)
    return np.pad(misfit, (hour // 2, hour - hour // 2), mode="edge")


def _usual(misfit: Floats, day: int, hour: int) -> Floats:
    """Stations part ways at every sunrise, which is no disturbance."""
    overall = np.full(len(misfit), np.median(misfit))
    if day < 4 or len(misfit) < 3 * day:
        return overall
    days = np.pad(misfit, (0, -len(misfit) % day), constant_values=np.nan).reshape(-1, day)
    by_hour = gaussian_filter1d(np.nanmedian(days, axis=0), hour, mode="wrap")
    usual: Floats = np.maximum(np.resize(by_hour, len(misfit)), overall)
    return usual
