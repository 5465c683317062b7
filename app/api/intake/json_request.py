"""Turn a JSON request into the solver's problem."""

from contextlib import AbstractContextManager, nullcontext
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
    Gridded,
    Matrices,
    Measured,
    ReadLimits,
    ReadOptions,
    blank_missing_codes,
    confidence_from_windows,
    put_variables_on_grid,
)
from app.remembering import read_of_matrix
from app.submission import Origin, Submission
from solver import Edges, InputError, Lags, Neighbours, Options, Problem, SparseProblem, check
from solver.data.arrays import Integers
from solver.data.errors import about_variable
from solver.data.problem import station_ids
from solver.stages.check import check_batch

_DEFAULTS = Options()
READ_KEYS_FOR_TIMES = {
    *("timezone", "timezone_before", "step", "start", "end"),
    *("resample", "max_age", "min_coverage"),
    *("duplicates", "date_order", "first_year", "time_format"),
}


def to_submission(request: JobRequest, limits: ReadLimits, feed: Feed | None = None) -> Submission:
    """Return the one variable of a request that has `values`."""
    if request.values is None:
        raise InputError("values", "is required, unless the request has variables")
    if not isinstance(request.values, SparseValues):
        return to_dense_submissions([request], limits, feed)[0]
    _check_read(request)
    options = request.options or _DEFAULTS
    sparse, remarks = _without_codes(_sparse(request, request.values), request, options)
    origin = Origin(layout="long", assumed=remarks, warnings=remarks)
    return Submission(sparse, options, origin, request.model)


def to_dense_submissions(
    requests: list[JobRequest], limits: ReadLimits, feed: Feed | None
) -> list[Submission]:
    """Put variables on one grid. Each has a copy of the request, with its own fields in it."""
    _check_read(shared := requests[0])
    if shared.predict is not None:
        raise InputError("predict", "is for sparse values; every null of a matrix is filled")
    read = shared.read
    if feed is not None:
        read = read_of_matrix(read, feed, has_times=shared.times is not None)
    other_ids = {each.id: each.other_ids for each in shared.stations or () if each.other_ids}
    origin = Origin(
        other_ids=other_ids, read=read.model_dump(exclude_defaults=True) if read else {}
    )
    surroundings, given = _surroundings(shared), []
    for request in requests:
        with _about(request):
            given.append(_as_sent(request, surroundings, origin, read, feed))
    if shared.times is not None:
        ids, matrices = station_ids(given[0].problem), [_matrices(each, feed) for each in given]
        grids = put_variables_on_grid(
            shared.times, matrices, ids=ids, read=read, limits=limits, feed=feed
        )
        given = list(map(_on_grid, given, grids))
    return list(map(_with_confidence_windows, given, requests))


def _check_read(request: JobRequest) -> None:
    for key in request.read.model_dump(exclude_defaults=True) if request.read else ():
        if key == "missing":
            continue
        if key not in READ_KEYS_FOR_TIMES:
            raise InputError(f"read.{key}", "applies to uploaded files, not to JSON")
        if request.times is None:
            raise InputError(f"read.{key}", "applies to times, and none are given")


def _about(request: JobRequest) -> AbstractContextManager[None]:
    return nullcontext() if request.variables is None else about_variable(request.variable or "")


def _quantity(variable: str | None, options: Options, feed: Feed | None) -> str:
    return options.quantity if feed is None else feed.of_variable(variable or "").quantity


def _as_sent(
    request: JobRequest,
    surroundings: dict[str, Any],
    origin: Origin,
    read: ReadOptions | None,
    feed: Feed | None,
) -> Submission:
    """Return a variable with its codes made gaps, but with its columns as they came."""
    values, covariates, name = request.values, request.covariates or {}, request.variable
    assert isinstance(values, np.ndarray)
    options = request.options or _DEFAULTS
    named: dict[str, Any] = {"variable": name, "unit": request.unit}
    remarks = blank_missing_codes(values, covariates, read, name, _quantity(name, options, feed))
    confidence = None if isinstance(request.confidence, list) else request.confidence
    problem = Problem(values, confidence=confidence, covariates=covariates, **surroundings, **named)
    if request.variables is not None:
        check_batch(problem)  # Later it could not be said which variable is laid out wrongly.
    elif feed is None and remarks and np.isnan(values).all():
        raise InputError("values", f"nothing is observed, since {remarks[0]}")
    origin = replace(origin, assumed=remarks, warnings=remarks, **named)
    return Submission(problem, options, origin, request.model)


def _matrices(given: Submission, feed: Feed | None) -> Matrices:
    problem, name = given.problem, given.origin.variable
    assert isinstance(problem, Problem)
    measured = Measured([name] if name else [], problem.unit, _quantity(name, given.options, feed))
    return Matrices(problem.values, problem.confidence, problem.covariates, measured)


def _on_grid(given: Submission, grid: Gridded) -> Submission:
    assert isinstance(given.problem, Problem)
    graph = given.problem.column_graph
    problem = replace(
        given.problem,
        values=grid.values,
        times=grid.times,
        confidence=grid.confidence,
        covariates=grid.covariates,
        column_graph=_follow_columns(graph, grid.columns) if isinstance(graph, Edges) else graph,
    )
    origin = replace(
        given.origin,
        timezone=grid.timezone,
        assumed=given.origin.assumed + grid.assumed,
        skipped=grid.skipped,
        warnings=given.origin.warnings + grid.warnings,
    )
    return replace(given, problem=problem, origin=origin, columns=grid.columns.tolist())


def _with_confidence_windows(given: Submission, request: JobRequest) -> Submission:
    problem, windows = given.problem, request.confidence
    assert isinstance(problem, Problem)
    if not (isinstance(windows, list) and windows and problem.values.size):
        return given
    with _about(request):
        matrix = confidence_from_windows(
            windows, station_ids(problem), problem.times, problem.shape[1], given.origin.timezone
        )
    return replace(given, problem=replace(problem, confidence=matrix))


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
