"""A form field for each option of `read`, taken from the schema that the API publishes."""

from dataclasses import dataclass
from functools import cache

from app.files import ReadOptions


@dataclass(frozen=True)
class Field:
    name: str
    description: str
    kind: str  # the JSON type: string, integer, number, array or object
    choices: list[str]
    entries: str | None  # of an object, the JSON type of its values


@cache
def read_fields() -> list[Field]:
    fields = []
    for name, schema in ReadOptions.model_json_schema()["properties"].items():
        given = schema.get("anyOf", [schema])[0]  # the other alternative is null
        choices, entries = given.get("enum", []), given.get("additionalProperties", {}).get("type")
        fields.append(Field(name, schema["description"], given["type"], choices, entries))
    return fields
