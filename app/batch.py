"""A batch of new readings meets a fitted model. The API and the command both come here."""

from dataclasses import replace

import numpy as np

from app.files import Feed
from app.files.times.steps import Step
from app.files.times.zones import to_milliseconds
from app.submission import JointSubmission, Submission
from solver import JointModel, Model, Problem, Result
from solver.joint_model import AnyModel, models_of


def feed_of(any_model: AnyModel) -> Feed:
    """Return what the reader must know of the series that a batch goes on from."""
    model = models_of(any_model)[0]
    step = None if model.step is None else _as_step(model.step)
    last = None if model.times is None else int(to_milliseconds(model.times)[-1])
    read = model.reading.get("read") or {}
    models = {"": any_model} if isinstance(any_model, Model) else any_model.models
    matched = {name: it for name, each in models.items() if (it := each.reading.get("reference"))}
    feed = Feed(step, model.stations.ids, last, stations=model.stations, references=matched)
    if isinstance(any_model, Model):
        return replace(feed, quantity=_read_as(model), read=read)
    quantities = {name: _read_as(each) for name, each in models.items()}
    return replace(feed, quantities=quantities, read=read | {"variables": list(models)})


def _read_as(model: Model) -> str:
    return model.quantity if model.quantity in ("precipitation", "direction") else "auto"


def _as_step(length: np.timedelta64) -> Step:
    if np.datetime_data(length.dtype)[0] == "M":
        return Step(int(length.astype(int)), in_months=True)
    return Step(int(length / np.timedelta64(1, "ms")))


def fill_batch(model: Model, batch: Submission) -> tuple[Problem, Result]:
    """The result, and the batch with the same rows: its own, then the model's absent stations."""
    assert isinstance(batch.problem, Problem)
    answered = model.aligned(batch.problem)
    return answered, model.fill_aligned(answered, batch.options)


def fill_joint_batch(
    model: JointModel, batch: JointSubmission, only: str | None = None
) -> dict[str, tuple[Problem, Result]]:
    """Do as `fill_batch` for each of the batch's variables that the model has, or for only one."""
    problems = {name: each.problem for name, each in batch.for_solver().items()}
    options = {name: each.options for name, each in batch.variables.items()}
    results = model.fill(problems, options, only=None if only is None else [only])
    return {name: (model.models[name].aligned(problems[name]), it) for name, it in results.items()}
