"""Aggregates: how they are asked for, and their JSON form."""

from pydantic import BaseModel, Field

from app.api.schemas.result import SelectionQuery
from app.api.schemas.station import Station
from app.files import Layout
from solver.aggregates import Period, Statistic
from solver.aggregates.figures import COMPANIONS
from solver.data.options import QuantityName
from worker import Failure

Figures = list[list[float | None]]
Shares = list[list[float]]


class AggregatesQuery(SelectionQuery):
    period: Period = Field(default="month", description="On the calendar of the job's zone.")
    statistic: Statistic | None = Field(
        default=None,
        description="Left out: sum for precipitation and counters, else mean, as for snow depth. "
        "A counter's sum is its rise, and directions have only a mean.",
    )
    layout: Layout | None = Field(
        default=None,
        description="Of a file. long, the default: a row per figure. wide: a column per station. "
        "stations: a table per station.",
    )


class AggregateAxes(BaseModel):
    """The members that the aggregates of all variables share."""

    period: Period
    timezone: str | None = Field(description="null: the times have no zone.")
    stations: list[Station] = Field(description="One for each row.")
    times: list[str] = Field(description="For each column, the start of its period.")


class AggregateAccount(BaseModel):
    """The members that tell what one variable's figures are."""

    statistic: Statistic
    quantity: QuantityName
    interval: float = Field(description="Nominal coverage of the intervals.")
    draws: int = Field(description="How many draws the intervals rest on.")
    warnings: list[str]


class VariableAggregates(AggregateAccount):
    """Matrices have a row per station and a column per period."""

    values: Figures = Field(
        description="Of the period's steps that have a value; null if none has."
    )
    lower: Figures = Field(description=COMPANIONS["lower"])
    upper: Figures = Field(description=COMPANIONS["upper"])
    complete: list[list[bool]] = Field(description=COMPANIONS["complete"])
    covered_share: Shares = Field(description=COMPANIONS["covered_share"])
    filled_share: Shares = Field(description=COMPANIONS["filled_share"])
    suspect_share: Shares = Field(description=COMPANIONS["suspect_share"])
    without_suspect: Figures = Field(description=COMPANIONS["without_suspect"])


class Aggregates(VariableAggregates, AggregateAxes):
    """One variable. Matrices have a row per station and a column per period."""


class JointAggregates(AggregateAxes):
    """Several variables, each with its own statistic."""

    variables: dict[str, VariableAggregates] = Field(description="Those that were filled, by name.")
    variable_errors: dict[str, Failure] = Field(description="The others, with the reason.")
