"""Refuse a job that is larger than the operator allows."""

from app.api.errors import over_limit
from app.submission import Submission
from solver import Edges, Lags, Neighbours, SparseProblem, estimate_memory
from worker import Settings


def check_limits(submission: Submission, settings: Settings) -> None:
    """Arithmetic on sizes alone, so that a huge declared shape allocates nothing."""
    problem, options = submission.problem, submission.options
    rows, columns = problem.shape
    if isinstance(problem, SparseProblem):
        cells = len(problem.values) + len(problem.predict_rows)
        _check_cells(cells, settings)
        _check_cells(max(rows, columns), settings, "values.shape")
        memory = estimate_memory(problem.shape, options, cells=cells)
    else:
        _check_cells(rows * columns * (1 + len(problem.covariates)), settings)
        memory = estimate_memory(problem.shape, options, covariates=len(problem.covariates))
    _check_edges(problem.row_graph, rows, "row_graph", settings)
    _check_edges(problem.column_graph, columns, "column_graph", settings)
    if options.rank is not None and options.rank > settings.max_rank:
        fact = f"options.rank: can be at most {settings.max_rank}"
        raise over_limit(422, "max_rank", fact, "options.rank")
    if memory > settings.max_estimated_bytes:
        fact = (
            f"A {rows:,} × {columns:,} job would need about {memory / 1e6:,.0f} MB of memory, "
            f"and {settings.max_estimated_bytes / 1e6:,.0f} MB are allowed"
        )
        raise over_limit(413, "max_estimated_bytes", fact, "values")


def _check_cells(cells: int, settings: Settings, field: str = "values") -> None:
    if cells > settings.max_cells:
        fact = f"{field}: {cells:,} cells are more than {settings.max_cells:,}"
        raise over_limit(413, "max_cells", fact, field)


def _check_edges(
    graph: Edges | Neighbours | Lags | None, nodes: int, field: str, settings: Settings
) -> None:
    match graph:
        case Edges():
            edges = len(graph.weight)
        case Neighbours(knn=int(knn)):
            edges = nodes * min(knn, nodes - 1)
        case Lags():
            edges = sum(max(nodes - lag, 0) for lag in graph.lags)
        case _:
            return
    if edges > settings.max_edges:
        fact = f"{field}: {edges:,} edges are more than {settings.max_edges:,}"
        raise over_limit(413, "max_edges", fact, field)
