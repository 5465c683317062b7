"""What FastAPI cannot work out for the OpenAPI document: the streamed body, and the errors."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from app.api.errors import PROBLEM_JSON
from app.api.example import EXAMPLE
from app.api.preferences import MEDIA_TYPES
from app.api.schemas.error import ProblemDocument
from app.api.schemas.request import JobRequest

REFERENCE = "#/components/schemas/{model}"

PROBLEMS = {
    400: "The body is not valid JSON, multipart or gzip.",
    401: "The API key is missing or wrong.",
    403: "With no keys set: the request comes from another origin, or names an unknown host.",
    404: "No such job or model, or it belongs to another key.",
    408: "The body stopped arriving.",
    409: "The job has not succeeded.",
    413: "The request passes the size limit named in `limit`.",
    415: "The body is not JSON, NDJSON or multipart/form-data, or is neither plain nor gzip.",
    422: "The input is at fault; see `field`.",
    429: "Too many of your jobs are waiting. See Retry-After.",
    503: "The service cannot do this now. See Retry-After.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these errors."""
    content = {PROBLEM_JSON: {"schema": {"$ref": REFERENCE.format(model="ProblemDocument")}}}
    return {status: {"description": PROBLEMS[status], "content": content} for status in statuses}


def _file(description: str) -> dict[str, Any]:
    return {"type": "string", "format": "binary", "description": description}


def _json_text(description: str) -> dict[str, Any]:
    return {"type": "string", "default": "{}", "description": description}


UPLOAD = {
    "type": "object",
    "required": ["data"],
    "additionalProperties": False,
    "properties": {
        "data": {
            "type": "array",
            "items": {"type": "string", "format": "binary"},
            "description": "CSV or other text, JSON, xlsx, Parquet or NetCDF; one file, several, "
            "or a gzip, zip or tar archive.",
        },
        "stations": _file("A table of ids, latitudes, longitudes and altitudes."),
        "confidence": _file("A table laid out as the data, or a JSON list of ConfidenceWindow."),
        "edges": _file("A table of source ids, target ids and weights: the stations' graph."),
        "reference": _file("A reanalysis or a model's series: a table, or a NetCDF grid as ERA5."),
        "options": _json_text('JSON, as the schema Options: {"max_gap": "3h"}'),
        "read": _json_text('JSON, as the schema ReadOptions: {"variable": "temperature"}'),
        "model": {
            "type": "string",
            "default": "",  # Without it, Swagger UI would send the word "string".
            "description": "A name to store the job's model under. Left empty: no model.",
        },
    },
}

FILES: dict[str, Any] = {
    media_type: {"schema": {"type": "string", "format": "binary"}}
    for format, media_type in MEDIA_TYPES.items()
    if format != "json"
}

ANY_BYTES = "application/octet-stream"
MODEL_FILE = {ANY_BYTES: {"schema": {"type": "string", "format": "binary"}}}

JOB_BODY = {
    "requestBody": {
        "description": "A matrix as JSON, or files. JSON may also hold rows or parallel arrays, "
        "which are read as a file is: alone, as `application/x-ndjson`, or as "
        '`{"data": [...]}` beside `read`, `options`, `stations`, `confidence` and `model`.',
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": REFERENCE.format(model="JobRequest")},
                "examples": {"made-up": {"summary": "Made-up temperatures", "value": EXAMPLE}},
            },
            "multipart/form-data": {"schema": UPLOAD},
        },
    }
}


def complete_document(app: FastAPI, *, has_keys: bool) -> None:
    """Add the schemas that the references above point to, when the document is first asked for."""
    generate = app.openapi

    @cache
    def generate_with_schemas() -> dict[str, Any]:
        document = generate()
        models: Any = [(JobRequest, "validation"), (ProblemDocument, "validation")]
        added = models_json_schema(models, ref_template=REFERENCE)[1]["$defs"]
        for schema in added.values():
            # As FastAPI does, leave out what follows a form feed, which is for readers of Python.
            if "description" in schema:
                schema["description"] = schema["description"].partition("\f")[0].strip()
        components = document["components"]
        components["schemas"] = dict(sorted((components["schemas"] | added).items()))
        for path in () if has_keys else document["paths"].values():
            for operation in path.values():
                operation.get("security", []).append({})  # OpenAPI's way to say "or no key"
        return document

    app.openapi = generate_with_schemas  # type: ignore[method-assign]
