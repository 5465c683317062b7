"""The stations that a report shows, with their places and their graph."""

from typing import Any

import numpy as np

from solver import Edges, Stations
from solver.data.arrays import Floats, Integers
from solver.data.diagnostics import StationReport

MOST_STATIONS = 5_000  # The variables of a report share this, and the links too.
MOST_LINKS = 40_000


def touched_cells(station: StationReport) -> int:
    """How many of its cells are not plain observations."""
    return station.filled - station.night + station.empty + station.suspect + station.replaced


def shown_rows(reports: list[StationReport], stations: int, sharing: int = 1) -> Integers:
    """All rows; of a vast network, those with the most gaps and faults."""
    most = max(MOST_STATIONS // sharing, 1)
    if stations <= most or not reports:
        return np.arange(min(stations, most))
    touched = np.array([touched_cells(each) for each in reports])
    return np.sort(np.argsort(-touched, kind="stable")[:most])


def describe_network(
    stations: Stations,
    reports: list[StationReport],
    graph: Edges | None,
    rows: Integers,
    sharing: int = 1,
) -> dict[str, Any]:
    """The stations of `rows`, and the links among them, strongest first."""
    shown = stations.take(rows)
    placed = ~np.isnan(shown.latitude + shown.longitude)
    return {
        "ids": shown.ids,
        "placed": int(placed.sum()),
        "latitude": _listed(np.where(placed, shown.latitude, np.nan)),
        "longitude": _listed(unwrap(np.where(placed, shown.longitude, np.nan))),
        "altitude": _listed(shown.altitude),
        "error": [reports[row].expected_rmse if reports else None for row in rows],
        "filledShare": [reports[row].filled_share_of_total if reports else None for row in rows],
        "links": [] if graph is None else _links(graph, rows)[: MOST_LINKS // sharing],
    }


def unwrap(longitude: Floats) -> Floats:
    """Cut the globe in the widest stretch with no station, which need not be at the date line."""
    around = np.sort(longitude[~np.isnan(longitude)] % 360)
    if not len(around):
        return longitude
    west = around[np.argmax(np.diff(around, prepend=around[-1] - 360))]
    unwrapped: Floats = np.where(longitude % 360 < west, 360, 0) + longitude % 360
    return unwrapped - 360 if west >= 180 else unwrapped


def _links(graph: Edges, rows: Integers) -> list[list[int]]:
    ends = np.column_stack([graph.source, graph.target])
    kept = np.isin(ends, rows).all(1) & (graph.weight > 0)
    strongest = np.argsort(-graph.weight[kept], kind="stable")[:MOST_LINKS]
    links: list[list[int]] = np.searchsorted(rows, ends[kept][strongest]).tolist()
    return links


def _listed(numbers: Floats) -> list[float | None]:
    return [None if np.isnan(number) else number for number in numbers.round(5).tolist()]
