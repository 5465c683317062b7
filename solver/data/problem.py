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
    """The stations' ids and positions, with one entry for each row of the values.

    Parameters
    ----------
    ids
        A distinct name for each station.
    latitude, longitude
        The coordinates in degrees, or NaN where they are unknown.
    altitude
        The height in metres, or NaN where it is unknown.
    """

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
        """Return stations whose positions are unknown.

        Parameters
        ----------
        ids
            A distinct name for each station.

        Returns
        -------
        Stations
        """
        return cls(ids, *np.full((3, len(ids)), np.nan))

    def take(self, rows: Integers) -> "Stations":
        """Return some of the stations.

        Parameters
        ----------
        rows
            Their indices, in the order wanted.

        Returns
        -------
        Stations
        """
        ids = tuple(self.ids[row] for row in rows)
        return Stations(ids, self.latitude[rows], self.longitude[rows], self.altitude[rows])


@dataclass(frozen=True, eq=False)
class Edges:
    """A graph that is given edge by edge, with each undirected edge once.

    Parameters
    ----------
    source, target
        The zero-based indices of the two rows, or columns, that each edge links.
    weight
        Each edge's weight, which is never negative.
    """

    source: Integers
    target: Integers
    weight: Floats

    def __post_init__(self) -> None:
        to_arrays(self, "edges.", source=int, target=int, weight=float)


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """A graph that links each node to its nearest. What is left out is chosen for the data.

    Parameters
    ----------
    knn
        The number of neighbours of each node.
    metric
        The measure of distance: "haversine" on the coordinates, or "euclidean", "cosine",
        "jaccard", "manhattan" or "correlation" on the values.
    max_altitude_difference
        Stations that differ by more than so many metres in altitude are not linked.
    """

    knn: int | None = None
    metric: Metric | None = None
    max_altitude_difference: float | None = None


@dataclass(frozen=True)
class Lags:
    """A graph that links each column to those a given number of steps away.

    Parameters
    ----------
    lags
        The numbers of steps, such as (1, 24) for the next hour and the next day.
    """

    lags: tuple[int, ...]


@dataclass(frozen=True)
class Role:
    """What the fill of one variable has to know of a job that has several."""

    companions: dict[str, QuantityName]  # The other variables that inform it.
    relations: list[Relation]
    noise_loadings: tuple[float, ...]  # The weights with which its draws mix the variables' noise.
    without_instrument: tuple[str, ...]  # The stations that are left empty.


@dataclass(frozen=True, eq=False)
class Problem:
    """A dense matrix whose gaps are to be filled, and what is known about its rows and columns.

    Parameters
    ----------
    values
        A row for each station and a column for each time step. NaN marks a missing value.
    stations
        The ids and positions of the rows.
    times
        The time of each column, on a regular grid. Calendar months count as regular.
    confidence
        How reliable each value is, laid out as `values`. Zero marks a value as missing.
    row_graph, column_graph
        How the stations, and the steps, are linked. By default, each station is linked to its
        nearest, and each step to the next.
    covariates
        Other series that may help, by name. Each is laid out as `values`.
    variable, unit
        The name and the unit of the values, which help to recognise the quantity.
    timezone
        A zone such as "Europe/Brussels". With it the times are UTC, and cycles that keep to the
        zone's clock are followed through its changes.
    companions, role
        These are internal. They are set for a variable that is one of several.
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
        """Return the problem that a pandas DataFrame holds.

        Parameters
        ----------
        frame
            It has a row for each time and a column for each station.
        **known
            Other fields of the problem. `stations` are matched to the columns by their ids.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If a column is not numeric or not among the stations, or the times are uneven.
        """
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
        """The number of stations and the number of time steps."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def unknown(self) -> Mask:
        """A mask of the cells that are missing, or are given with a confidence of zero."""
        missing: Mask = np.isnan(self.values)
        return missing if self.confidence is None else missing | (self.confidence == 0)

    @property
    def predictors(self) -> list[Floats]:
        """A list of the companions' values, followed by the covariates."""
        return [*(each.values for each in self.companions.values()), *self.covariates.values()]

    def rows(self, chosen: Integers) -> "Problem":
        """Return the problem at some of its stations, without the graph that linked them all.

        Parameters
        ----------
        chosen
            The indices of the stations, in the order wanted.

        Returns
        -------
        Problem
        """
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
        """Return a stretch of time. The column graph must be a rule, and not a list of edges.

        Parameters
        ----------
        start, stop
            The first step, and the step after the last.

        Returns
        -------
        Problem
        """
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
    """A matrix that is given by its observed cells, and the cells that are wanted.

    Parameters
    ----------
    shape
        The numbers of rows and of columns.
    rows, columns, values
        The zero-based position and the value of each observed cell.
    predict_rows, predict_columns
        The position of each cell to fill.
    confidence
        How reliable each observed value is. Zero leaves it out.
    stations
        The ids and positions of the rows.
    row_graph, column_graph
        How the rows, and the columns, are linked. By default, the graphs are found from the data.
    """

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
        """Return the problem with only some of its observed cells.

        Parameters
        ----------
        chosen
            Their indices among the observed cells, or a mask of them.

        Returns
        -------
        SparseProblem
        """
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
    """Return whether each column follows the one before in time.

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
    """Return the stations' ids, or the row numbers if they have none."""
    if problem.stations is not None:
        return problem.stations.ids
    return tuple(str(row) for row in range(problem.shape[0]))
