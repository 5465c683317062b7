"""A job as its owner sees it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Literal, Self


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def ended(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


FailureCode = Literal[
    "cannot_fill", "time_limit", "memory_limit", "model_limit", "worker_lost", "internal"
]


@dataclass(frozen=True)
class Failure:
    """Why a job or one of its variables failed: a code for programs, and a message for people."""

    code: FailureCode
    message: str


@dataclass(frozen=True)
class Idempotency:
    """A client's Idempotency-Key, and any text that is equal for equal requests (a hash)."""

    key: str
    fingerprint: str


@dataclass(frozen=True, kw_only=True)
class Job:
    id: str
    status: Status
    progress: float  # from 0 to 1, and never backwards
    stage: str | None  # what a running job is doing
    attempts: int  # how often its most repeated task was started
    file_name: str | None  # of the first uploaded file
    model: str | None  # the name that its model is stored under
    method: str
    shape: tuple[int, int]
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: Failure | None
    variable: str | None = None  # The name of its only variable, if that has one.
    variables: list[str] | None = None  # The names, if it was sent as a job with several.
    variable_errors: Mapping[str, Failure] = field(default_factory=dict)

    @classmethod
    def from_row(cls, row: Any) -> Self:
        outcomes = read_outcomes(row.variables)
        return cls(
            id=row.id,
            status=Status(row.status),
            progress=row.progress,
            stage=row.stage,
            attempts=row.attempts,
            file_name=row.file_name,
            model=row.model,
            method=row.method,
            shape=(row.row_count, row.column_count),
            created_at=datetime.fromtimestamp(row.created_at, UTC),
            started_at=_moment(row.started_at),
            finished_at=_moment(row.finished_at),
            error=Failure(row.error_code, row.error_message) if row.error_code else None,
            variable=row.variable,
            variables=list(outcomes) or None,
            variable_errors={name: failure for name, failure in outcomes.items() if failure},
        )


@dataclass(frozen=True)
class Page:
    """Jobs, newest first. `cursor` leads to the next page, and is None on the last."""

    jobs: list[Job]
    cursor: str | None


def read_outcomes(stored: str | None) -> dict[str, Failure | None]:
    """Return a job's variables in their order, each with its failure if it has failed."""
    return {name: it and Failure(**it) for name, it in json.loads(stored or "{}").items()}


def spell_outcomes(outcomes: Mapping[str, Failure | None]) -> str:
    """Return what `read_outcomes` reads. It is ASCII, which any database accepts."""
    return json.dumps(outcomes, default=vars)


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
