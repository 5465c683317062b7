"""Turn a JSON request with `variables` into a submission for each of them."""

from typing import Any

from app.api.intake.json_request import to_dense_submissions
from app.api.schemas.request import JobRequest, VariableRequest
from app.files import Feed, ReadLimits
from app.submission import JointSubmission
from app.validation import validate, validate_options
from solver import InputError
from solver.data.errors import about_variable


def to_joint_submission(
    request: JobRequest, options: dict[str, Any], limits: ReadLimits, feed: Feed | None
) -> JointSubmission:
    """Return all of a request's variables. `options` are the request's, as they were sent."""
    requests = {}
    for name, own in _checked_variables(request).items():
        with about_variable(name):
            fields = _settled(request, name, own, options | (own.options or {}))
        requests[name] = request.model_copy(update=fields)
    submissions = to_dense_submissions(list(requests.values()), limits, feed)
    return JointSubmission(dict(zip(requests, submissions, strict=True)), request.model)


def _checked_variables(request: JobRequest) -> dict[str, VariableRequest]:
    if not (variables := request.variables):
        raise InputError("variables", "must name at least one variable")
    for field in ("values", "variable", "predict"):
        if getattr(request, field) is not None:
            raise InputError(field, "is for a request with one variable, and this has variables")
    first = next(iter(variables))
    for name, own in variables.items():
        if own.values.shape != variables[first].values.shape:
            sizes = (variables[each].values.shape for each in (name, first))
            found, wanted = (" × ".join(map(str, size)) for size in sizes)
            reason = f"is {found}, but must be laid out as {first!r}: {wanted}"
            raise InputError(f"variables.{name}.values", reason)
    return variables


def _settled(
    request: JobRequest, name: str, own: VariableRequest, options: dict[str, Any]
) -> dict[str, Any]:
    """Return the fields of a request for this variable alone."""
    return {
        "values": own.values,
        "variable": name,
        "unit": own.unit or request.unit,
        "confidence": request.confidence if own.confidence is None else own.confidence,
        "covariates": (request.covariates or {}) | (own.covariates or {}),
        "options": validate(validate_options, options, "options"),
    }
