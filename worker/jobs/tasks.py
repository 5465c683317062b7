"""The tasks that a job is made of, and the lane in which each waits."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from solver import Options, Problem, SparseProblem

SMALL_CELLS = 250_000  # a few seconds of work, and little memory


class Kind(StrEnum):
    """A job is one FILL; or a SURVEY, then its WINDOWs side by side, then a STITCH."""

    FILL = "fill"
    SURVEY = "survey"
    WINDOW = "window"
    STITCH = "stitch"


class Lane(StrEnum):
    """Workers take from the lanes in turn, so that no job waits for all of another's windows."""

    SMALL = "small"
    LARGE = "large"
    WINDOWS = "windows"


class TaskKey(NamedTuple):
    job_id: str
    number: int


@dataclass(frozen=True)
class Task:
    kind: Kind
    lane: Lane
    share: float  # of the job's progress


def plan(problem: Problem | SparseProblem, options: Options, windows: int) -> list[Task]:
    """The tasks in order. Window i is task i + 1."""
    if windows == 1:
        return [Task(Kind.FILL, Lane.SMALL if _is_small(problem, options) else Lane.LARGE, 1.0)]
    survey, stitch = 2.0, 0.05 * windows  # rough costs, counted in windows
    total = survey + windows + stitch
    return [
        Task(Kind.SURVEY, Lane.LARGE, survey / total),
        *[Task(Kind.WINDOW, Lane.WINDOWS, 1 / total)] * windows,
        Task(Kind.STITCH, Lane.LARGE, stitch / total),
    ]


def _is_small(problem: Problem | SparseProblem, options: Options) -> bool:
    if options.evaluation is not None or options.method == "missforest":
        return False
    if isinstance(problem, SparseProblem):  # a cell costs more with no grid around it
        return 10 * problem.values.size + problem.predict_rows.size <= SMALL_CELLS
    return problem.values.size * (1 + len(problem.covariates)) <= SMALL_CELLS
