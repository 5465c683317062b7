"""The whole way from a body on disk to a batch that suits a model. May run in a child."""

from dataclasses import replace

from app.api.errors import over_limit
from app.api.intake.body import Body
from app.api.intake.reading import read_body, split_body
from app.files import Feed, LimitExceeded, ReadLimits
from app.remembering import check_zone
from app.submission import AnySubmission
from solver import InputError, Problem
from solver.data.problem import station_ids
from worker import Fit, Jobs, Settings


def read_batch(
    _: Jobs, body: Body, settings: Settings, limits: ReadLimits, fit: Fit, feed: Feed
) -> AnySubmission:
    feed = replace(feed, max_cells=settings.max_batch_cells)
    try:
        return _suited(
            read_body(body, split_body(body, settings), settings, limits, feed), fit, feed
        )
    except LimitExceeded as error:
        if error.limit != "max_batch_cells":
            raise
        # Unlike the limits of a light body, this one is no higher in a child.
        raise over_limit(413, error.limit, error.reason, error.field) from None


def _suited(batch: AnySubmission, fit: Fit, feed: Feed) -> AnySubmission:
    layers = 0
    for each in batch.members:
        if not isinstance(problem := each.problem, Problem):
            raise InputError("values", "must be a matrix: a model does not fill sparse values")
        layers += 1 + len(problem.covariates)
    assert isinstance(problem, Problem)
    if batch.model not in (None, fit.name):
        raise InputError("model", f"is not {fit.name!r}, which the path names; leave it out")
    if problem.times is not None and feed.step is not None:
        check_zone(batch.members[0].origin.timezone, fit.timezone)
    feed.check_size(station_ids(problem), problem.shape[1] * layers)
    return batch
