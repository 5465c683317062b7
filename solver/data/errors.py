"""The solver's exceptions. Their messages are written for the person who sent the data."""

from collections.abc import Iterator
from contextlib import contextmanager

_OF_A_VARIABLE = ("values", "confidence", "covariates", "options", "unit", "variable")


class FillError(Exception):
    """The error that is raised when a fill cannot be made. Its message gives the cause."""


class Outdated(FillError):
    """Something stored was made by another release, and has to be made again."""


class InputError(FillError, ValueError):
    """The error that is raised when the input is at fault.

    Parameters
    ----------
    field
        The path of the faulty part in a request, such as "options.rank".
    reason
        What is wrong with it. Both parameters are also attributes.
    """

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"


@contextmanager
def about_variable(name: str) -> Iterator[None]:
    """Put `variables.<name>` before the field of an error, unless all variables share the field."""
    try:
        yield
    except InputError as error:
        if type(error) is not InputError or not error.field.startswith(_OF_A_VARIABLE):
            raise
        raise InputError(f"variables.{name}.{error.field}", error.reason) from None
