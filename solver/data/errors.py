"""The solver's exceptions. Their messages are written for the person who sent the data."""


class FillError(Exception):
    """A fill could not be made."""


class Outdated(FillError):
    """Something stored was made by another release, and has to be made again."""


class InputError(FillError, ValueError):
    """The input is at fault. `field` is a path in the request, such as `options.rank`."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"
