"""The refusals that a client can act on by itself."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from solver import InputError
from solver.quantities.vocabulary import fold
from solver.stages.wording import count as count

ALL = "all"  # This stands for every variable of the data.
MOST_LISTED = 12
MOST_CHOICES = 60


class AmbiguousInput(InputError):
    """The input can be read in several ways. Setting `read.<option>` to a choice settles it."""

    def __init__(self, field: str, cause: str, option: str, choices: Iterable[str]) -> None:
        self.cause = cause
        self.option = option
        self.choices = list(choices)
        super().__init__(field, f"{cause}; set read.{option}{self._offer()}")

    def _offer(self) -> str:
        among = " one of" * (len(self.choices) > 1)
        return f" to{among} {listing(self.choices, MOST_CHOICES)}" if self.choices else ""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.field, self.cause, self.option, self.choices)


class WhichVariable(AmbiguousInput):
    """The data has several variables, or lacks the one that was `asked` for.

    `columns` has each name to choose from, with the number of its column if it has one.
    """

    def __init__(
        self,
        field: str,
        cause: str,
        option: str,
        columns: Mapping[str, int | None],
        asked: str | None = None,
    ) -> None:
        self.columns = dict(columns)
        self.nearest = None if asked is None else _nearest(asked, self.columns)
        self._given = field, cause, option, self.columns, asked
        hint = "" if self.nearest is None else f" (the nearest name is {quote(self.nearest)})"
        super().__init__(field, cause + hint, option, columns)

    def _offer(self) -> str:
        lines = [
            quote(name) + (f" or 'column {number}'" if number and name[:7] != "column " else "")
            for name, number in list(self.columns.items())[:MOST_CHOICES]
        ]
        if (rest := len(self.columns) - MOST_CHOICES) > 0:
            lines.append(f"and {rest:,} more")
        return "\n  ".join([" to one of these:", *lines]) if lines else ""

    @property
    def may_be_all(self) -> bool:
        """Whether all of the choices could be read together."""
        return self.field == "data" and self.option == "variable" and len(self.choices) > 1

    def offering_all(self) -> "WhichVariable":
        """Return the question with every variable at once as its first choice."""
        field, cause, option, columns, asked = self._given
        offered = {ALL: None, **columns} if self.may_be_all else columns
        return WhichVariable(field, cause, option, offered, asked)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._given


def _nearest(asked: str, names: Iterable[str]) -> str | None:
    """Return the first name that holds the text, or else the one that is most like it."""
    folded, text = {fold(name): name for name in names if name != ALL}, fold(asked)[:200]
    holding = [each for each in folded if len(text) > 2 and text in each]
    # A long name is also compared by its start, since people leave off its end.
    starts = {each[: len(text) + 3]: each for each in reversed(folded)}
    alike = get_close_matches(text, folded, 1) or [
        starts[each] for each in get_close_matches(text, starts, 1)
    ]
    return next((folded[each] for each in holding or alike), None)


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
