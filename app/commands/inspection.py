"""What `stationfill fill --inspect` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from app.overview import Overview
from app.submission import JointSubmission, Submission
from solver import Problem


def inspection(job: JointSubmission, *, is_joint: bool) -> dict[str, Any]:
    """Describe the first variable, and under `variables` each of several."""
    described = {name: _describe(each) for name, each in job.variables.items()}
    first = next(iter(described.values()))
    return first | {"variables": described} if is_joint else first


def _describe(submission: Submission) -> dict[str, Any]:
    problem, overview = submission.problem, Overview.of(submission)
    assert isinstance(problem, Problem) and problem.stations is not None
    stations, observed = problem.stations, ~np.isnan(problem.values)

    def known(number: float) -> float | None:
        return None if np.isnan(number) else float(number)

    return asdict(submission.origin) | {
        "shape": list(overview.shape),
        "observed": overview.observed,
        "start": overview.first_time,
        "end": overview.last_time,
        "covariates": overview.covariates,
        "stations": [
            {
                "id": station,
                "latitude": known(stations.latitude[row]),
                "longitude": known(stations.longitude[row]),
                "altitude": known(stations.altitude[row]),
                "observed": int(observed[row].sum()),
                "first": known(problem.values[row, observed[row].argmax()]),
                "lowest": known(np.fmin.reduce(problem.values[row])),
                "highest": known(np.fmax.reduce(problem.values[row])),
            }
            for row, station in enumerate(stations.ids)
        ],
    }
