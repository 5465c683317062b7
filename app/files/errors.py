"""The refusals that a client can act on by itself."""

from collections.abc import Iterable
from typing import Any

from solver import InputError

MOST_LISTED = 12


class AmbiguousInput(InputError):
    """The input can be read in several ways. Setting `read.<option>` to a choice settles it."""

    def __init__(self, field: str, cause: str, option: str, choices: Iterable[str]) -> None:
        self.cause = cause
        self.option = option
        self.choices = list(choices)
        offer = f" to one of {listing(self.choices, 40)}" if self.choices else ""
        super().__init__(field, f"{cause}; set read.{option}{offer}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.field, self.cause, self.option, self.choices)


class LimitExceeded(InputError):
    """The input is too large. `limit` names the limit that it passes."""

    def __init__(self, field: str, reason: str, limit: str) -> None:
        super().__init__(field, reason)
        self.limit = limit

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.field, self.reason, self.limit)


class NotATable(InputError):
    """A file holds nothing to read. Among an archive's members or a workbook's sheets, it may."""


class EmptyTable(NotATable):
    """A file has no rows, as that of a day on which a logger was off."""


def quote(text: str) -> str:
    """A user's text, short and printable enough for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listing(texts: Iterable[str], most: int = MOST_LISTED) -> str:
    texts = list(texts)
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quote, texts[:most])) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
