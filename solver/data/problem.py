"""What is to be filled: the values, and what is known about their rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.data.conversion import as_array, to_arrays
from solver.data.diagnostics import Relation
from solver.data.errors import InputError
from solver.data.frames import read_frame, zone_name
from solver.data.options import QuantityName

Metric = Literal["haversine", "euclidean", "cosine", "jaccard", "manhattan", "correlation"]


@dataclass(frozen=True, eq=False)
class Stations:
    """One entry a row. Degrees and metres, NaN where unknown."""

    ids: tuple[str, ...]
    latitude: Floats
    longitude: Floats
    altitude: Floats

    def __post_init__(self) -> None:
        if not isinstance(self.ids, tuple):
            object.__setattr__(self, "ids", tuple(map(str, self.ids)))
        to_arrays(self, "stations.", latitude=float, longitude=float, altitude=float)

    @classmethod
    def unplaced(cls, ids: tuple[str, ...]) -> "Stations":
        return cls(ids, *np.full((3, len(ids)), np.nan))

    def take(self, rows: Integers) -> "Stations":
        ids = tuple(self.ids[row] for row in rows)
        return Stations(ids, self.latitude[rows], self.longitude[rows], self.altitude[rows])


@dataclass(frozen=True, eq=False)
class Edges:
    """A graph given edge by edge: zero-based, each undirected edge once."""

    source: Integers
    target: Integers
    weight: Floats

    def __post_init__(self) -> None:
        to_arrays(self, "edges.", source=int, target=int, weight=float)


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """A graph linking each node to its `knn` nearest. What is left out is chosen for the data."""

    knn: int | None = None
    metric: Metric | None = None
    max_altitude_difference: float | None = None


@dataclass(frozen=True)
class Lags:
    """A graph linking each column to those so many steps away."""

    lags: tuple[int, ...]


@dataclass(frozen=True)
class Role:
    """What the fill of one variable has to know of a job that has several."""

    companions: dict[str, QuantityName]  # The other variables that inform it.
    relations: list[Relation]
    noise_loadings: tuple[float, ...]  # Its draws mix the variables' noise in these shares.
    without_instrument: tuple[str, ...]  # The stations that are left empty.


@dataclass(frozen=True, eq=False)
class Problem:
    """A float64 matrix with a row per station and a column per time step; NaN is missing.

    `times` is a regular grid (calendar months count as regular). `confidence` and each
    covariate are laid out as `values`. `variable` and `unit` help to recognise the quantity.
    With a `timezone`, such as "Europe/Brussels", the times are UTC, and cycles that keep to that
    zone's clock are followed through its changes.
    `companions` and `role` are internal: they are set for a variable that is one of several.
    """

    values: Floats
    stations: Stations | None = field(default=None, kw_only=True)
    times: Times | None = field(default=None, kw_only=True)
    confidence: Floats | None = field(default=None, kw_only=True)
    row_graph: Edges | Neighbours | None = field(default=None, kw_only=True)
    column_graph: Edges | Neighbours | Lags | None = field(default=None, kw_only=True)
    covariates: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    variable: str | None = field(default=None, kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    timezone: str | None = field(default=None, kw_only=True)
    companions: Mapping[str, "Problem"] = field(default_factory=dict, kw_only=True, repr=False)
    role: Role | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        to_arrays(self, "", values=float, confidence=float, times="datetime64")
        if not all(isinstance(each, np.ndarray) for each in self.covariates.values()):
            arrays = {
                name: as_array(each, f"covariates.{name}") for name, each in self.covariates.items()
            }
            object.__setattr__(self, "covariates", arrays)
        _check_stations_type(self.stations)

    @classmethod
    def from_frame(cls, frame: Any, **known: Any) -> "Problem":
        """From a pandas DataFrame with times down and stations across. `known` are other fields."""
        values, ids, times = read_frame(frame)
        _check_stations_type(known.get("stations"))
        stations = known.pop("stations", None) or Stations.unplaced(ids)
        if absent := [each for each in ids if each not in stations.ids]:
            raise InputError("stations", f"lacks the column {absent[0]!r} of the frame")
        stations = stations.take(np.array([stations.ids.index(each) for each in ids], int))
        known.setdefault("timezone", zone_name(getattr(frame.index, "tz", None)))
        return cls(values, stations=stations, times=times, **known)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @property
    def unknown(self) -> Mask:
        """Missing, or given with a confidence of zero."""
        missing: Mask = np.isnan(self.values)
        return missing if self.confidence is None else missing | (self.confidence == 0)

    @property
    def predictors(self) -> list[Floats]:
        """The values of the companions, and then of the covariates."""
        return [*(each.values for each in self.companions.values()), *self.covariates.values()]

    def rows(self, chosen: Integers) -> "Problem":
        """Some of the stations, without the graph that linked all of them."""
        return replace(
            self,
            values=self.values[chosen],
            stations=None if self.stations is None else self.stations.take(chosen),
            confidence=None if self.confidence is None else self.confidence[chosen],
            row_graph=None,
            covariates={name: values[chosen] for name, values in self.covariates.items()},
            companions={name: each.rows(chosen) for name, each in self.companions.items()},
        )

    def columns(self, start: int, stop: int) -> "Problem":
        """A stretch of time. Only for a column graph that is a rule, not a list of edges."""
        span = slice(start, stop)
        return replace(
            self,
            values=self.values[:, span],
            times=None if self.times is None else self.times[span],
            confidence=None if self.confidence is None else self.confidence[:, span],
            covariates={name: values[:, span] for name, values in self.covariates.items()},
            companions={name: each.columns(start, stop) for name, each in self.companions.items()},
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseProblem:
    """A matrix given by its observed cells, and the cells that are wanted."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    values: Floats
    predict_rows: Integers
    predict_columns: Integers
    confidence: Floats | None = None
    stations: Stations | None = None
    row_graph: Edges | Neighbours | None = None
    column_graph: Edges | Neighbours | Lags | None = None

    def take(self, chosen: Integers | Mask) -> "SparseProblem":
        """With these of its observed cells."""
        return replace(
            self,
            rows=self.rows[chosen],
            columns=self.columns[chosen],
            values=self.values[chosen],
            confidence=None if self.confidence is None else self.confidence[chosen],
        )


def _check_stations_type(stations: object) -> None:
    if not isinstance(stations, Stations | None):
        reason = "must be Stations(ids, latitude, longitude, altitude)"
        raise InputError("stations", f"{reason}; stationfill.fill takes a table instead")


AnyProblem = TypeVar("AnyProblem", Problem, SparseProblem)


def columns_are_time(problem: Problem | SparseProblem) -> bool:
    """Whether each column follows the one before in time.

    They do if they have times, or if the column graph chains them, as a dense matrix's does by
    default. A graph given edge by edge has to link nine in ten columns to the next.
    """
    graph = problem.column_graph
    if isinstance(problem, Problem) and (graph is None or problem.times is not None):
        return True
    if isinstance(graph, Edges):
        chained = (abs(graph.source - graph.target) == 1) & (graph.weight > 0)
        links = np.unique(np.minimum(graph.source, graph.target)[chained])
        return len(links) >= 0.9 * (problem.shape[1] - 1)
    return isinstance(graph, Lags)


def station_ids(problem: Problem | SparseProblem) -> tuple[str, ...]:
    """The stations' ids, or the row numbers if they have none."""
    if problem.stations is not None:
        return problem.stations.ids
    return tuple(str(row) for row in range(problem.shape[0]))
