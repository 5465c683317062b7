"""The tasks that a job is made of, and the lane in which each waits."""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from solver import Options, Problem, SparseProblem
from solver.windows.layout import Window
from solver.windows.schedule import Stage, Task, schedule
from worker.store.draws import cells_to_draw

SMALL_CELLS = 250_000  # a few seconds of work, and little memory
_DRAWN_VALUES_A_CELL = 10  # so many take the memory of a cell, by the solver's estimate


class Lane(StrEnum):
    """Workers take from the lanes in turn, so that no job waits for all of another's windows."""

    SMALL = "small"
    LARGE = "large"
    WINDOWS = "windows"


class TaskKey(NamedTuple):
    job_id: str
    number: int


def plan(
    problem: Problem | SparseProblem, options: Options, windows: list[Window], *, fits_model: bool
) -> list[tuple[Task, Lane]]:
    """The solver's tasks, each with its lane. A task's number is its place here."""
    small = Lane.SMALL if _is_small(problem, options) else Lane.LARGE
    lanes = {Stage.FILL: small, Stage.WINDOW: Lane.WINDOWS}
    tasks = schedule(windows)
    if fits_model:
        fit = _fit_cost(tasks)
        tasks[-1] = replace(tasks[-1], share=tasks[-1].share + fit)
        tasks = [replace(task, share=task.share / (1 + fit)) for task in tasks]
    return [(task, lanes.get(task.stage, Lane.LARGE)) for task in tasks]


def fit_share(windows: list[Window]) -> float:
    """How much of a job's last task is the fit of its model."""
    tasks = schedule(windows)
    return _fit_cost(tasks) / (_fit_cost(tasks) + tasks[-1].share)


def _fit_cost(tasks: list[Task]) -> float:
    return tasks[0].share  # it tunes on a bounded stretch, as the first task does


def _is_small(problem: Problem | SparseProblem, options: Options) -> bool:
    if options.evaluation is not None or options.traits.slow:
        return False
    if isinstance(problem, SparseProblem):  # a cell costs more with no grid around it
        return 10 * problem.values.size + problem.predict_rows.size <= SMALL_CELLS
    if (room := SMALL_CELLS - problem.values.size * (1 + len(problem.covariates))) < 0:
        return False
    return options.draws * cells_to_draw(problem, options) <= _DRAWN_VALUES_A_CELL * room
