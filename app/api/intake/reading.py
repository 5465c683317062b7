"""From a body on disk, JSON or multipart, to a submission whose content is yet to be checked."""

from dataclasses import replace
from typing import Any

from app.api.intake.body import Body
from app.api.intake.json_request import to_submission
from app.api.intake.json_rows import bare_rows, rows_with_parts
from app.api.intake.json_text import read_json
from app.api.intake.json_variables import to_joint_submission
from app.api.intake.parts import Parts, split_parts
from app.api.schemas.model import check_model_name
from app.api.schemas.request import JobRequest
from app.files import Feed, ReadLimits, Upload
from app.remembering import read_files
from app.submission import AnySubmission
from app.validation import validate, validate_options, validate_read
from solver import InputError
from worker import Settings

NAME_BYTES = 1000  # enough of a part to see that it is too long for a name


def split_body(body: Body, settings: Settings) -> Parts | None:
    """None for JSON."""
    if body.boundary is None:
        return None
    return split_parts(body.path, body.boundary, settings.max_archive_members)


def read_body(
    body: Body,
    parts: Parts | None,
    settings: Settings,
    limits: ReadLimits,
    feed: Feed | None = None,
) -> AnySubmission:
    if parts is None and (parts := bare_rows(body.path)) is None:
        document = read_json(body.path, settings)
        if (parts := rows_with_parts(document, body.path.parent)) is None:
            request = validate(JobRequest.model_validate, document)
            options = document.get("options") or {}
            del document  # its lists take far more memory than the request's arrays
            if request.variables is not None:
                return to_joint_submission(request, options, limits, feed)
            return to_submission(request, limits, feed)
    return _read_parts(parts, settings, limits, feed)


def _read_parts(
    parts: Parts, settings: Settings, limits: ReadLimits, feed: Feed | None
) -> AnySubmission:
    def single(name: str) -> Upload | None:
        return parts[name][0] if name in parts else None

    def document(name: str) -> Any:
        upload = single(name)
        return read_json(upload.path, settings, name) if upload else {}

    if "data" not in parts:
        raise InputError("data", "is required: the file or files to fill")
    model = _read_name(parts["model"][0]) if "model" in parts else None
    submission = read_files(
        data=parts["data"],
        stations=single("stations"),
        confidence=single("confidence"),
        edges=single("edges"),
        reference=single("reference"),
        read=validate(validate_read, document("read"), "read"),
        options=validate(validate_options, document("options"), "options"),
        limits=limits,
        feed=feed,
    )
    return replace(submission, model=model)


def _read_name(part: Upload) -> str:
    with part.path.open("rb") as file:
        return check_model_name(file.read(NAME_BYTES).decode(errors="replace"))
