"""Each station's daily, monthly or yearly figures, packed for scripts/figures-chart.js."""

from typing import Any

import numpy as np

from app.files.times.steps import SECOND
from app.files.times.zones import format_times, to_milliseconds
from app.pages.report.series import pack_numbers
from solver import Diagnostics, InputError
from solver.aggregates import Period, Periods, Source, aggregate_source
from solver.aggregates.caveats import too_few_draws
from solver.data.arrays import Floats, Times

MOST_FIGURES = 100_000  # 2 MB at most
_MOST_PERIODS: dict[Period, int] = {"day": 93, "month": 600, "year": 10_000}
_SLOW_CHANGE = 0.15  # of the value, in a step
_LABEL_LENGTHS = {"day": 10, "month": 7, "year": 4}
_LAYERS = ("values", "lower", "upper", "covered_share", "filled_share", "suspect_share")


def pack_figures(
    source: Source,
    given: Floats,
    diagnostics: Diagnostics,
    times: Times | None,
    timezone: str | None,
) -> dict[str, Any] | None:
    """None without draws, or if no period suits the series."""
    periods = _finest(times, timezone, len(source.rows)) if source.draws else None
    if times is None or periods is None:
        return None
    is_depth = diagnostics.quantity == "precipitation" and _lies(given[source.rows[:20]])
    found = aggregate_source(source, diagnostics, periods, "mean" if is_depth else None)
    layers = np.stack([getattr(found, name) for name in _LAYERS], axis=1)
    moments = to_milliseconds(np.append(times, times[-1] + periods.step))
    labels = format_times(found.times, timezone)
    return {
        "period": found.period,
        "statistic": found.statistic,
        "draws": found.draws,
        "tooFewDraws": too_few_draws(found),
        "labels": [label[: _LABEL_LENGTHS[found.period]] for label in labels],
        "edges": (moments[periods.edges] / SECOND).tolist(),
        "layers": _LAYERS,
        "numbers": pack_numbers(layers),
    }


def _lies(values: Floats) -> bool:
    """Snow on the ground is filled as rain is, but is still there a step later: it has no total."""
    changes = abs(np.diff(values))
    return bool(np.nansum(changes) < _SLOW_CHANGE * np.sum(values[:, 1:], where=~np.isnan(changes)))


def _finest(times: Times | None, timezone: str | None, stations: int) -> Periods | None:
    """Of the periods that hold several steps, and are few enough to draw."""
    for name, most in _MOST_PERIODS.items():
        try:
            periods = Periods.of(times, name, timezone)
        except InputError:
            continue
        fits = len(periods.starts) <= min(most, MOST_FIGURES // stations)
        if fits and np.median(periods.lengths) > 1:
            return periods
    return None
