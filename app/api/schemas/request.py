"""The JSON body of a new job. Only its form is checked here; `solver.check` judges the content."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, PlainValidator, Tag

from app.api.schemas.arrays import LARGEST_INDEX, EdgeList, Indices, Matrix, Vector
from app.api.schemas.model import ModelName
from app.api.schemas.station import Station
from app.files import ConfidenceWindow, ReadOptions
from app.validation import Strict, strictly, validate_options, validate_read
from solver import Options
from solver.data.problem import Metric

MOST_VARIABLES = 200
FIRST_FAULT = Field(fail_fast=True)
Size = Annotated[int, Field(ge=1, le=LARGEST_INDEX)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class CellList(Strict):
    """Cells of a sparse matrix: the i-th is in row `rows[i]` and column `columns[i]`."""

    rows: Indices = Field(description="Zero-based.")
    columns: Indices = Field(description="Zero-based.")


class SparseValues(CellList):
    """A matrix given by its observed cells."""

    shape: list[Size] = Field(min_length=2, max_length=2, description="[rows, columns]")
    values: Vector = Field(description="The value of each cell.")


class EdgeGraph(Strict):
    """A graph given edge by edge."""

    edges: EdgeList = Field(
        description="[source, target, weight], zero-based, each undirected edge once. "
        "[] for no graph."
    )


class NeighbourGraph(Strict):
    """Link each node to its nearest. What is left out is chosen for the data."""

    knn: Size | None = Field(default=None, description="How many neighbours.")
    metric: Metric | None = Field(
        default=None, description="haversine uses the coordinates; the others use the values."
    )
    max_altitude_difference: float | None = Field(
        default=None, description="Stations further apart in height, in metres, are not linked."
    )


class LagGraph(Strict):
    """Link each column to those so many steps away."""

    lags: Annotated[list[Size], FIRST_FAULT] = Field(description="[1] links consecutive steps.")


# A union is settled before it is validated, so that errors speak of the form that was meant.


def _form_of_values(values: Any) -> str:
    return "<sparse>" if isinstance(values, dict) else "<dense>"


def _form_of_confidence(confidence: Any) -> str:
    first = confidence[0] if isinstance(confidence, list) and confidence else {}
    if isinstance(first, dict):
        return "<windows>"
    return "<dense>" if isinstance(first, list) else "<sparse>"


def _form_of_row_graph(graph: Any) -> str:
    return "<edges>" if isinstance(graph, dict) and "edges" in graph else "<knn>"


def _form_of_column_graph(graph: Any) -> str:
    return "<lags>" if isinstance(graph, dict) and "lags" in graph else _form_of_row_graph(graph)


_Dense = Annotated[Matrix, Tag("<dense>")]
_Edges = Annotated[EdgeGraph, Tag("<edges>")]
_Neighbours = Annotated[NeighbourGraph, Tag("<knn>")]
_Window = Annotated[ConfidenceWindow, PlainValidator(strictly(ConfidenceWindow), ConfidenceWindow)]

Values = Annotated[
    _Dense | Annotated[SparseValues, Tag("<sparse>")], Discriminator(_form_of_values)
]
Confidence = Annotated[
    _Dense
    | Annotated[Vector, Tag("<sparse>")]
    | Annotated[list[_Window], FIRST_FAULT, Tag("<windows>")],
    Discriminator(_form_of_confidence),
]
RowGraph = Annotated[_Edges | _Neighbours, Discriminator(_form_of_row_graph)]
ColumnGraph = Annotated[
    _Edges | _Neighbours | Annotated[LagGraph, Tag("<lags>")], Discriminator(_form_of_column_graph)
]


class VariableRequest(Strict):
    """One of several variables. What it states wins over what the request states for all."""

    values: Matrix = Field(
        description="A row per station and a column per time step, with null for a missing value."
    )
    unit: Name | None = Field(default=None, description="The values' unit, such as mm.")
    confidence: Confidence | None = Field(default=None, description="As the request's.")
    covariates: dict[Name, Matrix] | None = Field(
        default=None, description="They are added to the request's, or replace those of one name."
    )
    # They are validated once they are merged with the request's.
    options: Annotated[dict[str, Any], PlainValidator(strictly(dict), Options)] | None = Field(
        default=None, description="Each option that is given replaces the request's."
    )


class JobRequest(Strict):
    """One matrix with gaps or several, and what is known of them. Give `values` or `variables`."""

    values: Values | None = Field(
        default=None,
        description="A row per station and a column per time step, with null for a missing "
        "value. Or a sparse matrix, which needs `predict`.",
    )
    variables: dict[Name, VariableRequest] | None = Field(
        default=None,
        max_length=MOST_VARIABLES,
        description="In place of `values`: several variables by name, which share the stations, "
        "times and graphs. They inform each other, and their fills are made to agree.",
    )
    stations: Annotated[list[Station], FIRST_FAULT] | None = Field(
        default=None, description="One for each row. Left out: the ids are the row numbers."
    )
    times: Annotated[list[str], FIRST_FAULT] | None = Field(
        default=None,
        description="An ISO 8601 time for each column. The columns are put on a regular grid: "
        "they are sorted, and absent steps become gaps.",
    )
    variable: Name | None = Field(
        default=None,
        description="What the values are, such as rain. It helps to recognise their quantity.",
    )
    unit: Name | None = Field(default=None, description="Their unit, such as mm.")
    confidence: Confidence | None = Field(
        default=None,
        description="How far each value is trusted, 1 by default; 0 has it replaced. Laid out as "
        "the values, or as a list of windows.",
    )
    row_graph: RowGraph | None = Field(
        default=None,
        description="Which stations are alike. Left out: by coordinates, else by correlation.",
    )
    column_graph: ColumnGraph | None = Field(
        default=None, description="Which columns are alike. Left out: consecutive ones."
    )
    covariates: dict[Name, Matrix] | None = Field(
        default=None,
        description="Other variables by name, laid out as the values. They may have gaps.",
    )
    predict: CellList | None = Field(default=None, description="Sparse jobs: the cells wanted.")
    options: Annotated[Options, PlainValidator(validate_options, Options)] | None = Field(
        default=None, description="How to fill."
    )
    model: ModelName | None = Field(
        default=None,
        description="When the job succeeds, a model for filling new batches is stored under this "
        "name. It replaces any earlier one.",
    )
    read: Annotated[ReadOptions, PlainValidator(validate_read, ReadOptions)] | None = Field(
        default=None,
        description="`missing` says which numbers mark a missing value. timezone, timezone_before, "
        "step, resample, max_age, min_coverage, start, end, duplicates, date_order, first_year and "
        "time_format put `times` on the grid. Its other keys are for uploads.",
    )
