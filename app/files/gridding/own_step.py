"""Leave out the times that a table has only for its other variables."""

from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import count
from app.files.gridding.block import Block, distinct_moments
from app.files.times.grid import regular_step
from app.files.times.spelling import NO_TIME
from app.files.times.steps import DAY, Step
from solver.data.arrays import Integers, Mask

LEAST_FOREIGN = 10  # times: fewer may be empty by chance
LEAST_OWN = 6  # times that show a step of less than a day


def on_own_step(blocks: list[Block], context: Context) -> list[Block]:
    """A daily maximum among hourly rows is a daily series, not an hourly one with gaps."""
    has_value = [np.any(~np.isnan(np.atleast_2d(block.values)), axis=0) for block in blocks]
    if (
        sum(np.count_nonzero(rows) for rows in has_value)
        > sum(rows.size for rows in has_value) * 2 / 3
    ):
        return blocks
    valued = (
        replace(block.times, codes=block.times.codes[rows])
        for block, rows in zip(blocks, has_value, strict=True)
    )
    own = distinct_moments(list(valued))
    step = regular_step(own) if len(own) > 1 else None
    if step is None or (len(own) < LEAST_OWN and not step.in_months and step.length < DAY):
        return blocks
    every = distinct_moments([block.times for block in blocks])
    foreign = every[~_are_on_step(every, own, step)]
    if len(foreign) < max(LEAST_FOREIGN, len(own) / 2):
        return blocks
    context.leave_out(
        f"{count(len(foreign), 'time')} of other variables, since this one comes every {step}; "
        "setting read.step keeps them as gaps"
    )
    return [
        replace(block, times=replace(block.times, moments=_without(block.times.moments, foreign)))
        for block in blocks
    ]


def _are_on_step(times: Integers, own: Integers, step: Step) -> Mask:
    is_own = np.isin(times, own)
    if step.in_months:
        return is_own
    nearest = np.where(times < own[0], own[0], own[-1])
    is_outside = (times < own[0]) | (times > own[-1])  # steps between them become gaps anyway
    return np.asarray(is_own | (is_outside & ((times - nearest) % step.length == 0)))


def _without(moments: Integers, foreign: Integers) -> Integers:
    return np.where(np.isin(moments, foreign), NO_TIME, moments)
