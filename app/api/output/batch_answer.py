"""Fill a batch with a model, and put it in the form that was asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from app.api.model_cache import Loaded
from app.api.output.download import Download, offer
from app.api.output.json_result import (
    axes_members,
    json_object,
    members_of,
    result_members,
    variable_members,
)
from app.api.output.opening import check_variable
from app.api.output.selection import Selection
from app.api.schemas.model import BatchAccount, Fit
from app.api.schemas.result import FormatQuery
from app.batch import fill_batch, fill_joint_batch
from app.files import OutputVariable, write_variables
from app.submission import AnySubmission, JointSubmission, Origin, Submission
from solver import InputError, Model, Problem, Result
from worker import Failure, Jobs

UNKNOWN = Failure("cannot_fill", "The model has no such variable.")


@dataclass(frozen=True)
class FilledVariable:
    """A variable of a batch, whose problem has the rows of its result."""

    problem: Problem
    result: Result
    origin: Origin

    @property
    def whole(self) -> Selection:
        return Selection(None, 0, None, self.problem.stations, self.problem.times)

    def members(self) -> Iterator[bytes]:
        return result_members(self.result, self.whole, self.problem.times, self.origin)


@dataclass(frozen=True)
class BatchAnswer:
    """The filled variables of a batch. `errors` is None if it has the form for one variable."""

    account: BatchAccount
    variables: dict[str, FilledVariable]
    errors: dict[str, Failure] | None = None

    @classmethod
    def of(cls, loaded: Loaded, batch: AnySubmission, asked: str | None) -> Self:
        """Fill a batch, or only the variable that is asked for."""
        model, sent = loaded.model, batch.members[0].columns
        columns = None if sent is None else [None if each < 0 else each for each in sent]
        account = BatchAccount(model=Fit(**vars(loaded.fit)), columns=columns)
        if isinstance(model, Model):
            if isinstance(batch, JointSubmission):
                raise InputError("variables", "the model has one variable, so send its values")
            check_variable(asked, [batch.origin.variable or model.variable], "batch")
            only = FilledVariable(*fill_batch(model, batch), batch.origin)
            return cls(account, {batch.origin.variable or "": only})
        if isinstance(batch, Submission):
            if (asked := asked or batch.origin.variable) is None:
                reason = "the model has several variables, so send variables, or name this variable"
                raise InputError("values", reason)
            batch = JointSubmission({asked: batch})
        check_variable(asked, [*model.models], "model")
        check_variable(asked, [*batch.variables], "batch")
        variables = {
            name: FilledVariable(*filled, batch.variables[name].origin)
            for name, filled in fill_joint_batch(model, batch, asked).items()
        }
        unknown = {name: UNKNOWN for name in batch.variables if name not in model.models}
        return cls(account, variables, unknown if asked is None else None)

    @property
    def first(self) -> FilledVariable:
        return next(iter(self.variables.values()))

    @property
    def warning_count(self) -> int:
        every = (each.origin.warn(each.result.diagnostics) for each in self.variables.values())
        return sum(len(each.warnings) for each in every) + len(self.errors or ())

    def json(self) -> bytes:
        """Return the form of a job's result, with the fit that gave it."""
        first, every = self.first, ((name, it.members()) for name, it in self.variables.items())
        own = first.members() if self.errors is None else variable_members(every, self.errors)
        shared = axes_members(first.whole, first.origin), members_of(self.account)
        return b"".join(json_object(own, *shared))

    def write(self, _: Jobs, query: FormatQuery, folder: Path) -> Download:
        """Write a file. This may run in a child."""
        path, first = folder / "result", self.first
        write_variables(
            query.format.value,
            path,
            {
                name: OutputVariable.filled(it.result, it.origin)
                for name, it in self.variables.items()
            },
            shape=first.problem.shape,
            stations=first.problem.stations,
            times=first.problem.times,
            layout=query.layout,
            is_joint=self.errors is not None,
        )
        return offer(path, query, first.origin, self.account.model.name, "filled")
