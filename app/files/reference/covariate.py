"""From a reference's file to a covariate of each variable that it has a field for."""

from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, quote
from app.files.formats import refusing_damage
from app.files.formats.archives import unpack
from app.files.options import Feed, ReadLimits, ReadOptions, Upload
from app.files.reference import remarks
from app.files.reference.choice import Choice
from app.files.reference.derived import with_derived
from app.files.reference.fields import Field
from app.files.reference.grids import grid_fields, open_grid
from app.files.reference.matching import Pairing, Target
from app.files.reference.tables import table_fields
from app.files.times.grid import median_gap
from app.files.times.steps import DAY
from app.files.times.zones import to_milliseconds
from app.submission import JointSubmission, Submission
from solver import InputError, Problem, Stations
from solver.data.problem import station_ids
from solver.live.matching import aligned

NAME = "reference"  # Of the covariate, and of the part of a request.
_MARGIN = 2 * DAY  # Read beyond the data's period, to leave room for a lag.
_IF_IN_DOUBT = ("encoding", "decimal", "date_order", "first_year")


def with_reference(
    job: JointSubmission,
    upload: Upload | None,
    read: ReadOptions,
    limits: ReadLimits,
    feed: Feed | None = None,
) -> JointSubmission:
    """Give each variable the reference's matching field as a covariate, if it has one.

    With no `upload`, nothing changes. Raises `InputError` if no variable can be matched.
    """
    if upload is None:
        return job
    if feed is not None:
        job = job.with_each(lambda _, each: _with_all_stations(each, feed))
    targets = {name: _target(each, feed) for name, each in job.variables.items()}
    first = next(iter(targets.values()))
    cells = first.problem.values.size * (2 * len(targets) + len(first.problem.covariates))
    with TemporaryDirectory(prefix="stationfill-") as scratch:
        context = Context(ReadOptions(), limits, part=NAME, scratch=Path(scratch))
        context.check_cells(cells, "the data with its reference")
        fields = with_derived(_read(upload, first, read, context))
        choice = Choice(fields, read, upload.name, context)
        pairings = choice.for_job(targets) if feed is None else choice.for_batch(targets, feed)
        return job.with_each(
            lambda name, each: _joined(each, pairings[name], choice, is_batch=feed is not None)
        )


def _with_all_stations(batch: Submission, feed: Feed) -> Submission:
    """A station that a batch lacks needs the reference most, and the model knows its place."""
    if feed.stations is None or not isinstance(batch.problem, Problem):
        return batch
    history = Problem(np.empty((len(feed.stations.ids), 0)), stations=feed.stations)
    return replace(batch, problem=aligned(history, batch.problem))


def _target(variable: Submission, feed: Feed | None) -> Target:
    problem = variable.problem
    if not isinstance(problem, Problem) or problem.times is None:
        raise InputError(NAME, "needs data with dates and times, to be matched to")
    if NAME in problem.covariates:
        raise InputError(NAME, "is given twice: the data has a covariate of that name")
    steps = np.diff(to_milliseconds(problem.times))
    step = median_gap(steps) if len(steps) else 0
    step = feed.step.milliseconds if feed and feed.step else step
    return Target(problem, variable.options, variable.origin.timezone, step)


def _read(upload: Upload, target: Target, read: ReadOptions, context: Context) -> list[Field]:
    stations = target.problem.stations or Stations.unplaced(station_ids(target.problem))
    with refusing_damage(upload.name, context):
        members = list(unpack(upload, context))
    for member in members:
        with member.path.open("rb") as file:
            if file.read(4) == b"GRIB":
                raise InputError(NAME, f"{member.name} is a GRIB file; order or save it as NetCDF")
    if grids := [grid for member in members if (grid := open_grid(member, context))]:
        period = int(target.times[0]) - _MARGIN, int(target.times[-1]) + target.step + _MARGIN
        return grid_fields(grids, stations, period, context)
    context = replace(context, unpacked_bytes=0, members=0)
    try:
        return table_fields([upload], stations, read.reference_variable, context)
    except AmbiguousInput:
        # It seldom comes from where the data does, so `read` only settles what is in doubt.
        told = ReadOptions(**{name: getattr(read, name) for name in _IF_IN_DOUBT})
        context = replace(context, options=told, unpacked_bytes=0, members=0)
    try:
        return table_fields([upload], stations, read.reference_variable, context)
    except AmbiguousInput as doubt:
        if doubt.option in _IF_IN_DOUBT:
            raise
        advice = "save it with one column of ISO 8601 times, and one for each station or variable"
        raise InputError(NAME, f"{doubt.cause}; {advice}") from None


def _joined(
    variable: Submission, pairing: Pairing | None, choice: Choice, *, is_batch: bool
) -> Submission:
    source, context = choice.source, choice.context
    problem, origin = variable.problem, variable.origin
    assert isinstance(problem, Problem)
    if pairing is None:
        remark = f"{source} has no reference for {quote(problem.variable or 'the data')}"
        return replace(variable, origin=replace(origin, skipped=[*origin.skipped, remark]))
    covariate = pairing.covariate()
    said = list(remarks.how_it_was_matched(pairing, source))
    warnings = [f"{source}: {each}" for each in context.assumed.lines(only_warnings=True)]
    warnings += remarks.what_it_lacks(pairing, covariate)
    if not is_batch:
        agreement, is_weak = remarks.how_well(pairing, covariate)
        (warnings if is_weak else said).append(agreement)
    origin = replace(
        origin,
        assumed=[*origin.assumed, *said, *warnings],
        skipped=[*origin.skipped, *context.skipped.lines()],
        warnings=[*origin.warnings, *warnings],
        reference=asdict(pairing.match),
    )
    problem = replace(problem, covariates={**problem.covariates, NAME: covariate})
    return replace(variable, problem=problem, origin=origin)
