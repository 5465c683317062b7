"""Read matrices as JSON has them: find their codes, and put them on a regular grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import quote
from app.files.gridding.block import Block
from app.files.gridding.measured import Measured
from app.files.gridding.resampling import Resampled, Ungridded, resample, resample_beside
from app.files.options import Feed, ReadLimits, ReadOptions
from app.files.tables.missing_codes import blank_codes
from app.files.times.changing_offsets import on_one_clock
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import parse_times, place_in_zone
from app.files.times.zones import to_times
from solver import InputError
from solver.data.arrays import Floats, Integers, Times
from solver.stages.check import check_shapes


@dataclass(frozen=True)
class Matrices:
    """One variable as a request has it, with a column for each of the request's times."""

    values: Floats
    confidence: Floats | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    measured: Measured = field(default_factory=Measured)


@dataclass(frozen=True, kw_only=True)
class Gridded:
    """The matrices on the grid. Given column i became column `columns[i]`, or none if -1."""

    times: Times
    timezone: str | None
    values: Floats
    confidence: Floats | None
    covariates: dict[str, Floats]
    columns: Integers
    assumed: list[str]
    skipped: list[str]
    warnings: list[str]


def blank_missing_codes(
    values: Floats,
    covariates: Mapping[str, Floats],
    read: ReadOptions | None,
    variable: str | None = None,
    quantity: str = "auto",
) -> list[str]:
    """Turn the numbers that stand for a missing value into NaN, in place. Returns the remarks."""
    context = Context(read or ReadOptions(), ReadLimits())
    blank_codes([values], variable, context, quantity)
    for name, matrix in covariates.items():
        blank_codes([matrix], name, context)
    return context.assumed.lines()


def put_on_grid(
    times: Sequence[str],
    values: Floats,
    *,
    confidence: Floats | None = None,
    covariates: Mapping[str, Floats] | None = None,
    ids: Sequence[str] | None = None,
    read: ReadOptions | None = None,
    limits: ReadLimits | None = None,
    feed: Feed | None = None,
    measured: Measured | None = None,
) -> Gridded:
    """Sort and resample the columns, merge duplicates, and add gaps for absent steps."""
    alone = Matrices(values, confidence, covariates or {}, measured or Measured())
    return put_variables_on_grid(times, [alone], ids=ids, read=read, limits=limits, feed=feed)[0]


def put_variables_on_grid(
    times: Sequence[str],
    variables: Sequence[Matrices],
    *,
    ids: Sequence[str] | None = None,
    read: ReadOptions | None = None,
    limits: ReadLimits | None = None,
    feed: Feed | None = None,
) -> list[Gridded]:
    """Do as `put_on_grid` does for several variables of one shape, each by its own rule."""
    for each in variables:
        check_shapes(each.values, times, each.confidence, each.covariates)
    values = variables[0].values
    context = Context(read or ReadOptions(), limits or ReadLimits(), part="times", feed=feed)
    locate = "times[{}]".format
    texts = pa.array([time.encode(errors="replace") for time in times], pa.string())
    stamps = parse_times(texts, context, "times")
    if (unreadable := stamps.wall == NO_TIME).any():
        index = int(unreadable.argmax())
        reason = f"{quote(times[index])} is not a time; write it as 2024-01-31T18:00:00Z"
        raise InputError(locate(index), reason)
    moments = place_in_zone(stamps, np.arange(len(times)), None, values, None, context, locate)
    if ids is None or not len(set(ids)) == len(ids) == len(values):  # the solver refuses bad ids
        ids = [str(row) for row in range(len(values))]

    clock = on_one_clock([moments], context)[0]
    readings = [
        Ungridded(
            [Block(ids, None, clock, each.values, locate, each.confidence)],
            each.measured,
            context.with_own_notes(),
        )
        for each in variables
    ]
    gridded = resample(readings, context, sum(len(each.covariates) for each in variables))
    frame = gridded[0].frame
    steps, columns = to_times(frame.grid.times()), frame.columns_of(clock)

    def completed(given: Matrices, own: Context, main: Resampled) -> Gridded:
        covariates = {}
        for name, matrix in given.covariates.items():
            blocks = [Block(ids, None, clock, matrix, locate)]
            covariates[name] = resample_beside(main, blocks, Measured([name]), own).values
        return Gridded(
            times=steps,
            timezone=frame.zone,
            values=main.values,
            confidence=main.confidence,
            covariates=covariates,
            columns=columns,
            **context.remarks(own),
        )

    return list(map(completed, variables, (each.context for each in readings), gridded))
