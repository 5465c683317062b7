"""One model for several variables, whose batches inform one another and are made to agree."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from solver.data.diagnostics import Diagnostics
from solver.data.errors import InputError, about_variable
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Monitor, Progress
from solver.data.result import Result
from solver.live import storage
from solver.model import Model, check_fit, fit_after_job
from solver.several import Plan, Variable, plan, reconcile, with_companions


def fit_variables(
    variables: Mapping[str, Variable],
    jobs: Mapping[str, Diagnostics] | None = None,
    *,
    monitor: Monitor | None = None,
) -> "JointModel":
    """Fit one model that fills later batches of several variables.

    Parameters
    ----------
    variables
        Each one's history and options. One that `fit` would refuse is left out of the model.
    jobs
        The diagnostics of any that have just been filled, whose choices are then reused.
    monitor
        It is called often, as `monitor(fraction, stage)`. Raise from it to stop the fit.

    Returns
    -------
    JointModel

    Raises
    ------
    InputError
        If no variable can be fitted, or they do not go together.
    """
    planned, left_out = plan(variables), unfit_variables(variables)
    names, models = [name for name in variables if name not in left_out], {}
    for index, name in enumerate(names):
        share = Progress(monitor).step(index, len(names))
        models[name] = fit_after_job(
            with_companions(name, variables, planned),
            variables[name].options,
            (jobs or {}).get(name),
            monitor=share.as_monitor,
        )
    return JointModel(models, planned)


def unfit_variables(variables: Mapping[str, Variable]) -> dict[str, InputError]:
    """Return the variables that a model must leave out, and why. If that is all, raise."""
    refusals = {}
    for name, variable in variables.items():
        try:
            with about_variable(name):
                check_fit(variable.problem, replace(variable.options, at_most=None))
        except InputError as refusal:
            refusals[name] = refusal
    if refusals and len(refusals) == len(variables):
        raise next(iter(refusals.values()))
    return refusals


class JointModel:
    """A model of several variables that fills later batches. `fit_variables` makes one.

    Attributes
    ----------
    models
        The `Model` of each variable, by its name.
    """

    def __init__(self, models: Mapping[str, Model], plan: Plan) -> None:
        """Wrap fitted models. This is internal: use `fit_variables` or `load`."""
        self.models, self._plan = dict(models), plan

    def fill(
        self,
        new: Mapping[str, Problem],
        options: Options | Mapping[str, Options] | None = None,
        *,
        only: Collection[str] | None = None,
    ) -> dict[str, Result]:
        """Fill a batch of some or all of the variables.

        Parameters
        ----------
        new
            The variables by name, all with the same stations and steps.
        options
            As for `Model.fill`: for all the variables, or for each by its name.
        only
            The variables whose results are wanted. Their fills are the same as without it.

        Returns
        -------
        dict
            The result of each variable that was sent and is among `models`.
        """
        if not (known := [name for name in new if name in self.models]):
            raise InputError(
                "variables", f"none is the model's, which has {', '.join(self.models)}"
            )
        if len({problem.shape for problem in new.values()}) > 1:
            raise InputError("variables", "must all have the same stations and steps")
        wanted = set(known if only is None else only)
        needed = wanted.union(*(each for each in self._plan.groups if not wanted.isdisjoint(each)))
        variables, results = {name: Variable(problem) for name, problem in new.items()}, {}
        for name in (each for each in known if each in needed):
            own = options.get(name) if isinstance(options, Mapping) else options
            with about_variable(name):
                batch = with_companions(name, variables, self._plan)
                results[name] = self.models[name].fill(batch, own)
        return {name: it for name, it in reconcile(results, self._plan).items() if name in wanted}

    def with_readings(self, readings: Mapping[str, Mapping[str, Any]]) -> Self:
        """Return the model with a record of how each variable was read from files.

        Parameters
        ----------
        readings
            The record of each variable by its name, as for `Model.with_reading`.

        Returns
        -------
        JointModel
        """
        models = {name: model.with_reading(readings[name]) for name, model in self.models.items()}
        return type(self)(models, self._plan)

    def to_bytes(self) -> bytes:
        """Return the content of the model's file.

        Returns
        -------
        bytes
            They are what `save` writes.
        """
        files = {name: model.to_bytes() for name, model in self.models.items()}
        return storage.write_joint(files, self._plan.to_dict())

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file. An earlier file stays until the new one is whole.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.save(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "JointModel":
        """Return the model in a file, fitted again if it is outdated.

        Parameters
        ----------
        path
            A file that `save` wrote.

        Returns
        -------
        JointModel

        Raises
        ------
        InputError
            If the file is damaged, or holds a model of one variable.
        """
        if not isinstance(model := load_model(path), JointModel):
            raise InputError("model", "has one variable; open it with Model.load")
        return model


AnyModel = Model | JointModel


def model_from_bytes(data: bytes, *, refit: bool = True) -> AnyModel:
    """Do as `Model.from_bytes`, for a model of one variable or of several."""
    if (joint := storage.read_joint(data)) is None:
        return Model.from_bytes(data, refit=refit)
    files, spelled_plan = joint
    models = {name: Model.from_bytes(file, refit=refit) for name, file in files.items()}
    return JointModel(models, Plan.from_dict(spelled_plan))


def load_model(path: str | PathLike[str]) -> AnyModel:
    """Return the model in a file, of whichever kind it is."""
    return model_from_bytes(Path(path).read_bytes())


def models_of(model: AnyModel) -> list[Model]:
    """Return the model of each variable. All have the same stations and time step."""
    return [*model.models.values()] if isinstance(model, JointModel) else [model]
