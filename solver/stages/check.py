"""Refuse a problem that cannot be solved, naming the field and the cell at fault."""

from collections import Counter
from collections.abc import Mapping, Sized
from importlib.util import find_spec
from typing import get_args

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.conversion import FOR_TABLES, is_table
from solver.data.durations import max_gap_steps
from solver.data.errors import InputError
from solver.data.methods import METHODS
from solver.data.options import Options
from solver.data.problem import Edges, Lags, Metric, Neighbours, Problem, SparseProblem, Stations
from solver.data.spacing import check_even, step_of
from solver.methods.sparse_graphs import NEIGHBOUR_COUNTS
from solver.quantities import QUANTITIES, Quantity

LARGEST_VALUE = 1e100  # Sums of the values' squares must stay finite.
LARGEST_RAW_VALUE = 1e30  # Without standardising, their fourth powers must too.
LARGEST_WEIGHT = 1e12
LARGEST_SIDE = 2**31 - 1  # The most rows or columns of a sparse matrix.
MOST_SPARSE_LINKS = 5_000_000  # The most links in a graph of more neighbours than tuning would try.


def check(problem: Problem | SparseProblem, options: Options) -> None:
    """Check that `fill` accepts a problem, without filling it.

    Parameters
    ----------
    problem
        The values, and what is known about their rows and columns.
    options
        The options that it is to be filled with.

    Raises
    ------
    InputError
        At the first fault, naming the field and the cell.
    """
    if not isinstance(problem, Problem | SparseProblem):
        raise InputError("problem", _not_a_problem(problem))
    if not isinstance(options, Options):
        raise InputError("options", 'must be Options, such as Options(max_gap="3h")')
    if isinstance(problem, Problem):
        _check_dense(problem)
    else:
        _check_sparse(problem)
    if not (observed := ~np.isnan(problem.values)).any():
        raise InputError("values", "nothing is observed: at least one value is needed")
    _check_confidence(problem)
    if problem.confidence is not None and not (problem.confidence[observed] > 0).any():
        raise InputError("confidence", "is 0 at every value, so nothing is observed")
    rows, columns = problem.shape
    if problem.stations is not None:
        _check_stations(problem.stations, rows)
    _check_graph(problem.row_graph, "row_graph", rows, problem.stations)
    _check_graph(problem.column_graph, "column_graph", columns, None)
    _check_options(problem, options)


def check_batch(problem: Problem) -> None:
    """Raise `InputError` unless a model can fill the batch, which may have nothing observed."""
    if isinstance(problem, SparseProblem):
        raise InputError("values", "must be a dense matrix, for a model to fill")
    if not isinstance(problem, Problem):
        raise InputError("problem", _not_a_problem(problem))
    _check_dense(problem)
    _check_confidence(problem)
    if problem.stations is not None:
        _check_stations(problem.stations, problem.shape[0])


def check_shapes(
    values: Floats, times: Sized | None, confidence: Floats | None, covariates: Mapping[str, Floats]
) -> None:
    """Raise `InputError` unless the values are a matrix, and the rest is laid out to match."""
    if values.ndim != 2 or values.size == 0:
        raise InputError("values", "must be a matrix with at least one row and one column")
    if times is not None and len(times) != (columns := values.shape[1]):
        raise InputError("times", f"has {len(times)} entries for {columns} columns of values")
    if confidence is not None:
        _check_layout(confidence, values, "confidence")
    for name, covariate in covariates.items():
        _check_layout(covariate, values, f"covariates.{name}")


def unsuitable(method: str, problem: Problem | SparseProblem) -> str | None:
    """Return why the method cannot run on the problem, or None if it can."""
    traits = METHODS[method]
    if isinstance(problem, SparseProblem) and not traits.sparse:
        return f"{method} needs a dense matrix of values"
    if traits.extra is not None and find_spec(traits.extra[0]) is None:
        return f"{method} needs {traits.extra[1]}"
    return None


def _not_a_problem(given: object) -> str:
    advice = FOR_TABLES if is_table(given) else "wrap a matrix as Problem(values)"
    return f"must be a Problem, not {type(given).__name__}; {advice}"


def _refuse_any(bad: Mask, field: str, reason: str) -> None:
    if bad.any():
        cell = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(field + "".join(f"[{index}]" for index in cell), reason)


def _check_numbers(values: Floats, field: str) -> None:
    too_large = (values > LARGEST_VALUE) | (values < -LARGEST_VALUE)
    _refuse_any(too_large, field, "is infinite or beyond ±1e100; use null for a missing value")


def _check_layout(array: Floats, values: Floats, field: str) -> None:
    if array.shape != values.shape:
        found, wanted = (" × ".join(map(str, each.shape)) for each in (array, values))
        raise InputError(field, f"is {found}, but must be laid out as values: {wanted}")


def _check_dense(problem: Problem) -> None:
    check_shapes(problem.values, problem.times, problem.confidence, problem.covariates)
    _check_numbers(problem.values, "values")
    for name, covariate in problem.covariates.items():
        _check_numbers(covariate, f"covariates.{name}")
    if (times := problem.times) is not None:
        _refuse_any(np.isnat(times), "times", "is not a time")
        _refuse_any(np.r_[False, times[1:] <= times[:-1]], "times", "is not after the one before")
        check_even(times, "; give each absent time a column of missing values")


def _check_sparse(problem: SparseProblem) -> None:
    if min(problem.shape) < 1:
        raise InputError("values.shape", "must be at least one row and one column")
    if max(problem.shape) > LARGEST_SIDE:
        raise InputError("values.shape", f"can be at most {LARGEST_SIDE} each way")
    for field, size in zip(("row_graph", "column_graph"), problem.shape, strict=True):
        graph, most = getattr(problem, field), max(MOST_SPARSE_LINKS // size, *NEIGHBOUR_COUNTS)
        if isinstance(graph, Neighbours) and min(graph.knn or 0, size) > most:
            raise InputError(f"{field}.knn", f"can be at most {most} among {size} nodes")
    _check_cells(problem.rows, problem.columns, problem.shape, "values")
    _check_cells(problem.predict_rows, problem.predict_columns, problem.shape, "predict")
    if len(problem.values) != len(problem.rows):
        raise InputError(
            "values.values", f"has {len(problem.values)} entries for {len(problem.rows)} rows"
        )
    _check_numbers(problem.values, "values.values")
    _refuse_any(np.isnan(problem.values), "values.values", "is missing; leave the cell out")
    _refuse_any(_repeats(problem.rows, problem.columns), "values.rows", "repeats an earlier cell")


def _check_cells(rows: Integers, columns: Integers, shape: tuple[int, int], field: str) -> None:
    if len(rows) != len(columns):
        raise InputError(f"{field}.columns", f"has {len(columns)} entries for {len(rows)} rows")
    for name, indices, size in (("rows", rows, shape[0]), ("columns", columns, shape[1])):
        outside = (indices < 0) | (indices >= size)
        _refuse_any(outside, f"{field}.{name}", f"must be from 0 to {size - 1}")


def _repeats(first: Integers, second: Integers) -> Mask:
    order = np.lexsort((second, first))
    repeated = np.zeros(len(order), bool)
    repeated[order[1:]] = (np.diff(first[order]) == 0) & (np.diff(second[order]) == 0)
    return repeated


def _check_confidence(problem: Problem | SparseProblem) -> None:
    observed = ~np.isnan(problem.values)
    if (confidence := problem.confidence) is None:
        return
    _check_layout(confidence, problem.values, "confidence")
    outside = (confidence < 0) | (confidence > LARGEST_WEIGHT)
    _refuse_any(outside, "confidence", "must be from 0 to 1e12")
    _refuse_any(observed & np.isnan(confidence), "confidence", "is missing for an observed value")


def _check_stations(stations: Stations, rows: int) -> None:
    columns = (stations.ids, stations.latitude, stations.longitude, stations.altitude)
    for column in columns:
        if len(column) != rows:
            raise InputError("stations", f"has {len(column)} entries for {rows} rows of values")
    station, count = Counter(stations.ids).most_common(1)[0]
    if count > 1:
        raise InputError("stations", f"the id {station!r} appears {count} times")
    for name, limit in (("latitude", 90), ("longitude", 360), ("altitude", 100_000)):
        outside = np.abs(getattr(stations, name)) > limit
        if outside.any():
            raise InputError(
                f"stations[{outside.argmax()}].{name}", f"must be from -{limit} to {limit}"
            )
    half_placed = np.isnan(stations.latitude) != np.isnan(stations.longitude)
    _refuse_any(half_placed, "stations", "needs both latitude and longitude, or neither")


def _check_graph(
    graph: Edges | Neighbours | Lags | None, field: str, size: int, stations: Stations | None
) -> None:
    if isinstance(graph, Edges):
        _check_edges(graph, f"{field}.edges", size)
    elif isinstance(graph, Neighbours):
        _check_neighbours(graph, field, stations)
    elif isinstance(graph, Lags):
        for index, lag in enumerate(graph.lags):
            if not 1 <= lag < max(size, 2):
                raise InputError(f"{field}.lags[{index}]", f"must be from 1 to {max(size - 1, 1)}")


def _check_edges(edges: Edges, field: str, size: int) -> None:
    if not len(edges.source) == len(edges.target) == len(edges.weight):
        raise InputError(field, "each edge needs a source, a target and a weight")
    low, high = np.minimum(edges.source, edges.target), np.maximum(edges.source, edges.target)
    _refuse_any((low < 0) | (high >= size), field, f"must join nodes from 0 to {size - 1}")
    _refuse_any(low == high, field, "joins a node to itself")
    in_range = (edges.weight >= 0) & (edges.weight <= LARGEST_WEIGHT)
    _refuse_any(~in_range, field, "its weight must be from 0 to 1e12, never negative")
    _refuse_any(_repeats(low, high), field, "repeats an edge; give each undirected edge once")


def _check_neighbours(graph: Neighbours, field: str, stations: Stations | None) -> None:
    if graph.knn is not None and graph.knn < 1:
        raise InputError(f"{field}.knn", 'must be at least 1; for no graph, give "edges": []')
    if graph.metric is not None and graph.metric not in get_args(Metric):
        raise InputError(f"{field}.metric", f"must be one of {', '.join(get_args(Metric))}")
    if graph.metric == "haversine" and (stations is None or np.isnan(stations.latitude).all()):
        raise InputError(f"{field}.metric", "haversine needs stations with latitude and longitude")
    if graph.max_altitude_difference is not None:
        path = f"{field}.max_altitude_difference"
        if not graph.max_altitude_difference >= 0:
            raise InputError(path, "must be at least 0")
        if stations is None:
            raise InputError(path, "applies to a row graph between stations with altitudes")


def _check_options(problem: Problem | SparseProblem, options: Options) -> None:
    rows, columns = problem.shape
    if not options.standardize and np.nanmax(abs(problem.values)) > LARGEST_RAW_VALUE:
        raise InputError("options.standardize", "must be true for values beyond ±1e30")
    if options.rank is not None and options.rank > min(rows, columns):
        raise InputError(
            "options.rank", f"can be at most {min(rows, columns)} for a {rows} × {columns} matrix"
        )
    if reason := unsuitable(options.method, problem):
        raise InputError("options.method", reason)
    for name in ("max_gap", "limit_area", "draws"):
        if isinstance(problem, SparseProblem) and getattr(options, name) != getattr(Options, name):
            raise InputError(f"options.{name}", "applies to a dense matrix of values")
    if isinstance(problem, Problem):
        max_gap_steps(options.max_gap, step_of(problem.times))
    if options.at_most and getattr(problem, "role", None) is None:
        raise InputError("options.at_most", "applies to a job with several variables")
    kind = QUANTITIES.get(options.quantity, Quantity)
    if isinstance(problem, SparseProblem) and not kind.fills_sparse:
        raise InputError("options.quantity", f"{kind.name} needs a dense matrix of values")
