"""The body of every error."""

from pydantic import BaseModel, Field


class ProblemDocument(BaseModel):
    """An RFC 9457 problem. Members that do not apply are left out."""

    type: str = "about:blank"
    title: str = Field(description="The name of the HTTP status.")
    status: int
    detail: str = Field(description="What is wrong, and what to do about it.")
    field: str | None = Field(
        default=None,
        description="The field, cell, part, parameter or header at fault.",
        examples=["values[2][17]"],
    )
    limit: str | None = Field(default=None, description="The setting whose limit was passed.")
    option: str | None = Field(
        default=None, description="For an ambiguous file: the key of `read` that settles it."
    )
    choices: list[str] | None = Field(default=None, description="The values `option` can take.")
    request_id: str = Field(description="Finds this request in the service's log.")
