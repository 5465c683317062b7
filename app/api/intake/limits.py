"""Refuse a job that is larger than the operator allows."""

from dataclasses import replace

from app.api.errors import over_limit
from app.submission import Submission
from solver import Edges, Lags, Neighbours, Problem, SparseProblem, estimate_memory
from solver.windows.layout import split
from worker import Settings, cells_to_draw


def check_limits(submission: Submission, settings: Settings) -> None:
    """Arithmetic on sizes alone, so that a huge declared shape allocates nothing."""
    problem, options = submission.problem, replace(submission.options, draws=0)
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
        fact = f"A {rows:,} × {columns:,} job {_needing(memory, settings)}"
        raise over_limit(413, "max_estimated_bytes", fact, "values")


def check_draws(submission: Submission, settings: Settings) -> None:
    """For a job that is sound, and within the limits but for its draws."""
    problem, options = submission.problem, submission.options
    if not (gaps := cells_to_draw(problem, options)):
        return
    assert isinstance(problem, Problem)
    draws = f"options.draws: {options.draws} draws of {gaps:,} missing cells"
    advice = "Ask for fewer draws, or leave long gaps empty with options.max_gap"
    if options.draws * gaps > settings.max_drawn_values:
        fact = (
            f"{draws} are more than the {settings.max_drawn_values:,} values that a job may store"
        )
        raise over_limit(413, "max_drawn_values", f"{fact}. {advice}", "options.draws")
    in_windows = (problem.columns(at.start, at.stop).unknown for at in split(problem, options))
    held = min(gaps, max(int(unknown.sum()) for unknown in in_windows))
    memory = estimate_memory(problem.shape, options, covariates=len(problem.covariates), gaps=held)
    if memory > settings.max_estimated_bytes:
        fact = f"{draws} {_needing(memory, settings)}. {advice}"
        raise over_limit(413, "max_estimated_bytes", fact, "options.draws")


def _needing(memory: int, settings: Settings) -> str:
    return (
        f"would need about {memory / 1e6:,.0f} MB of memory, "
        f"and {settings.max_estimated_bytes / 1e6:,.0f} MB are allowed"
    )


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
