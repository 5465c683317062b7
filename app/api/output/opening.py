"""Open a finished job's variables, as far as a query asks for them."""

from dataclasses import dataclass
from typing import Self

from app.api.output.selection import Selection, select
from app.api.schemas.result import SelectionQuery
from app.files.errors import listing, quote
from app.submission import Origin
from solver import InputError
from worker import Job, Jobs, StoredInput, StoredResult


@dataclass(frozen=True)
class Filled:
    """One variable of a job. Its cells stay in the store until they are read."""

    given: StoredInput
    result: StoredResult
    origin: Origin

    def select(self, query: SelectionQuery) -> Selection:
        return select(query, self.given, self.origin.timezone)

    def draw(self, number: int | None) -> int | None:
        """Return the number of a draw, or None for the best fills if the variable has no draws."""
        return number if self.result.draws else None


@dataclass(frozen=True)
class Finished:
    """A job that has succeeded, and the one variable that is asked for, if any."""

    jobs: Jobs
    owner: str
    job: Job
    asked: str | None

    @classmethod
    def open(cls, jobs: Jobs, job_id: str, owner: str, variable: str | None) -> Self:
        job = jobs.get(job_id, owner=owner)
        check_variable(variable, job.variables or [job.variable], "job")
        return cls(jobs, owner, job, variable)

    @property
    def has_several(self) -> bool:
        """Whether the answer has the form for several variables, however many they are."""
        return self.job.variables is not None and self.asked is None

    @property
    def names(self) -> list[str]:
        """Those of several variables that were filled."""
        return [name for name in self.job.variables or () if name not in self.job.variable_errors]

    def variable(self, name: str | None = None) -> Filled:
        """Open a variable: by default the one that is asked for, or the job's only one."""
        result = self.jobs.result(self.job.id, owner=self.owner, variable=name or self.asked)
        given = self.input(name or self.asked)
        return Filled(given, result, Origin(**given.origin))

    def variables(self) -> dict[str, Filled]:
        """Open those that the answer holds, by their names. One that has none is under ""."""
        if self.has_several:
            return {name: self.variable(name) for name in self.names}
        only = self.variable()
        return {only.origin.variable or "": only}

    def input(self, name: str | None) -> StoredInput:
        return self.jobs.input(self.job.id, owner=self.owner, variable=name)


def check_variable(asked: str | None, names: list[str] | list[str | None], holder: str) -> None:
    """Refuse `?variable=` unless it is one of the names, of which None is no name."""
    if asked is not None and asked not in names:
        known = listing(filter(None, names), 40) or "one, which has no name"
        raise InputError("variable", f"the {holder} has no variable {quote(asked)}; it has {known}")
