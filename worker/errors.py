"""What can go wrong with a job's life. No message holds SQL, a URL or a secret."""


class ServiceError(Exception):
    """The root of this package's exceptions."""


class StartError(ServiceError):
    """The service cannot start as it is set up. The message is for the operator."""


class Unavailable(ServiceError):
    """The database does not answer. The same call may succeed a little later."""

    retry_seconds = 0.25

    def __init__(self, message: str = "The database is not available at the moment.") -> None:
        super().__init__(message)


class StorageFull(Unavailable):
    """There is no room to store this. `setting` names the limit, unless the disk itself is full."""

    retry_seconds = 2.0  # each try writes until it fails

    def __init__(
        self,
        message: str = "The database's disk is full. Delete jobs or models that are no longer "
        "needed, or ask the operator for space.",
        setting: str | None = None,
    ) -> None:
        super().__init__(message)
        self.setting = setting


class JobNotFound(ServiceError):
    """No such job: it never was, has been deleted, or belongs to another key."""

    def __init__(self, message: str = "There is no such job.") -> None:
        super().__init__(message)


class ModelNotFound(ServiceError):
    """No such model: its job has not succeeded, it has been deleted, or it is another key's."""

    def __init__(
        self, message: str = "There is no such model. A job with `model` stores one as it succeeds."
    ) -> None:
        super().__init__(message)


class ModelOutdated(ServiceError):
    """Another release fitted the model, and a worker has yet to fit it again.

    `failure` is the reason if the last try has failed, and `pause` the seconds until the next.
    """

    def __init__(self, *, started: bool = False, failure: str | None = None, pause: int = 0):
        if failure is not None:
            state = (
                f"fitting it again has failed: {failure} A job with this `model` replaces it. "
                f"Otherwise it is tried again in {pause} s."
            )
        else:
            state = "is being fitted again." if started else "waits for a worker to fit it again."
        super().__init__(f"The model was stored by another release, and {state}")
        self.failure = failure
        self.pause = pause


class TooManyModels(ServiceError):
    """The owner already has `max_models` models, and the job names another."""


class ModelTooLarge(ServiceError):
    """A fitted model is larger than `max_model_bytes`."""


class NoResult(ServiceError):
    """The job has not succeeded."""


class QueueFull(ServiceError):
    """The owner already has `max_queued_jobs` jobs waiting."""


class IdempotencyConflict(ServiceError):
    """The idempotency key was first used with another request."""


class InvalidCursor(ServiceError):
    """The cursor is not one that a page of jobs gave."""


class UnreadableData(ServiceError):
    """Stored data is damaged, or was written by a later release."""


class LeaseLost(ServiceError):
    """The task was cancelled, deleted or given to another worker, so this attempt must stop."""
