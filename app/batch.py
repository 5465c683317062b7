"""A batch of new readings meets a fitted model. The API and the command both come here."""

import numpy as np

from app.files import Feed
from app.files.times.steps import Step
from app.files.times.zones import to_milliseconds
from app.submission import Submission
from solver import Model, Problem, Result
from solver.live.matching import BatchOptions


def feed_of(model: Model) -> Feed:
    step = None if model.step is None else _as_step(model.step)
    last = None if model.times is None else int(to_milliseconds(model.times)[-1])
    quantity = model.quantity if model.quantity in ("precipitation", "direction") else "auto"
    return Feed(step, model.stations.ids, last, quantity)


def _as_step(length: np.timedelta64) -> Step:
    if np.datetime_data(length.dtype)[0] == "M":
        return Step(int(length.astype(int)), in_months=True)
    return Step(int(length / np.timedelta64(1, "ms")))


def fill_batch(model: Model, batch: Submission) -> tuple[Problem, Result]:
    """The result, and the batch with the same rows: its own, then the model's absent stations."""
    assert isinstance(batch.problem, Problem)
    result = model.fill(batch.problem, BatchOptions(**vars(batch.options), stated=batch.stated))
    return model.aligned(batch.problem), result
