"""Turn a JSON request into the solver's problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.api.schemas.request import (
    EdgeGraph,
    JobRequest,
    LagGraph,
    NeighbourGraph,
    SparseValues,
)
from app.api.schemas.station import gather_stations
from app.files import (
    Feed,
    Measured,
    ReadLimits,
    blank_missing_codes,
    confidence_from_windows,
    put_on_grid,
)
from app.submission import Origin, Submission
from solver import Edges, InputError, Lags, Neighbours, Options, Problem, SparseProblem, check
from solver.data.arrays import Floats, Integers
from solver.data.problem import station_ids

READ_KEYS_FOR_TIMES = {
    *("timezone", "timezone_before", "step", "start", "end"),
    *("resample", "max_age", "min_coverage"),
    *("duplicates", "date_order", "first_year", "time_format"),
}


def to_submission(request: JobRequest, limits: ReadLimits, feed: Feed | None = None) -> Submission:
    """Return the one variable of a request that has `values`."""
    if request.values is None:
        raise InputError("values", "is required, unless the request has variables")
    _check_read(request)
    options = request.options or Options()
    if isinstance(request.values, SparseValues):
        sparse, remarks = _without_codes(_sparse(request, request.values), request, options)
        origin = Origin(layout="long", assumed=remarks, warnings=remarks)
        return Submission(sparse, options, origin, request.model)
    quantity = feed.quantity if feed else options.quantity
    remarks = blank_missing_codes(
        request.values, request.covariates or {}, request.read, request.variable, quantity
    )
    if feed is None and request.variables is None and remarks and np.isnan(request.values).all():
        raise InputError("values", f"nothing is observed, since {remarks[0]}")
    problem, origin = _dense(request, request.values, limits, feed)
    origin = replace(origin, assumed=remarks + origin.assumed, warnings=remarks + origin.warnings)
    named: dict[str, Any] = {"variable": request.variable, "unit": request.unit}
    other_ids = {each.id: each.other_ids for each in request.stations or () if each.other_ids}
    origin = replace(origin, other_ids=other_ids, **named)
    return Submission(replace(problem, **named), options, origin, request.model)


def _check_read(request: JobRequest) -> None:
    for key in request.read.model_dump(exclude_defaults=True) if request.read else ():
        if key == "missing":
            continue
        if key not in READ_KEYS_FOR_TIMES:
            raise InputError(f"read.{key}", "applies to uploaded files, not to JSON")
        if request.times is None:
            raise InputError(f"read.{key}", "applies to times, and none are given")


def _dense(
    request: JobRequest, values: Floats, limits: ReadLimits, feed: Feed | None
) -> tuple[Problem, Origin]:
    if request.predict is not None:
        raise InputError("predict", "is for sparse values; every null of a matrix is filled")
    confidence = request.confidence
    problem = Problem(
        values,
        confidence=None if isinstance(confidence, list) else confidence,
        covariates=request.covariates or {},
        **_surroundings(request),
    )
    origin = Origin()
    if request.times is not None:
        problem, origin = _on_grid(problem, request.times, request, limits, feed)
    if isinstance(confidence, list) and confidence and values.size:
        matrix = confidence_from_windows(
            confidence, station_ids(problem), problem.times, problem.shape[1], origin.timezone
        )
        problem = replace(problem, confidence=matrix)
    return problem, origin


def _on_grid(
    problem: Problem, times: list[str], request: JobRequest, limits: ReadLimits, feed: Feed | None
) -> tuple[Problem, Origin]:
    quantity = feed.quantity if feed else (request.options or Options()).quantity
    grid = put_on_grid(
        times,
        problem.values,
        confidence=problem.confidence,
        covariates=problem.covariates,
        ids=station_ids(problem),
        read=request.read,
        limits=limits,
        feed=feed,
        measured=Measured([request.variable] if request.variable else [], request.unit, quantity),
    )
    graph = problem.column_graph
    problem = replace(
        problem,
        values=grid.values,
        times=grid.times,
        confidence=grid.confidence,
        covariates=grid.covariates,
        column_graph=_follow_columns(graph, grid.columns) if isinstance(graph, Edges) else graph,
    )
    return problem, Origin(
        timezone=grid.timezone, assumed=grid.assumed, skipped=grid.skipped, warnings=grid.warnings
    )


def _follow_columns(edges: Edges, moved_to: Integers) -> Edges:
    """Edges count the columns as they were sent, and the grid may have moved those."""
    ends = np.stack([edges.source, edges.target])
    if (outside := ((ends < 0) | (ends >= len(moved_to))).any(axis=0)).any():
        field = f"column_graph.edges[{outside.argmax()}]"
        raise InputError(field, f"must join nodes from 0 to {len(moved_to) - 1}")
    ends = moved_to[ends]
    kept = (ends >= 0).all(axis=0)
    return Edges(ends[0, kept], ends[1, kept], edges.weight[kept])


def _sparse(request: JobRequest, cells: SparseValues) -> SparseProblem:
    if request.predict is None:
        raise InputError(
            "predict", 'is required with sparse values: list the "rows" and "columns" wanted'
        )
    for name in ("times", "covariates"):
        if getattr(request, name):
            raise InputError(name, "applies to a dense matrix of values")
    if isinstance(request.confidence, list):
        raise InputError("confidence", "of a sparse job is a list with a number for each value")
    return SparseProblem(
        shape=(cells.shape[0], cells.shape[1]),
        rows=cells.rows,
        columns=cells.columns,
        values=cells.values,
        predict_rows=request.predict.rows,
        predict_columns=request.predict.columns,
        confidence=request.confidence,
        **_surroundings(request),
    )


def _without_codes(
    problem: SparseProblem, request: JobRequest, options: Options
) -> tuple[SparseProblem, list[str]]:
    """A sparse matrix has no gaps, so a cell that holds a code is left out."""
    values = problem.values.copy()
    remarks = blank_missing_codes(values, {}, request.read)
    if (kept := ~np.isnan(values)).all():
        return problem, remarks
    check(problem, options)  # while its errors still count the cells as they were sent
    if not kept.any():
        raise InputError("values.values", f"nothing is observed, since {remarks[0]}")
    confidence = None if problem.confidence is None else problem.confidence[kept]
    rows, columns = problem.rows[kept], problem.columns[kept]
    return replace(
        problem, rows=rows, columns=columns, values=values[kept], confidence=confidence
    ), remarks


def _surroundings(request: JobRequest) -> dict[str, Any]:
    return {
        "stations": None if request.stations is None else gather_stations(request.stations),
        "row_graph": _graph(request.row_graph),
        "column_graph": _graph(request.column_graph),
    }


def _graph(graph: EdgeGraph | NeighbourGraph | LagGraph | None) -> Edges | Neighbours | Lags | None:
    match graph:
        case EdgeGraph():
            return graph.edges
        case NeighbourGraph():
            return Neighbours(**graph.model_dump())
        case LagGraph():
            return Lags(tuple(graph.lags))
    return None
