"""The reader of station files, for Python."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from app.commands import messages
from app.commands.paths import LIMITS, uploads_in
from app.files.tables.coordinates import AXES
from app.remembering import read_files
from app.submission import JointSubmission, Submission
from app.wording import Remarks
from solver import InputError, Options, Stations
from stationfill.arguments import FilePath, as_upload, read_options
from stationfill.frames import pandas, time_index
from stationfill.labels import UNNAMED, Layers, Matrices, Matrix


def read(
    paths: FilePath | Iterable[FilePath],
    stations: Any = None,
    *,
    reference: Any = None,
    confidence: FilePath | None = None,
    edges: FilePath | None = None,
    **options: Any,
) -> "Readings":
    """Read station files as they come, and put their readings on one regular grid of times.

    Parameters
    ----------
    paths
        Tables, workbooks, Parquet or NetCDF files, archives, or folders of them.
    stations, reference
        As for `fill`.
    confidence, edges
        Files of the readings' weights, and of the links between the stations.
    **options
        How to read, such as `variable="temperature"`, `variables="all"`, `step="1h"` or
        `timezone="Europe/Brussels"`. What is left out is worked out from the files.

    Returns
    -------
    Readings
        Pass it to `fill`.

    Raises
    ------
    AmbiguousInput
        If the files can be read in several ways. It names the `option` and its `choices`.
    InputError
        If they cannot be read.
    """
    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not all(isinstance(path, str | PathLike) for path in listed) or hasattr(paths, "loc"):
        raise InputError(
            "paths", "must be the paths of files or folders; fill takes a table as it is"
        )
    with (
        as_upload(stations, "stations") as places,
        as_upload(reference, "reference") as modelled,
        as_upload(confidence and Path(confidence), "confidence") as weights,
        as_upload(edges and Path(edges), "edges") as links,
    ):
        return Readings(
            read_files(
                data=[upload for path in listed for upload in uploads_in(Path(path))],
                stations=places,
                reference=modelled,
                confidence=weights,
                edges=links,
                read=read_options(options),
                options=Options(),
                limits=LIMITS,
            )
        )


class Readings:
    """What `read` found. Printing it says how the files were understood.

    Attributes
    ----------
    values : pandas.DataFrame
        Times run down and stations across. With `variables`, the columns are pairs of a variable
        and a station. `fill` sees the changes that you make to its numbers.
    stations : pandas.DataFrame
        Each station's latitude, longitude and altitude.
    notes, warnings : list of str
        What was assumed or left out, and what you should check.
    """

    def __init__(self, found: Submission | JointSubmission) -> None:
        """This is internal: use `read`."""
        self._is_several = isinstance(found, JointSubmission)
        self._job = (
            found
            if isinstance(found, JointSubmission)
            else JointSubmission({found.origin.variable or UNNAMED: found})
        )
        remarks = Remarks.of({name: each.origin for name, each in self._job.variables.items()})
        self.notes, self.warnings = remarks.notes, remarks.warnings

    @cached_property
    def values(self) -> Any:
        return self._label(
            {name: each.problem.values for name, each in self._job.variables.items()}
        )

    @property
    def stations(self) -> Any:
        index = pandas().Index(self._stations.ids, name="station")
        return pandas().DataFrame({axis: getattr(self._stations, axis) for axis in AXES}, index)

    def __repr__(self) -> str:
        return "\n".join(messages.reading(self._job))

    @property
    def _stations(self) -> Stations:
        assert self._job.first.problem.stations is not None
        return self._job.first.problem.stations

    def _label(self, layers: Layers, layer: str = "values") -> Any:
        problem, ids = next(iter(self._job.for_solver().values())).problem, self._stations.ids
        if self._is_several:
            names = ["variable", "station"]
            columns = pandas().MultiIndex.from_product([list(layers), ids], names=names)
        else:
            columns = pandas().Index(ids, name="station")
        index = time_index(problem.times, self._job.first.origin.timezone)
        frame = pandas().DataFrame(np.vstack([*layers.values()]).T, index, columns)
        units = {name: each.origin.unit for name, each in self._job.variables.items()}
        if any(units.values()) and layer != "flags":
            frame.attrs["units"] = units if self._is_several else self._job.first.origin.unit
        return frame

    def _as_they_stand(self) -> tuple[JointSubmission, Matrices]:
        """Return the readings with whatever has been changed in `values`."""
        job, (rows, steps) = self._job, self._job.first.problem.shape
        if (frame := vars(self).get("values")) is not None:
            own = self._label(dict.fromkeys(job.variables, np.zeros((rows, steps), bool)))
            if not (own.index.equals(frame.index) and own.columns.equals(frame.columns)):
                reason = "its values have other rows or columns than were read"
                raise InputError("data", f"{reason}; pass the DataFrame itself, with the stations")
            cells = frame.to_numpy(float, na_value=np.nan).T.reshape(-1, rows, steps)
            changed = dict(zip(job.variables, np.array(cells, order="C"), strict=True))
            job = job.with_each(
                lambda name, each: replace(
                    each, problem=replace(each.problem, values=changed[name])
                )
            )
        problems = {name: each.problem for name, each in job.for_solver().items()}
        return job, Matrices(
            ids=self._stations.ids,
            variables={name: Matrix(each.values) for name, each in problems.items()},
            label=self._label,
            times=next(iter(problems.values())).times,
            zone=job.first.origin.timezone,
            is_several=self._is_several,
        )
