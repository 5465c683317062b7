"""What an aggregation returns."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from solver.aggregates.periods import Period
from solver.data.arrays import Floats, Mask, Times
from solver.data.diagnostics import Statistic
from solver.data.frames import labelled

# The matrices of `Aggregates` that go with its values, and what each says.
COMPANIONS = {
    "lower": "lower end of the interval; absent if fills enter and there are no draws",
    "upper": "upper end of the interval; a direction's runs clockwise from lower to upper",
    "complete": "whether every step of the period has a value; if not, the figure is of a part",
    "covered_share": "share of the period's steps that have a value, observed or filled",
    "filled_share": "share of those values that are fills",
    "suspect_share": "share of those values that are suspect, and count as they were observed",
    "without_suspect": "the figure of the other steps alone; absent if all values are suspect",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Aggregates:
    """Matrices have a row per station and a column per period. `times` are the periods' starts.

    A figure is of the steps that have a value, and NaN if none has: see `complete`.
    """

    period: Period
    statistic: Statistic
    ids: list[str]
    times: Times
    timezone: tzinfo | None  # set: `times` are UTC
    interval: float
    draws: int
    values: Floats
    lower: Floats
    upper: Floats
    covered_share: Floats
    filled_share: Floats
    suspect_share: Floats
    without_suspect: Floats
    warnings: list[str]

    @property
    def complete(self) -> Mask:
        whole: Mask = self.covered_share == 1
        return whole

    def to_frame(self, like: Any, what: str = "values") -> Any:
        """One of the matrices as a pandas DataFrame, with the columns of the frame `like`."""
        periods = type(like)(index=self.times, columns=like.columns)
        if self.timezone is not None:
            periods = periods.tz_localize("UTC").tz_convert(self.timezone)
        return labelled(getattr(self, what), self.ids, periods)
