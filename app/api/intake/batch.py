"""The whole way from a body on disk to a batch that suits a model. May run in a child."""

from app.api.errors import over_limit
from app.api.intake.body import Body
from app.api.intake.reading import read_body, split_body
from app.files import Feed, ReadLimits
from app.submission import Submission
from solver import InputError, Problem
from solver.data.problem import station_ids
from worker import Fit, Jobs, Settings


def read_batch(
    _: Jobs, body: Body, settings: Settings, limits: ReadLimits, fit: Fit, feed: Feed
) -> Submission:
    batch = read_body(body, split_body(body, settings), settings, limits, feed)
    problem = batch.problem
    if not isinstance(problem, Problem):
        raise InputError("values", "must be a matrix: a model does not fill sparse values")
    if batch.model not in (None, fit.name):
        raise InputError("model", f"is not {fit.name!r}, which the path names; leave it out")
    if problem.times is not None and feed.step is not None:
        _check_zone(batch.origin.timezone, fit.timezone)
    rows, steps = len({*feed.ids, *station_ids(problem)}), problem.shape[1]
    if (cells := rows * steps * (1 + len(problem.covariates))) > settings.max_batch_cells:
        fact = (
            f"With all of the model's stations the batch has {cells:,} cells, and "
            f"{settings.max_batch_cells:,} are allowed. Send fewer steps, or a job"
        )
        raise over_limit(413, "max_batch_cells", fact, "values")
    return batch


def _check_zone(batch: str | None, history: str | None) -> None:
    """Times with a zone are held in UTC, so a mix would shift the daily cycle by hours."""
    if batch is None and history not in (None, "UTC"):
        reason = f"the model's times are in {history}, but these have no zone"
        raise InputError("times", f"{reason}; add their offsets, or set read.timezone")
    if history is None and batch not in (None, "UTC"):
        reason = f"these are in {batch}, but the model's times have no zone"
        raise InputError("times", f"{reason}; leave the zone out, or fit with read.timezone")
