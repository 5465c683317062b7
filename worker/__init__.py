"""A job's life: storage, state changes, the queue, the work itself, and recovery.

The app uses the names listed here, and starts at `Jobs`.
"""

from worker.errors import (
    IdempotencyConflict,
    InvalidCursor,
    JobNotFound,
    ModelNotFound,
    ModelOutdated,
    NoResult,
    QueueFull,
    ServiceError,
    StartError,
    StorageFull,
    TooManyModels,
    Unavailable,
    UnreadableData,
)
from worker.jobs.gateway import Jobs
from worker.jobs.monitoring import EndedJobs, Health, Metrics
from worker.jobs.record import Failure, Idempotency, Job, Page, Status
from worker.logs import configure_logging, log_context
from worker.settings import ANONYMOUS, Settings
from worker.startup import read_settings
from worker.store.draws import cells_to_draw
from worker.store.inputs import StoredInput
from worker.store.models import MODEL_NAME, Fit
from worker.store.results import StoredResult

__all__ = [
    "ANONYMOUS",
    "MODEL_NAME",
    "EndedJobs",
    "Failure",
    "Fit",
    "Health",
    "Idempotency",
    "IdempotencyConflict",
    "InvalidCursor",
    "Job",
    "JobNotFound",
    "Jobs",
    "Metrics",
    "ModelNotFound",
    "ModelOutdated",
    "NoResult",
    "Page",
    "QueueFull",
    "ServiceError",
    "Settings",
    "StartError",
    "Status",
    "StorageFull",
    "StoredInput",
    "StoredResult",
    "TooManyModels",
    "Unavailable",
    "UnreadableData",
    "cells_to_draw",
    "configure_logging",
    "log_context",
    "read_settings",
]
