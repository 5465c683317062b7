"""Where JSON, uploads and the command line meet: one validated problem, and how it arrived."""

from dataclasses import dataclass, field
from typing import Literal

from solver import Options, Problem, SparseProblem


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


@dataclass(frozen=True)
class Submission:
    problem: Problem | SparseProblem
    options: Options
    origin: Origin
