"""The tasks that a job is made of, when each may start, and the lane in which it waits.

A job with several variables has the tasks of each variable in turn, which run side by side with
the others'. Its last task reconciles their fills, and writes the result.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import compress
from typing import NamedTuple

from solver import Options, Problem, SparseProblem
from solver.several import Plan, Variable
from solver.windows.layout import Window
from solver.windows.schedule import Stage, Task, schedule
from worker.store.draws import cells_to_draw

SMALL_CELLS = 250_000  # a few seconds of work, and little memory
_DRAWN_VALUES_A_CELL = 10  # so many take the memory of a cell, by the solver's estimate
_RECONCILING_SHARE = 0.02  # Of a job's progress, roughly.
# How long these take to fill, in times of any other quantity. A direction is filled as two parts.
_COSTS = {"direction": 2.0, "precipitation": 1.4, "solar": 1.4}


class Lane(StrEnum):
    """Workers take from the lanes in turn, so that no job waits for all of another's windows."""

    SMALL = "small"
    LARGE = "large"
    WINDOWS = "windows"  # The variables of a large job wait here too, since they are as many.


class TaskKey(NamedTuple):
    job_id: str
    number: int


class Planned(NamedTuple):
    """A task of a new job. Its number is its place among them."""

    task: Task
    lane: Lane
    variable: int | None = None  # Its place among the job's variables, if there are several.


def plan(
    problem: Problem | SparseProblem, options: Options, windows: list[Window], *, fits_model: bool
) -> list[Planned]:
    """Return the tasks of a job with one variable."""
    small = Lane.SMALL if _size(problem, options) <= SMALL_CELLS else Lane.LARGE
    lanes = {Stage.FILL: small, Stage.WINDOW: Lane.WINDOWS}
    return [Planned(it, lanes.get(it.stage, Lane.LARGE)) for it in _tasks(windows, fits_model)]


def plan_joint(
    variables: Sequence[Variable],
    joint_plan: Plan,
    windows: Sequence[list[Window]],
    *,
    fits_model: bool,
) -> list[Planned]:
    """Return the tasks of a job with several variables, given the windows of each."""
    is_small = sum(_size(each.problem, each.options) for each in variables) <= SMALL_CELLS
    many, last = (Lane.SMALL, Lane.SMALL) if is_small else (Lane.WINDOWS, Lane.LARGE)
    costs = [_COSTS.get(member.quantity, 1.0) for member in joint_plan.members.values()]
    shares = [(1 - _RECONCILING_SHARE) * cost / sum(costs) for cost in costs]
    filling = [
        Planned(replace(task, share=shares[variable] * task.share), many, variable)
        for variable, its_windows in enumerate(windows)
        for task in _tasks(its_windows, fits_model)
    ]
    return [*filling, Planned(Task(Stage.RECONCILE, _RECONCILING_SHARE), last)]


def may_start(unfinished: Sequence[tuple[str, int | None]]) -> list[bool]:
    """Say of each unfinished task, given in order by its stage and variable, if it may start."""
    earliest: dict[int | None, str] = {}
    return [
        len(unfinished) == 1
        if stage == Stage.RECONCILE
        else earliest.setdefault(variable, stage) == stage
        for stage, variable in unfinished
    ]


def first_tasks(planned: Sequence[Planned]) -> dict[int, Lane]:
    """Return the numbers of those that may start, longest first, so that workers end together."""
    ready = may_start([(each.task.stage, each.variable) for each in planned])
    numbers = sorted(compress(range(len(planned)), ready), key=lambda at: -planned[at].task.share)
    return {number: planned[number].lane for number in numbers}


def fit_share(windows: list[Window]) -> float:
    """How much of a variable's last task is the fit of its model."""
    tasks = schedule(windows)
    return _fit_cost(tasks) / (_fit_cost(tasks) + tasks[-1].share)


def _tasks(windows: list[Window], fits_model: bool) -> list[Task]:
    tasks = schedule(windows)
    if not fits_model:
        return tasks
    fit = _fit_cost(tasks)
    tasks[-1] = replace(tasks[-1], share=tasks[-1].share + fit)
    return [replace(task, share=task.share / (1 + fit)) for task in tasks]


def _fit_cost(tasks: list[Task]) -> float:
    return tasks[0].share  # it tunes on a bounded stretch, as the first task does


def _size(problem: Problem | SparseProblem, options: Options) -> float:
    """Return the number of cells of a plain fill that takes as much time and memory."""
    if options.evaluation is not None or options.traits.slow:
        return math.inf
    if isinstance(problem, SparseProblem):  # a cell costs more with no grid around it
        return float(10 * problem.values.size + problem.predict_rows.size)
    if (cells := problem.values.size * (1 + len(problem.covariates))) > SMALL_CELLS:
        return cells
    return cells + options.draws * cells_to_draw(problem, options) / _DRAWN_VALUES_A_CELL
