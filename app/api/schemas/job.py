"""A job as the API shows it."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

import worker
from worker import Failure, Status


class Links(BaseModel):
    """Paths on this server. Those of what the job makes answer 409 until it has succeeded."""

    self: str
    result: str
    aggregates: str
    report: str
    cancel: str


class Job(BaseModel):
    """A fill that was accepted."""

    id: str
    status: Status
    progress: float = Field(description="From 0 to 1. It never goes back.")
    stage: str | None = Field(description="What a running job is doing, in words.")
    method: str
    shape: tuple[int, int] = Field(description="Stations and time steps, on the regular grid.")
    file_name: str | None = Field(description="The first file of an upload; null for JSON.")
    variable: str | None = Field(description="The name of the job's only variable, if it has one.")
    variables: list[str] | None = Field(
        description="The names, if the job was sent with `variables` or `read.variables`."
    )
    model: str | None = Field(description="The name that its model is stored under, if any.")
    attempts: int = Field(description="Above 1 if a worker was lost and work was repeated.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: Failure | None = Field(description="Why the job failed.")
    variable_errors: dict[str, Failure] = Field(
        description="The variables that could not be filled, and why. They fail no others."
    )
    links: Links

    @classmethod
    def of(cls, job: worker.Job, root_path: str) -> Self:
        path = f"{root_path}/v1/jobs/{job.id}"
        links = {name: f"{path}/{name}" for name in Links.model_fields} | {"self": path}
        return cls(**vars(job), links=Links(**links))


class JobQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    status: Status | None = Field(default=None, description="Only jobs with this status.")
    limit: int = Field(default=50, ge=1, le=200, description="The most jobs on a page.")
    cursor: str | None = Field(default=None, description="`next_cursor` of the page before.")


class JobPage(BaseModel):
    """Jobs, newest first."""

    jobs: list[Job]
    next_cursor: str | None = Field(description="Leads to the next page; null on the last.")
