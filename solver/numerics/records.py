"""Arrays of one length that are selected and joined together."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from solver.data.arrays import Integers, Mask
from solver.numerics.arithmetic import spread_evenly


@dataclass(frozen=True, eq=False)
class Records:
    """A base for dataclasses whose every field has one entry for each record."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, chosen: Mask | Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def thinned(self, most: int) -> Self:
        """Return at most `most` of the records, spread evenly over all of them."""
        return self if len(self) <= most else self.take(spread_evenly(len(self), most))
