"""Refuse a job that is larger than the operator allows."""

from dataclasses import replace
from typing import NoReturn

from app.api.errors import over_limit
from app.submission import JointSubmission, Submission
from solver import Edges, Lags, Neighbours, Problem, SparseProblem, estimate_memory
from solver.several import Plan
from solver.windows.layout import split
from worker import Settings, cells_to_draw

_FEWER_DRAWS = "Ask for fewer draws, or leave long gaps empty with options.max_gap"


def check_limits(submission: Submission, settings: Settings, companions: int = 0) -> None:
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
        beside = len(problem.covariates) + companions
        memory = estimate_memory(problem.shape, options, covariates=beside)
    _check_edges(problem.row_graph, rows, "row_graph", settings)
    _check_edges(problem.column_graph, columns, "column_graph", settings)
    if options.rank is not None and options.rank > settings.max_rank:
        fact = f"options.rank: can be at most {settings.max_rank}"
        raise over_limit(422, "max_rank", fact, "options.rank")
    if memory > settings.max_estimated_bytes:
        fact = f"A {rows:,} × {columns:,} job {_needing(memory, settings)}"
        raise over_limit(413, "max_estimated_bytes", fact, "values")


def check_total_cells(joint: JointSubmission, settings: Settings) -> None:
    problems = [each.problem for each in joint.for_solver().values()]
    cells = sum(problem.values.size * (1 + len(problem.covariates)) for problem in problems)
    _check_cells(cells, settings, "variables")


def check_joint_limits(joint: JointSubmission, plan: Plan, settings: Settings) -> None:
    """A worker holds one variable and its companions, but the store holds the draws of all."""
    drawn = sum(
        it.options.draws * cells_to_draw(it.problem, it.options) for it in joint.variables.values()
    )
    if drawn > settings.max_drawn_values:
        _refuse_draws(
            f"options.draws: the {drawn:,} draws of all the variables' missing cells", settings
        )
    for name, each in joint.variables.items():
        check_limits(each, settings, len(plan.companions[name]))
        check_draws(each, settings, len(plan.companions[name]))


def check_draws(submission: Submission, settings: Settings, companions: int = 0) -> None:
    """For a job that is sound, and within the limits but for its draws."""
    problem, options = submission.problem, submission.options
    if not (gaps := cells_to_draw(problem, options)):
        return
    assert isinstance(problem, Problem)
    draws = f"options.draws: {options.draws} draws of {gaps:,} missing cells"
    if options.draws * gaps > settings.max_drawn_values:
        _refuse_draws(draws, settings)
    in_windows = (problem.columns(at.start, at.stop).unknown for at in split(problem, options))
    held = min(gaps, max(int(unknown.sum()) for unknown in in_windows))
    beside = len(problem.covariates) + companions
    memory = estimate_memory(problem.shape, options, covariates=beside, gaps=held)
    if memory > settings.max_estimated_bytes:
        fact = f"{draws} {_needing(memory, settings)}. {_FEWER_DRAWS}"
        raise over_limit(413, "max_estimated_bytes", fact, "options.draws")


def _refuse_draws(draws: str, settings: Settings) -> NoReturn:
    fact = f"{draws} are more than the {settings.max_drawn_values:,} values that a job may store"
    raise over_limit(413, "max_drawn_values", f"{fact}. {_FEWER_DRAWS}", "options.draws")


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
