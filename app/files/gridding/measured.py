"""What is known of a variable before it is on a grid, and whether it is an amount."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from app.files.gridding.cadence import Cadence
from app.files.times.grid import COARSER
from app.files.times.steps import DAY, HOUR
from solver.data.arrays import Floats
from solver.quantities.vocabulary import variables_in, words_of

_AMOUNTS = frozenset({"rain", "snowfall", "evaporation", "sunshine duration", "energy"})
# A rate, a running total or an extreme of an amount does not add up.
_NOT_ADDED = re.compile(
    r".*rate|intens.*|prob.*|chance|type|form|today|since|ytd|rolling|event.*|cum"
)
_OTHER_KINDS = frozenset({"counter", "highest", "lowest", "snow depth"})
_OF_ENERGY = ("Wh", "kWh", "MWh")
_PLAIN = ("auto", "positive")  # the quantities that leave it to the name
_PERIODS = {"hourly": HOUR, r"daily|/ ?d|\bd-1": DAY, "weekly|monthly|yearly": 7 * DAY}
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

    @property
    def summary(self) -> Literal["min", "max", "mean"]:
        """The figure that stands for several of its readings, unless they add up."""
        if "highest" in self._kinds and not self.is_circular:
            return "max"
        return "min" if "lowest" in self._kinds and not self.is_circular else "mean"

    def is_amount(self, cadence: Cadence) -> bool:
        """Whether each reading is what came in its own interval, so that readings add up."""
        is_named = not _AMOUNTS.isdisjoint(self._kinds) or self.unit in _OF_ENERGY
        is_called_so = self.quantity == "precipitation" or (is_named and self.quantity in _PLAIN)
        return is_called_so and not self._is_otherwise(cadence)

    def may_be_amount(self, cadence: Cadence) -> bool:
        """Whether its name allows that, or has no known word while its values look like rain."""
        if self._kinds or self.quantity not in _PLAIN:
            return self.is_amount(cadence) or self._kinds == {"snow"}
        values = np.concatenate([_known(sample.values) for sample in cadence.samples])
        is_like_rain = values.any() and values.min() == 0 and (values == 0).mean() > 0.4
        return self.is_amount(cadence) or bool(is_like_rain and not self._is_otherwise(cadence))

    def _is_otherwise(self, cadence: Cadence) -> bool:
        """Whether it is a rate, an extreme, or a total that runs or rolls over many readings."""
        name = self.names[0] if self.names else ""
        if self._kinds & _OTHER_KINDS or any(map(_NOT_ADDED.fullmatch, words_of(name))):
            return True
        period = _period_in(f"{name} {self.unit or ''}")
        is_rate = re.search(r"%|/ ?(s|min|h)|\b[sh]-1", f"{name} {self.unit}")
        if is_rate or period >= COARSER * (cadence.interval or period + 1):
            return True
        in_order = (each.values[each.moments.argsort(kind="stable")] for each in cadence.samples)
        changes = np.concatenate([np.diff(_known(values)) for values in in_order])
        return bool((changes > 0).sum() >= max(LEAST_RISES, 4 * (changes < 0).sum() + 1))


def _period_in(text: str) -> int:
    """The time that a name or unit speaks of, as in `rain_24h` or `dailyrain`; or 0."""
    text = text.lower()
    if hours := re.search(r"(?<![a-z0-9])(\d{1,3})[ _]?(h|hr|hours?)(?![a-z])", text):
        return int(hours[1]) * HOUR
    return next((length for words, length in _PERIODS.items() if re.search(words, text)), 0)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
