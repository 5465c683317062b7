"""Read a batch as its model's history was read, unless the batch says otherwise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from app.files import (
    Feed,
    LimitExceeded,
    ReadOptions,
    Upload,
    read_uploads,
    read_variables,
    with_reference,
)
from app.submission import AnySubmission, JointSubmission, Submission
from solver import InputError

# These say what the readings mean, so they hold for a batch in any form.
_OF_TIMES = ("timezone", "step", "resample", "max_age", "min_coverage", "duplicates")
_OF_READINGS = ("missing", *_OF_TIMES)
_OF_THE_HISTORY_ALONE = ("start", "end", "timezone_before")
_CHOICE = ("variable", "variables")


def read_files(
    *, read: ReadOptions, feed: Feed | None = None, reference: Upload | None = None, **given: Any
) -> AnySubmission:
    """Read one variable or several, as `read` asks, and then any reference.

    The other arguments are those of `read_variables`.
    """
    found = _read_data(read, feed, given)
    job = found if isinstance(found, JointSubmission) else JointSubmission({"": found})
    job = with_reference(job, reference, read, given["limits"], feed)
    return job if isinstance(found, JointSubmission) else job.first


def _read_data(read: ReadOptions, feed: Feed | None, given: Mapping[str, Any]) -> AnySubmission:
    """A batch's files need not be laid out as the history's were.

    If they cannot be read in that way, they are read by themselves, with a warning.
    """

    def read_with(remembered: Mapping[str, Any]) -> AnySubmission:
        merged = _merged(remembered, read)
        reader = read_uploads if merged.variables is None else read_variables
        return reader(read=merged, feed=feed, **given)

    remembered = _without(feed.read if feed else {}, _OF_THE_HISTORY_ALONE)
    if not remembered.keys() - set(_OF_READINGS):
        return read_with(remembered)
    try:
        return read_with(remembered)
    except LimitExceeded:
        raise
    except InputError as misfit:
        batch = read_with({key: it for key, it in remembered.items() if key in _OF_READINGS})
        remark = f"The files are not laid out as the model's history was ({misfit})"
        return _warned(batch, f"{remark}, so their layout was worked out anew.")


def read_of_matrix(own: ReadOptions | None, feed: Feed, *, has_times: bool) -> ReadOptions:
    """Return how a batch of JSON matrices is read. A time that comes again is a correction."""
    keys = _OF_READINGS if has_times else ("missing",)
    defaults = {"duplicates": "last"} | dict(feed.read)
    return _merged({key: defaults[key] for key in keys if key in defaults}, own or ReadOptions())


def check_zone(batch: str | None, history: str | None) -> None:
    """Times with a zone are held in UTC, so a mix would shift the daily cycle by hours."""
    if batch is None and history not in (None, "UTC"):
        reason = f"the model's times are in {history}, but these have no zone"
        raise InputError("times", f"{reason}; add their offsets, or set read.timezone")
    if history is None and batch not in (None, "UTC"):
        reason = f"these are in {batch}, but the model's times have no zone"
        raise InputError("times", f"{reason}; leave the zone out, or fit with read.timezone")


def _merged(remembered: Mapping[str, Any], own: ReadOptions) -> ReadOptions:
    """A key that the batch sets to null takes back the remembered one."""
    if not remembered:
        return own
    stated = own.model_dump(exclude_unset=True)
    if own.variable is not None or own.variables is not None:
        remembered = _without(remembered, _CHOICE)
    return ReadOptions(**{**remembered, **stated})


def _without(options: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: each for key, each in options.items() if key not in keys}


def _warned(batch: AnySubmission, warning: str) -> AnySubmission:
    def warned(each: Submission) -> Submission:
        return replace(each, origin=replace(each.origin, warnings=[warning, *each.origin.warnings]))

    if isinstance(batch, Submission):
        return warned(batch)
    return batch.with_each(lambda _, each: warned(each))
