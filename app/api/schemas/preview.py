"""How a body was understood, in an answer that stays small however large the data is."""

from pydantic import BaseModel, Field

from app.api.schemas.result import Reading
from app.api.schemas.station import Station


class Preview(BaseModel):
    """What a job with this body would fill."""

    shape: tuple[int, int] = Field(description="Stations and time steps, on the regular grid.")
    observed: int = Field(description="Cells with a value.")
    missing: int = Field(description="Cells without one; for a sparse job, the cells wanted.")
    lowest: float | None = Field(
        description="The lowest value, in which a missing marker would show. It is null only for "
        "one of several variables that has no values."
    )
    highest: float | None
    first_time: str | None = Field(description="null if there are no times.")
    last_time: str | None
    step: str | None = Field(description="Of the grid.", examples=["10min"])
    covariates: list[str]
    placed_stations: int = Field(description="How many stations have coordinates.")
    stations: list[Station] = Field(description="The first few stations.")
    times: list[str] | None = Field(description="The first few times.")
    values: list[list[float | None]] = Field(
        description="A row for each of `stations`, over the first few steps. Empty if sparse."
    )
    reading: Reading
    variables: dict[str, "Preview"] | None = Field(
        default=None,
        description="Only for several variables: the preview of each. The other fields are then "
        "those of the first one that has values.",
        exclude_if=lambda variables: variables is None,
    )
