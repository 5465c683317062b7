"""A result: how it is asked for, and its JSON form."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import Request

from app.api.preferences import accepted_format
from app.api.schemas.station import Station
from app.files import FORMATS, Layout
from app.submission import Origin
from solver import InputError
from solver.data.diagnostics import Diagnostics, DisturbedPeriod, Shift, Suspect
from worker import Failure

Format = StrEnum("Format", {name: name for name in ("json", *FORMATS)})  # type: ignore[misc]
Cells = list[list[float | None]] | list[float | None]


Variable = Annotated[
    str | None,
    Field(
        min_length=1,
        description="Only this variable, in the form of an answer for one. Left out: all of them.",
    ),
]


class FormatQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    variable: Variable = None
    format: Format = Field(
        default=Format("json"),
        description="All but json come as a file. Left out: as the Accept header prefers.",
    )
    layout: Layout | None = Field(
        default=None,
        description="Of a file. wide: a column per station. long: a row per cell. stations: a "
        "table per station, as a workbook's sheets or a zip of CSV or Parquet files. "
        "Left out: as the data came.",
    )

    def negotiated(self, request: Request) -> Self:
        """With the format that Accept prefers, unless the query names one."""
        format = self.format
        if "format" not in request.query_params:
            format = Format(accepted_format(request.headers.get("Accept", "")))
        if format == "json" and self.layout is not None:
            raise InputError("layout", f"applies to a file: set format to {', '.join(FORMATS)}")
        return self.model_copy(update={"format": format})


class SelectionQuery(FormatQuery):
    from_: str | None = Field(
        default=None, alias="from", description="The first ISO 8601 time, or zero-based step."
    )
    to: str | None = Field(
        default=None, description="The last time or step. A date includes its whole day."
    )
    stations: list[str] = Field(
        default=[], description="Only these ids, in this order. Repeat it, or use commas."
    )


class ResultQuery(SelectionQuery):
    draw: int | None = Field(
        default=None,
        ge=0,
        description="Of a job with options.draws: this completion, counted from 0, as the values. "
        "Left out: the best fill, and in NetCDF every draw beside it.",
    )


class Reading(BaseModel):
    """How the input was understood."""

    files: list[str]
    format: str
    layout: Literal["wide", "long"]
    variable: str | None
    unit: str | None
    timezone: str | None = Field(description="null: the times have no zone.")
    assumed: list[str] = Field(description="What was guessed. `read` overrides each guess.")
    skipped: list[str] = Field(description="What was left out, and why.")
    warnings: list[str] = Field(description="The remarks that bear on the fills.")

    @classmethod
    def of(cls, origin: Origin) -> Self:
        return cls(**vars(origin))


@dataclass(frozen=True, kw_only=True)
class Timed:
    first_time: str | None = field(metadata={"description": "null if the job has no times."})
    last_time: str | None


@dataclass(frozen=True, kw_only=True)
class TimedSuspect(Timed, Suspect):
    """A run of values that look faulty. Steps are zero-based, and both ends are included."""


@dataclass(frozen=True, kw_only=True)
class TimedShift(Timed, Shift):
    """A lasting change of a station's level against its neighbours', as when a sensor is moved."""


@dataclass(frozen=True, kw_only=True)
class TimedPeriod(Timed, DisturbedPeriod):
    """A period in which stations departed from their usual relations. Both ends are included."""


@dataclass(frozen=True, kw_only=True)
class JobDiagnostics(Diagnostics):
    """How the fill was made, and how far to trust it. Always of the whole job."""

    suspects: list[TimedSuspect]  # type: ignore[assignment]
    shifts: list[TimedShift]  # type: ignore[assignment]
    disturbed_periods: list[TimedPeriod]  # type: ignore[assignment]
    reading: Reading


class Factors(BaseModel):
    """The low-rank model is `row_effect[i] + column_effect[j] + scale * (u @ w)[i, j]`."""

    u: list[list[float]]
    w: list[list[float]]
    row_effect: list[float]
    column_effect: list[float]
    scale: float


class Axes(BaseModel):
    """The members of a result that all of its variables share."""

    legend: dict[str, str] = Field(description="What each flag means.")
    stations: list[Station] | None = Field(
        description="One for each row; null if a sparse job has none."
    )
    times: list[str] | None = Field(description="One for each column, if the job has times.")
    first_step: int = Field(description="The job's step in the first column: 0 without `from`.")


class Account(BaseModel):
    """The members that tell how one variable was filled."""

    factors: Factors | None = Field(description="With options.return_factors.")
    diagnostics: JobDiagnostics


class VariableResult(Account):
    """Matrices have a row per station. A sparse job has lists, in the order of `predict`."""

    values: Cells = Field(description="Observed values bit for bit, fills, and null where empty.")
    flags: list[list[int]] | list[int] = Field(description="What became of each cell.")
    lower: Cells = Field(description="The interval's lower end at fills; null elsewhere.")
    upper: Cells = Field(description="The interval's upper end at fills; null elsewhere.")


class Result(VariableResult, Axes):
    """One variable. Matrices have a row per station, and a sparse job has lists in their place."""


class JointResult(Axes):
    """Several variables of the same stations and times."""

    variables: dict[str, VariableResult] = Field(description="Those that were filled, by name.")
    variable_errors: dict[str, Failure] = Field(description="The others, with the reason.")
