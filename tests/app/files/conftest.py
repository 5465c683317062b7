"""Reading files that a test writes on the spot."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

from app.files import ReadLimits, ReadOptions, Upload, format_times, read_uploads, read_variables
from app.submission import Origin
from solver import Options, Problem, check


@dataclass
class Reading:
    problem: Problem
    origin: Origin

    @property
    def series(self):
        """Each station's values, with None in the gaps."""
        rows = np.where(np.isnan(self.problem.values), None, self.problem.values).tolist()
        return dict(zip(self.problem.stations.ids, rows, strict=True))

    @property
    def times(self):
        return format_times(self.problem.times, self.origin.timezone)

    @property
    def notes(self):
        return "\n".join(self.origin.assumed + self.origin.skipped)

    def place(self, station):
        stations = self.problem.stations
        row = stations.ids.index(station)
        return stations.latitude[row], stations.longitude[row], stations.altitude[row]


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Each file is text, bytes or a path; `data` may also map names to several.

    With `variables` the answer has a reading for each name.
    """
    folder, numbers = tmp_path_factory.mktemp("uploads"), count()

    def upload(name, content):
        if content is None or isinstance(content, Path):
            return content and Upload(content.name, content)
        if isinstance(content, str):
            content = dedent(content).removeprefix("\n").encode()
        path = folder / str(next(numbers))
        path.write_bytes(content)
        return Upload(name, path)

    def read(
        data, *, stations=None, confidence=None, edges=None, limits=None, feed=None, **options
    ):
        named = data if isinstance(data, dict) else {"data.csv": data}
        is_joint = "variables" in options
        submission = (read_variables if is_joint else read_uploads)(
            data=[upload(name, content) for name, content in named.items()],
            stations=upload("stations.csv", stations),
            confidence=upload("confidence.csv", confidence),
            edges=upload("edges.csv", edges),
            read=ReadOptions(**options),
            options=Options(),
            limits=limits or ReadLimits(),
            feed=feed,
        )
        if is_joint:
            members = submission.variables.items()
            return {name: Reading(each.problem, each.origin) for name, each in members}
        check(submission.problem, submission.options)
        return Reading(submission.problem, submission.origin)

    return read
