"""Sum up a submission for the person who is about to send it."""

import numpy as np

from app.api.schemas.preview import Preview
from app.api.schemas.result import Reading
from app.api.schemas.station import show_stations
from app.files import format_times
from app.overview import Overview
from app.submission import JointSubmission, Submission
from solver import Problem, Stations

SHOWN_STATIONS, SHOWN_STEPS = 10, 12


def joint_preview(joint: JointSubmission) -> Preview:
    previews = {name: preview(each) for name, each in joint.variables.items()}
    first = next(each for each in previews.values() if each.observed)
    return first.model_copy(update={"variables": previews})


def preview(submission: Submission) -> Preview:
    problem, zone = submission.problem, submission.origin.timezone
    times, corner = None, np.empty((0, 0))
    if isinstance(problem, Problem):
        times, corner = problem.times, np.asarray(problem.values[:SHOWN_STATIONS, :SHOWN_STEPS])
    rows = np.arange(min(problem.shape[0], SHOWN_STATIONS))
    stations = problem.stations or Stations.unplaced(tuple(map(str, rows)))
    overview = Overview.of(submission)
    return Preview(
        **vars(overview),
        lowest=float(np.nanmin(problem.values)) if overview.observed else None,
        highest=float(np.nanmax(problem.values)) if overview.observed else None,
        placed_stations=int(np.count_nonzero(~np.isnan(stations.latitude))),
        stations=show_stations(stations.take(rows), submission.origin.other_ids),
        times=None if times is None else format_times(times[:SHOWN_STEPS], zone),
        values=[[None if np.isnan(cell) else cell for cell in row] for row in corner.tolist()],
        reading=Reading.of(submission.origin),
    )
