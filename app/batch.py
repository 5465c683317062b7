"""A batch of new readings meets a fitted model. The API and the command both come here."""

import numpy as np

from app.files import Feed
from app.files.times.steps import Step
from app.submission import Submission
from solver import Model, Problem, Result


def feed_of(model: Model) -> Feed:
    if (step := model.step) is None:
        return Feed(None)
    if np.datetime_data(step.dtype)[0] == "M":
        return Feed(Step(int(step.astype(int)), in_months=True))
    return Feed(Step(int(step / np.timedelta64(1, "ms"))))


def fill_batch(model: Model, batch: Submission) -> tuple[Problem, Result]:
    """The result, and the batch with the same rows: its own, then the model's absent stations."""
    assert isinstance(batch.problem, Problem)
    result = model.fill(batch.problem, batch.options)
    return model.aligned(batch.problem), result
