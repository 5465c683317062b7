"""Where JSON, uploads and the command line meet: one validated problem, and how it arrived."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from solver import Diagnostics, Options, Problem, SparseProblem, check
from solver.data.errors import about_variable
from solver.several import Variable
from solver.stages.check import check_batch


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What the solver has no use for, but the result's writers and readers do."""

    files: list[str] = field(default_factory=list)
    format: str = "json"
    layout: Literal["wide", "long"] = "wide"
    variable: str | None = None
    unit: str | None = None
    timezone: str | None = None  # set: times are UTC, shown in this zone; None: times are naive
    assumed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of `assumed`, what changes the fills
    read: dict[str, Any] = field(default_factory=dict)  # The options that it was read with.
    # Further ids, such as WMO codes: by the station's id, and then by the kind of id.
    other_ids: dict[str, dict[str, str]] = field(default_factory=dict)
    reference: dict[str, Any] | None = None  # How a reference was matched; a model keeps it.

    @property
    def quietly_assumed(self) -> list[str]:
        """For a page that shows the warnings too, and should say nothing twice."""
        return [remark for remark in self.assumed if remark not in self.warnings]

    def warn(self, diagnostics: Diagnostics) -> Diagnostics:
        """The solver's diagnostics, with the reader's warnings before its own."""
        return replace(diagnostics, warnings=[*self.warnings, *diagnostics.warnings])


@dataclass(frozen=True)
class Submission:
    """One variable that is to be filled."""

    problem: Problem | SparseProblem
    options: Options
    origin: Origin
    model: str | None = None  # the name that the request gives
    columns: list[int] | None = None  # The column of each of a JSON request's times, or -1.

    def __post_init__(self) -> None:
        # Whichever way the times were read, the solver gets their zone, and so the local clock.
        if isinstance(self.problem, Problem) and self.origin.timezone not in (
            None,
            self.problem.timezone,
        ):
            object.__setattr__(
                self, "problem", replace(self.problem, timezone=self.origin.timezone)
            )

    @property
    def members(self) -> list["Submission"]:
        """Its variables, as a joint submission has them."""
        return [self]


@dataclass(frozen=True)
class JointSubmission:
    """Several variables that are filled together, by name and in the order of the result.

    Each is a dense problem on the same stations and times, and may have nothing observed.
    """

    variables: dict[str, Submission]
    model: str | None = None  # The name that the request gives.

    @property
    def members(self) -> list[Submission]:
        return list(self.variables.values())

    @property
    def first(self) -> Submission:
        """Any variable tells what all of them share: stations, times, zone and files."""
        return next(iter(self.variables.values()))

    def with_each(self, change: Callable[[str, Submission], Submission]) -> Self:
        """Return it with each variable replaced by `change(name, variable)`."""
        changed = {name: change(name, each) for name, each in self.variables.items()}
        return replace(self, variables=changed)

    def check(self) -> None:
        """Refuse what is malformed. A variable that merely has no values fails later, by itself."""
        for name, each in self.for_solver().items():
            with about_variable(name):
                if each.problem.unknown.all():
                    check_batch(each.problem)
                else:
                    check(each.problem, replace(each.options, at_most=None))

    def for_solver(self) -> dict[str, Variable]:
        """Return the variables as `solver.several` takes them."""
        found = {}
        for name, each in self.variables.items():
            assert isinstance(each.problem, Problem)
            found[name] = Variable(each.problem, each.options)
        return found


AnySubmission = Submission | JointSubmission
