"""The whole way from a body on disk to a queued job, or to a preview. May run in a child."""

from dataclasses import asdict, replace
from typing import Any

import solver
from app.api.intake.body import Body
from app.api.intake.limits import check_draws, check_joint_limits, check_limits, check_total_cells
from app.api.intake.parts import digest_file, fingerprint_parts
from app.api.intake.preview import joint_preview, preview
from app.api.intake.reading import read_body, split_body
from app.api.schemas.preview import Preview
from app.files import ReadLimits
from app.submission import JointSubmission, Submission
from solver import InputError, several
from solver.joint_model import unfit_variables
from solver.model import check_fit
from solver.several import Plan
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
    submission = read_body(body, parts, settings, limits)
    sender: dict[str, Any] = {"owner": owner, "idempotency": idempotency, "request_id": request_id}
    if isinstance(submission, JointSubmission):
        submission, plan = _checked_jointly(submission, settings)
        origins = [asdict(each.origin) for each in submission.variables.values()]
        variables = submission.for_solver()
        return jobs.submit_joint(variables, plan, origins, model=submission.model, **sender)
    _check(submission, settings)
    problem, options, origin = submission.problem, submission.options, asdict(submission.origin)
    return jobs.submit(problem, options, origin, model=submission.model, **sender)


def preview_body(_: Jobs, body: Body, settings: Settings, limits: ReadLimits) -> Preview:
    submission = read_body(body, split_body(body, settings), settings, limits)
    if isinstance(submission, JointSubmission):
        return joint_preview(_checked_jointly(submission, settings)[0])
    _check(submission, settings)
    return preview(submission)


def _check(submission: Submission, settings: Settings) -> None:
    if submission.problem.values.size:  # else there is nothing to size up, and the check says so
        check_limits(submission, settings)
    solver.check(submission.problem, submission.options)
    check_draws(submission, settings)
    if submission.model is not None:
        check_fit(submission.problem, submission.options)


def _checked_jointly(joint: JointSubmission, settings: Settings) -> tuple[JointSubmission, Plan]:
    check_total_cells(joint, settings)
    for each in joint.members:
        if each.problem.values.size:
            check_limits(each, settings)
    joint.check()
    if all(each.problem.unknown.all() for each in joint.for_solver().values()):
        raise InputError("variables", "nothing is observed: at least one value is needed")
    plan = several.plan(joint.for_solver())
    check_joint_limits(joint, plan, settings)
    return joint if joint.model is None else _checked_for_a_model(joint), plan


def _checked_for_a_model(joint: JointSubmission) -> JointSubmission:
    """Warn of each variable that the model must leave out, unless that is all of them."""
    variables = dict(joint.variables)
    for name, refusal in unfit_variables(joint.for_solver()).items():
        origin = variables[name].origin
        warnings = [*origin.warnings, f"The model leaves this variable out: {refusal.reason}."]
        variables[name] = replace(variables[name], origin=replace(origin, warnings=warnings))
    return replace(joint, variables=variables)
