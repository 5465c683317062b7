"""The tasks of a job, in one process or on many workers.

A short job is one FILL. A long one is a SURVEY, then its WINDOWs side by side, then a STITCH.
A task may start once every task of an earlier stage is done.
"""

from dataclasses import dataclass
from enum import StrEnum

from solver.windows.layout import Window

# The rough costs of the survey, and of stitching one window, in units of a window's fill.
_SURVEY_COST, _STITCH_COST_A_WINDOW = 2.0, 0.05


class Stage(StrEnum):
    FILL = "fill"
    SURVEY = "survey"
    WINDOW = "window"
    STITCH = "stitch"
    RECONCILE = "reconcile"  # It ends a job with several variables, after the tasks of each.


@dataclass(frozen=True)
class Task:
    stage: Stage
    share: float  # This is its share of the job's progress.
    window: Window | None = None


def schedule(windows: list[Window]) -> list[Task]:
    if len(windows) == 1:
        return [Task(Stage.FILL, 1.0)]
    total = _SURVEY_COST + (1 + _STITCH_COST_A_WINDOW) * len(windows)
    return [
        Task(Stage.SURVEY, _SURVEY_COST / total),
        *(Task(Stage.WINDOW, 1 / total, window) for window in windows),
        Task(Stage.STITCH, _STITCH_COST_A_WINDOW * len(windows) / total),
    ]
