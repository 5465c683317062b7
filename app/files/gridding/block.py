"""One variable as one table has it, before it is on a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.files.times.spelling import NO_TIME
from app.files.times.stamps import RowTimes
from solver.data.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Advice:
    """Why rows conflict, and the key of `read` that settles it."""

    remark: str
    option: str = "duplicates"
    choices: tuple[str, ...] = ("first", "last", "mean", "gap")

    @property
    def keeps_all(self) -> bool:
        return self.option != "duplicates"


@dataclass(frozen=True)
class Block:
    """One variable from one table.

    Long: `values[i]` belongs to station `ids[stations[i]]`. Wide: `stations` is None and
    `values[k, i]` belongs to `ids[k]`. A row whose moment is NO_TIME is left out.
    """

    ids: Sequence[str]
    stations: Integers | None
    times: RowTimes
    values: Floats
    locate: Callable[[int], str]
    confidence: Floats | None = None  # by layer and row; NaN where nothing is said
    station_column: str | None = None
    # Given rows that claim the same cells, those cells, and whether the table has many such
    # conflicts: what tells the rows apart.
    explain: Callable[[Integers, Integers, bool], Advice | None] = lambda *_: None
    # By layer and row, the cells that are not empty. Without a value, such a cell is an outage.
    written: Callable[[], Mask] | None = None


def distinct_moments(times: Sequence[RowTimes]) -> Integers:
    moments = []
    for each in times:
        used = np.zeros(len(each.moments), bool)
        enough = 2 * len(used)  # as a rule, the first stations of a long table have every time
        used[each.codes[:enough]] = True
        if not used.all():
            used[each.codes[enough:]] = True
        moments.append(each.moments[used & (each.moments != NO_TIME)])
    return distinct(np.concatenate(moments))


def distinct(numbers: Integers) -> Integers:
    """As `np.unique`, whose hashing is far slower on numbers that are nearly in order."""
    numbers = np.sort(numbers, kind="stable")
    return numbers.compress(np.diff(numbers, prepend=numbers[:1] + 1) != 0)
