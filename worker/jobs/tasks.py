"""The tasks that a job is made of, and the lane in which each waits."""

from enum import StrEnum
from typing import NamedTuple

from solver import Options, Problem, SparseProblem
from solver.windows.layout import Window
from solver.windows.schedule import Stage, Task, schedule

SMALL_CELLS = 250_000  # a few seconds of work, and little memory


class Lane(StrEnum):
    """Workers take from the lanes in turn, so that no job waits for all of another's windows."""

    SMALL = "small"
    LARGE = "large"
    WINDOWS = "windows"


class TaskKey(NamedTuple):
    job_id: str
    number: int


def plan(
    problem: Problem | SparseProblem, options: Options, windows: list[Window]
) -> list[tuple[Task, Lane]]:
    """The solver's tasks, each with its lane. A task's number is its place here."""
    small = Lane.SMALL if _is_small(problem, options) else Lane.LARGE
    lanes = {Stage.FILL: small, Stage.WINDOW: Lane.WINDOWS}
    return [(task, lanes.get(task.stage, Lane.LARGE)) for task in schedule(windows)]


def _is_small(problem: Problem | SparseProblem, options: Options) -> bool:
    if options.evaluation is not None or options.traits.slow:
        return False
    if isinstance(problem, SparseProblem):  # a cell costs more with no grid around it
        return 10 * problem.values.size + problem.predict_rows.size <= SMALL_CELLS
    return problem.values.size * (1 + len(problem.covariates)) <= SMALL_CELLS
