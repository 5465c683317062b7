"""Read matrices as JSON has them: find their codes, and put them on a regular grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import quote
from app.files.options import Feed, ReadLimits, ReadOptions
from app.files.reading.frame import Block, Frame
from app.files.tables.missing_codes import blank_codes
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import parse_times, place_in_zone
from app.files.times.zones import to_times
from solver import InputError
from solver.data.arrays import Floats, Integers, Times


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


def blank_missing_codes(
    values: Floats, covariates: Mapping[str, Floats], read: ReadOptions | None
) -> list[str]:
    """Turn the numbers that stand for a missing value into NaN, in place. Returns the remarks."""
    context = Context(read or ReadOptions(), ReadLimits())
    for name, matrix in [(None, values), *covariates.items()]:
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
) -> Gridded:
    """Sort and snap the columns, merge duplicates, and add gaps for absent steps."""
    covariates = covariates or {}
    _check_shapes(times, values, confidence, covariates)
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

    def blocks(matrix: Floats) -> list[Block]:
        return [Block(ids, None, moments, matrix, locate)]

    frame = Frame.around(blocks(values), context, layers=1 + len(covariates))
    columns = frame.columns_of(moments)
    in_place = np.array_equal(columns, np.arange(frame.grid.size))

    def place(matrix: Floats) -> Floats:
        return matrix if in_place else frame.place(blocks(matrix), context)

    if confidence is not None and not in_place:
        confidence = np.where(np.isnan(values), np.nan, confidence)
    return Gridded(
        times=to_times(frame.grid.times()),
        timezone=frame.zone,
        values=place(values),
        confidence=None if confidence is None else place(confidence),
        covariates={name: place(matrix) for name, matrix in covariates.items()},
        columns=columns,
        assumed=context.assumed.lines(),
        skipped=context.skipped.lines(),
    )


def _check_shapes(
    times: Sequence[str], values: Floats, confidence: Floats | None, others: Mapping[str, Floats]
) -> None:
    if values.ndim != 2 or values.size == 0:
        raise InputError("values", "must be a matrix with at least one row and one column")
    if len(times) != values.shape[1]:
        raise InputError(
            "times", f"has {len(times)} entries for {values.shape[1]} columns of values"
        )
    named = {f"covariates.{name}": matrix for name, matrix in others.items()}
    for field, matrix in {"confidence": confidence, **named}.items():
        if matrix is not None and matrix.shape != values.shape:
            found, wanted = (" × ".join(map(str, each.shape)) for each in (matrix, values))
            raise InputError(field, f"is {found}, but must be laid out as values: {wanted}")
