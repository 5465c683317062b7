"""Sum up a submission for the person who is about to send it."""

import numpy as np

from app.api.schemas.preview import Preview
from app.api.schemas.result import Reading
from app.api.schemas.station import show_stations
from app.files import format_times
from app.files.times.steps import DAY, HOUR, Step
from app.files.times.zones import to_milliseconds
from app.submission import Submission
from solver import Problem, Stations
from solver.data.arrays import Times

SHOWN_STATIONS, SHOWN_STEPS = 10, 12
MEAN_MONTH = 30.436875 * DAY


def preview(submission: Submission) -> Preview:
    problem, zone = submission.problem, submission.origin.timezone
    observed = int(np.count_nonzero(~np.isnan(problem.values)))
    if isinstance(problem, Problem):
        times, covariates = problem.times, list(problem.covariates)
        corner = problem.values[:SHOWN_STATIONS, :SHOWN_STEPS]
        missing = problem.values.size - observed
    else:
        times, covariates, corner = None, [], np.empty((0, 0))
        missing = len(problem.predict_rows)
    rows = np.arange(min(problem.shape[0], SHOWN_STATIONS))
    stations = problem.stations or Stations.unplaced(tuple(map(str, rows)))
    first, last = (None, None) if times is None else format_times(times[[0, -1]], zone)
    return Preview(
        shape=problem.shape,
        observed=observed,
        missing=missing,
        lowest=float(np.nanmin(problem.values)),
        highest=float(np.nanmax(problem.values)),
        first_time=first,
        last_time=last,
        step=None if times is None or len(times) < 2 else str(_step(times, zone)),
        covariates=covariates,
        placed_stations=int(np.count_nonzero(~np.isnan(stations.latitude))),
        stations=show_stations(stations.take(rows)),
        times=None if times is None else format_times(times[:SHOWN_STEPS], zone),
        values=[[None if np.isnan(cell) else cell for cell in row] for row in corner.tolist()],
        reading=Reading.of(submission.origin),
    )


def _step(times: Times, zone: str | None) -> Step:
    """Calendar months differ in length, and so do days when the clocks change."""
    lengths = np.diff(to_milliseconds(times))
    if lengths.min() >= 28 * DAY - HOUR:
        days_of_month = {time[8:10] for time in format_times(times, zone)}
        if len(days_of_month) == 1 or np.ptp(lengths) > 2 * HOUR:
            return Step(round(lengths.mean() / MEAN_MONTH), in_months=True)
    return Step(round(lengths.mean() / DAY) * DAY if np.ptp(lengths) else int(lengths[0]))
