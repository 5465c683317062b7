"""Each station's daily, monthly or yearly figures, packed for scripts/figures-chart.js."""

from typing import Any

import numpy as np

from app.files.times.steps import SECOND
from app.files.times.zones import format_times, to_milliseconds
from app.pages.report.series import pack_numbers
from solver import Diagnostics, InputError
from solver.aggregates import Period, Periods, Source, aggregate_source
from solver.aggregates.caveats import too_few_draws
from solver.data.arrays import Times

MOST_FIGURES = 100_000  # 2 MB at most
_MOST_PERIODS: dict[Period, int] = {"day": 93, "month": 600, "year": 10_000}
_LABEL_LENGTHS = {"day": 10, "month": 7, "year": 4}
_LAYERS = (
    "values",
    "lower",
    "upper",
    "covered_share",
    "filled_share",
    "suspect_share",
    "without_suspect",
)


def pack_figures(
    source: Source,
    diagnostics: Diagnostics,
    times: Times | None,
    timezone: str | None,
    sharing: int = 1,
) -> dict[str, Any] | None:
    """None without draws, or if no period suits the series."""
    periods = _finest(times, timezone, len(source.rows) * sharing) if source.draws else None
    if times is None or periods is None:
        return None
    found = aggregate_source(source, diagnostics, periods)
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
