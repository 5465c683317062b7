"""A stored model as the API shows it."""

import re
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, Field

import solver
import worker
from app.api.schemas.result import JointResult, Result
from app.api.schemas.station import Station, show_stations
from app.batch import feed_of
from app.files import format_times
from solver.data.diagnostics import Validation
from solver.joint_model import AnyModel, models_of


def check_model_name(name: str) -> str:
    if not re.fullmatch(worker.MODEL_NAME, name):
        reason = "must be up to 100 ASCII letters, digits and . _ -, the first a letter or digit"
        raise solver.InputError("model", reason)
    return name


ModelName = Annotated[
    str,
    AfterValidator(check_model_name),
    Field(json_schema_extra={"pattern": f"^{worker.MODEL_NAME}$"}),
]


class Fit(BaseModel):
    """Which fit stands under a name."""

    name: str
    job_id: str = Field(description="The job that fitted it, which may have been deleted since.")
    fitted_at: datetime


class BatchAccount(BaseModel):
    """The members that a batch's answer has beyond those of a job's result."""

    model: Fit
    columns: list[int | None] | None = Field(
        description="For each of the `times` that were sent, in their order, the column that holds "
        "it, or null if none does. It is null as a whole if the batch came as files or rows."
    )


class BatchResult(BatchAccount, Result):
    """The batch's rows in their order, then those of the model's stations that it left out."""


class JointBatchResult(BatchAccount, JointResult):
    """The same for a batch of several variables."""


class ModelSummary(Fit):
    """A stored model, in short."""

    quantity: str = Field(description="For a model of several variables, the word several.")
    shape: tuple[int, int] = Field(
        description="Stations and time steps of the history that it keeps."
    )
    size: int = Field(description="Stored bytes.")


class ModelList(BaseModel):
    models: list[ModelSummary] = Field(description="By name.")


class ModelAxes(ModelSummary):
    """The members that all of a model's variables share."""

    stations: list[Station]
    step: str | None = Field(description="Such as 10min; null if the history had no times.")
    first_time: str | None
    last_time: str | None
    timezone: str | None = Field(description="null: the history's times had no zone.")
    read: dict[str, Any] = Field(description="How the history was read, and so how batches are.")


class ModelVariable(BaseModel):
    """What a model knows of one variable."""

    quantity: str
    unit: str | None
    covariates: list[str]
    options: dict[str, Any] = Field(description="Those of the fit.")
    validation: Validation | None = Field(description="The expected error in a batch's gaps.")


class Model(ModelVariable, ModelAxes):
    """A stored model of one variable, and what a batch for it should look like."""

    variable: str | None


class JointModel(ModelAxes):
    """A stored model of several variables, and what a batch for it should look like."""

    variables: dict[str, ModelVariable]


def show_model(fit: worker.Fit, model: AnyModel) -> Model | JointModel:
    first, step = models_of(model)[0], feed_of(model).step
    times = None if first.times is None else format_times(np.array(first.times), fit.timezone)
    axes: dict[str, Any] = vars(fit) | {
        "read": first.reading.get("read") or {},
        "stations": show_stations(first.stations),
        "step": None if step is None else str(step),
        "first_time": times[0] if times else None,
        "last_time": times[-1] if times else None,
    }
    if isinstance(model, solver.Model):
        return Model(**axes | vars(_show_variable(model)), variable=model.variable)
    variables = {name: _show_variable(each) for name, each in model.models.items()}
    return JointModel(**axes, variables=variables)


def _show_variable(model: solver.Model) -> ModelVariable:
    return ModelVariable(
        quantity=model.quantity,
        unit=model.unit,
        covariates=model.covariates,
        options=model.options.to_dict(),
        validation=model.validation,
    )
