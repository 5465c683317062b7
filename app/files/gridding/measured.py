"""What is known of a variable before it is on a grid, and whether it is an amount."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.files.gridding.cadence import Cadence
from solver.data.arrays import Floats
from solver.quantities.vocabulary import variables_in, words_of

_AMOUNTS = frozenset({"rain", "snowfall", "evaporation", "sunshine duration", "energy"})
# A rate, a running total or an extreme of an amount does not add up.
_NOT_ADDED = re.compile(r".*rate|intens.*|prob.*|chance|type|form|today|since|ytd|rolling|last")
_OTHER_KINDS = frozenset({"counter", "highest", "lowest", "snow depth"})
_PER_TIME = re.compile(r"%|/ ?(s|min|h|hr|hour|d|day)\b|\b(s|h|hr|d)\^?(-1|⁻¹)", re.IGNORECASE)
LEAST_RISES = 5  # that show a running total


@dataclass(frozen=True)
class Measured:
    """`names` are the variable's own, or else those of its columns. `quantity` is the user's."""

    names: Sequence[str] = ()
    unit: str | None = None
    quantity: str = "auto"
    has_change_times: bool = False  # its column of times is named like `last_changed`

    @cached_property
    def _kinds(self) -> set[str]:
        """The variables that all of its names mention."""
        each = [{variable.name for variable in variables_in(name)} for name in self.names[:20]]
        return set.intersection(*each) if each else set()

    @property
    def is_circular(self) -> bool:
        return self.quantity == "direction" or (
            self.quantity == "auto" and "direction" in self._kinds
        )

    def is_amount(self, cadence: Cadence) -> bool:
        """Whether each reading is what came in its own interval, so that readings add up."""
        is_named = self.quantity == "auto" and not _AMOUNTS.isdisjoint(self._kinds)
        if not (is_named or self.quantity == "precipitation") or self._kinds & _OTHER_KINDS:
            return False
        words = (word for name in self.names[:1] for word in words_of(name))
        if any(map(_NOT_ADDED.fullmatch, words)) or _PER_TIME.search(self.unit or ""):
            return False
        changes = np.concatenate(
            [np.diff(_known(each.values[each.moments.argsort()])) for each in cadence.samples]
        )
        return bool((changes > 0).sum() < max(LEAST_RISES, 4 * (changes < 0).sum() + 1))

    def may_be_amount(self, cadence: Cadence) -> bool:
        """Whether its name allows that, or has no known word while its values look like rain."""
        if self._kinds or self.quantity != "auto":
            return self.quantity == "precipitation" or bool(self._kinds & {*_AMOUNTS, "snow"})
        values = np.concatenate([_known(sample.values) for sample in cadence.samples])
        return bool(values.any() and values.min() == 0 and (values == 0).mean() > 0.4)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
