"""The whole way from a body on disk to a queued job, or to a preview. May run in a child."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import solver
from app.api.intake.body import Body
from app.api.intake.json_request import to_submission
from app.api.intake.json_text import read_json
from app.api.intake.limits import check_limits
from app.api.intake.parts import Parts, digest_file, fingerprint_parts, split_parts
from app.api.intake.preview import preview
from app.api.schemas.preview import Preview
from app.api.schemas.request import JobRequest
from app.files import ReadLimits, Upload, read_uploads
from app.submission import Submission
from app.validation import validate, validate_options, validate_read
from worker import Idempotency, Job, Jobs, Settings

T = TypeVar("T")


def submit_body(
    jobs: Jobs,
    body: Body,
    settings: Settings,
    limits: ReadLimits,
    owner: str,
    key: str | None,
    request_id: str,
) -> Job:
    parts = _split(body, settings)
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
    )


def preview_body(_: Jobs, body: Body, settings: Settings, limits: ReadLimits) -> Preview:
    return preview(_read(body, _split(body, settings), settings, limits))


def _split(body: Body, settings: Settings) -> Parts | None:
    if body.boundary is None:
        return None
    return split_parts(body.path, body.boundary, settings.max_archive_members)


def _read(body: Body, parts: Parts | None, settings: Settings, limits: ReadLimits) -> Submission:
    if parts is None:
        request = validate(JobRequest.model_validate, read_json(body.path, settings))
        submission = to_submission(request, limits)
    else:
        submission = _read_parts(parts, settings, limits)
    if submission.problem.values.size:  # else there is nothing to size up, and the check says so
        check_limits(submission, settings)
    solver.check(submission.problem, submission.options)
    return submission


def _read_parts(parts: Parts, settings: Settings, limits: ReadLimits) -> Submission:
    def single(name: str) -> Upload | None:
        return parts[name][0] if name in parts else None

    def from_json(name: str, validator: Callable[[Any], T]) -> T:
        upload = single(name)
        return validate(validator, read_json(upload.path, settings, name) if upload else {}, name)

    if "data" not in parts:
        raise solver.InputError("data", "is required: the file or files to fill")
    return read_uploads(
        data=parts["data"],
        stations=single("stations"),
        confidence=single("confidence"),
        edges=single("edges"),
        read=from_json("read", validate_read),
        options=from_json("options", validate_options),
        limits=limits,
    )
