"""The whole way from a body on disk to a queued job, or to a preview. May run in a child."""

from dataclasses import asdict

import solver
from app.api.intake.body import Body
from app.api.intake.limits import check_draws, check_limits
from app.api.intake.parts import Parts, digest_file, fingerprint_parts
from app.api.intake.preview import preview
from app.api.intake.reading import read_body, split_body
from app.api.schemas.preview import Preview
from app.files import ReadLimits
from app.submission import Submission
from solver.model import check_fit
from worker import Idempotency, Job, Jobs, Settings


def submit_body(
    jobs: Jobs,
    body: Body,
    settings: Settings,
    limits: ReadLimits,
    owner: str,
    key: str | None,
    request_id: str,
) -> Job:
    parts = split_body(body, settings)
    idempotency = None
    if key is not None:
        fingerprint = digest_file(body.path) if parts is None else fingerprint_parts(parts)
        idempotency = Idempotency(key, fingerprint)
        if earlier := jobs.admit(owner=owner, idempotency=idempotency):
            return earlier
    submission = _read(body, parts, settings, limits)
    return jobs.submit(
        submission.problem,
        submission.options,
        asdict(submission.origin),
        owner=owner,
        idempotency=idempotency,
        request_id=request_id,
        model=submission.model,
    )


def preview_body(_: Jobs, body: Body, settings: Settings, limits: ReadLimits) -> Preview:
    return preview(_read(body, split_body(body, settings), settings, limits))


def _read(body: Body, parts: Parts | None, settings: Settings, limits: ReadLimits) -> Submission:
    submission = read_body(body, parts, settings, limits)
    if submission.problem.values.size:  # else there is nothing to size up, and the check says so
        check_limits(submission, settings)
    solver.check(submission.problem, submission.options)
    check_draws(submission, settings)
    if submission.model is not None:
        check_fit(submission.problem, submission.options)
    return submission
