"""What a caller says about its files: where they are, how to read them, how large they may be."""

import codecs
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from app.files.errors import ALL, LimitExceeded
from app.files.times.steps import Step
from app.files.times.zones import find_zone
from solver import Stations
from solver.stages.check import LARGEST_WEIGHT

Resample = Literal["nearest", "mean", "sum", "min", "max", "hold"]


@dataclass(frozen=True)
class Upload:
    """A file on disk, and the name that its sender gave it."""

    name: str
    path: Path


@dataclass(frozen=True, kw_only=True)
class ReadLimits:
    """Bounds on one submission. Each is checked before the memory or disk is taken."""

    max_cells: int = 100_000_000
    max_unpacked_bytes: int = 4 * 2**30
    max_members: int = 10_000


@dataclass(frozen=True)
class Feed:
    """The series that a batch goes on from. A batch may be too short to show its own step, or
    that its columns are stations, and may have nothing observed.
    """

    step: Step | None
    ids: tuple[str, ...] = ()
    last: int | None = None  # the time of the history's last step, in milliseconds
    quantity: str = "auto"
    max_cells: int | None = None  # of a batch, with a row for each of `ids` too
    quantities: Mapping[str, str] = field(default_factory=dict)  # Of a model's several variables.
    read: Mapping[str, Any] = field(default_factory=dict)  # How the history was read.
    stations: Stations | None = None  # With their coordinates, at which a reference is sampled.
    # How the history's reference was matched, by variable. The key of a lone variable is "".
    references: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def of_variable(self, name: str) -> "Feed":
        """Return the feed of one of a model's several variables."""
        return replace(self, quantity=self.quantities.get(name, self.quantity))

    def check_size(self, ids: Iterable[str], columns: int) -> None:
        """Raise `LimitExceeded` for a batch of these stations that would be too large."""
        cells = len({*self.ids, *ids}) * columns
        if self.max_cells is not None and cells > self.max_cells:
            reason = (
                f"With all of the model's stations the batch has {cells:,} cells, and "
                f"{self.max_cells:,} are allowed. Send fewer steps, or a job"
            )
            raise LimitExceeded("values", reason, "max_batch_cells")


class ReadOptions(BaseModel):
    """How to read the data. Whatever is left out is worked out from it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    variable: str | None = Field(
        default=None,
        description="The column, NetCDF variable, sheet or file that holds what to fill.",
    )
    variables: (
        Annotated[list[str], Field(min_length=1, max_length=1000)] | Literal["all"] | None
    ) = Field(
        default=None,
        description="In place of variable: a list of several to fill together, or all.",
    )
    covariates: list[str] = Field(
        default=[],
        max_length=32,
        description="Other variables that may help, named in the same way.",
    )
    layout: Literal["wide", "long", "transposed"] | None = Field(
        default=None,
        description="wide: a column per station. long: a column per variable. "
        "transposed: a column per time, hour, day or month.",
    )
    sheet: str | None = Field(default=None, description="The only sheet of a workbook to read.")
    encoding: str | None = Field(
        default=None, description="Of text files, such as cp1250 or shift_jis."
    )
    separator: str | None = Field(
        default=None,
        pattern=r"^[\t !#-/:-@\\^|~]$",
        description="Between the cells of text files. A space stands for any run of blanks.",
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    header_row: int | None = Field(
        default=None,
        ge=0,
        le=1000,
        description="The line with the column names, from 1. 0: there is none.",
    )
    missing: list[str] | None = Field(
        default=None,
        max_length=100,
        description="More marks of a missing value. If it has a number, or is empty, "
        "no other number is guessed to be one.",
    )
    quality: dict[str, Annotated[float, Field(ge=0, le=LARGEST_WEIGHT)]] | None = Field(
        default=None,
        max_length=100,
        description="The confidence of the values that have each quality code. "
        "0 has them replaced, and other codes have 1.",
    )
    quality_column: str | None = Field(
        default=None, description="The column of the variable's quality codes."
    )
    station_column: str | None = Field(
        default=None,
        description="The column of station ids, or several joined by +. "
        "Empty: each file is one station.",
    )
    file_stations: dict[str, Annotated[str, Field(min_length=1, max_length=200)]] | None = Field(
        default=None,
        max_length=1000,
        description="Which files are one station: a pattern of their names, in which * stands for "
        "any text, and that station's id.",
    )
    coordinate_columns: list[str] | None = Field(
        default=None,
        min_length=2,
        max_length=3,
        description="The columns of latitude, longitude and perhaps altitude, "
        "in the list of stations or in the data.",
    )
    time_columns: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=7,
        description="The column of times, or the columns of its parts from the largest down.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 03/04/24."
    )
    first_year: int | None = Field(
        default=None,
        ge=1000,
        le=2900,
        description="Years of two digits are in the hundred years from this one.",
    )
    time_format: str | None = Field(
        default=None,
        max_length=100,
        description="A strptime format, for times spelled in a rare way.",
    )
    timezone: str | None = Field(
        default=None,
        description="The zone of times that have no offset, and of the result: "
        "a name such as Europe/Brussels, or an offset such as +01:00.",
    )
    timezone_before: dict[str, str] | None = Field(
        default=None,
        max_length=20,
        description="For a clock that changed its zone: the ISO 8601 time that it showed then, "
        "and the zone that it had before.",
    )
    step: str | None = Field(
        default=None,
        description="The grid's step, such as 30s, 10min, 1h, 1d or 1mo.",
    )
    resample: Resample | None = Field(
        default=None,
        description="How readings become steps: the nearest; their mean, sum, min or max; or each "
        "held until the next. Left out: amounts such as rain are summed, a log written on change "
        "is held, and anything else takes the nearest.",
    )
    max_age: str | None = Field(
        default=None,
        description="How long a held value lasts without a new row, such as 30min or 7d.",
    )
    min_coverage: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The share of a step that its readings must cover, or it is a gap. "
        "Left out: 1 for a sum, and 0.5 otherwise.",
    )
    start: str | None = Field(
        default=None, description="Leave out what is before this ISO 8601 time."
    )
    end: str | None = Field(default=None, description="Leave out what is after this ISO 8601 time.")
    duplicates: Literal["first", "last", "mean", "gap"] | None = Field(
        default=None, description="What to keep where a station has different values for one time."
    )
    reference_variable: str | None = Field(
        default=None, description="The variable or column of the reference to use."
    )
    reference_lag: str | None = Field(
        default=None,
        pattern=r"^[+-]?[0-9]{1,4} ?(min|h|d)$",
        description="What to add to the reference's times, such as 1h, -30min or 0h.",
    )

    @model_validator(mode="before")
    @classmethod
    def _all_as_the_variable(cls, given: object) -> object:
        """The question of which variable to fill offers `all` among its choices."""
        if isinstance(given, dict) and given.get("variable") == ALL and not given.get("variables"):
            return given | {"variable": None, "variables": ALL}
        return given

    @field_validator("variables", mode="wrap")
    @classmethod
    def _names_or_all(cls, given: object, validate: Callable[[object], object]) -> object:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError('must be "all", or a list of 1 to 1,000 names') from None

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if self.variable is not None and self.variables is not None:
            raise ValueError("has both variable and variables; give only one of them")
        return self

    @field_validator("missing", mode="before")
    @classmethod
    def _numbers_as_marks(cls, marks: object) -> object:
        if not isinstance(marks, list):
            return marks
        return [str(mark) if type(mark) in (int, float) else mark for mark in marks]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "".encode(name)  # unlike a lookup, refuses codecs that are not for text
                codecs.getincrementaldecoder(name)
            except (LookupError, ValueError):
                raise ValueError("is not a known text encoding") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("timezone_before")
    @classmethod
    def _known_zones(cls, zones: dict[str, str] | None) -> dict[str, str] | None:
        for name in (zones or {}).values():
            find_zone(name)
        return zones

    @field_validator("step", "max_age")
    @classmethod
    def _known_step(cls, text: str | None) -> str | None:
        if text is not None:
            Step.parse(text)
        return text
