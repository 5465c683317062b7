"""A stored model as the API shows it."""

import re
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, Field

import solver
import worker
from app.api.schemas.result import Result
from app.api.schemas.station import Station, show_stations
from app.batch import feed_of
from app.files import format_times
from solver.data.diagnostics import Validation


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


class BatchResult(Result):
    """The batch's rows in their order, then those of the model's stations that it left out."""

    model: Fit


class ModelSummary(Fit):
    """A stored model, in short."""

    quantity: str
    shape: tuple[int, int] = Field(
        description="Stations and time steps of the history that it keeps."
    )
    size: int = Field(description="Stored bytes.")


class ModelList(BaseModel):
    models: list[ModelSummary] = Field(description="By name.")


class Model(ModelSummary):
    """A stored model, and what a batch for it should look like."""

    stations: list[Station]
    covariates: list[str]
    step: str | None = Field(description="Such as 10min; null if the history had no times.")
    first_time: str | None
    last_time: str | None
    timezone: str | None = Field(description="null: the history's times had no zone.")
    options: dict[str, Any] = Field(description="Those of the fit.")
    validation: Validation | None = Field(description="The expected error in a batch's gaps.")

    @classmethod
    def of(cls, fit: worker.Fit, model: solver.Model) -> Self:
        step = feed_of(model).step
        times = None if model.times is None else format_times(np.array(model.times), fit.timezone)
        return cls(
            **vars(fit),
            stations=show_stations(model.stations),
            covariates=model.covariates,
            step=None if step is None else str(step),
            first_time=times[0] if times else None,
            last_time=times[-1] if times else None,
            options=model.options.to_dict(),
            validation=model.validation,
        )
