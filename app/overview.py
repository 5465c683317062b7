"""How a submission was understood: the one source of the API's preview and of `--inspect`."""

from dataclasses import dataclass

import numpy as np

from app.files import format_times
from app.files.times.grid import median_gap
from app.files.times.steps import DAY, HOUR, MEAN_MONTH, Step
from app.files.times.zones import to_milliseconds, to_wall
from app.submission import Submission
from solver import Problem
from solver.data.arrays import Times


@dataclass(frozen=True)
class Overview:
    """Facts that stay short however long the series is."""

    shape: tuple[int, int]
    observed: int
    missing: int  # of a sparse job, the cells wanted
    covariates: list[str]
    first_time: str | None = None
    last_time: str | None = None
    step: str | None = None

    @classmethod
    def of(cls, submission: Submission) -> "Overview":
        problem, zone = submission.problem, submission.origin.timezone
        observed = int(np.count_nonzero(~np.isnan(problem.values)))
        if not isinstance(problem, Problem):
            return cls(problem.shape, observed, len(problem.predict_rows), [])
        counted = problem.shape, observed, problem.values.size - observed, list(problem.covariates)
        if (times := problem.times) is None:
            return cls(*counted)
        first, last = format_times(times[[0, -1]], zone)
        return cls(*counted, first, last, str(_step(times, zone)) if len(times) > 1 else None)


def _step(times: Times, zone: str | None) -> Step:
    """Calendar months differ in length, and so do days when the clocks change."""
    lengths = np.diff(to_milliseconds(times))
    if lengths.min() >= 28 * DAY - HOUR:
        days_of_month = {time[8:10] for time in format_times(times, zone)}
        if len(days_of_month) == 1 or np.ptp(lengths) > 2 * HOUR:
            return Step(round(lengths.mean() / MEAN_MONTH), in_months=True)
    if zone is not None and np.ptp(lengths):
        lengths = np.diff(to_wall(to_milliseconds(times), zone))
    return Step(median_gap(lengths))
