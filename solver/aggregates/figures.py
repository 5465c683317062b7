"""What an aggregation returns."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from solver.aggregates.periods import Period
from solver.data.arrays import Floats, Mask, Times
from solver.data.diagnostics import Statistic
from solver.data.frames import labelled

# The matrices of `Aggregates` that go with its values, each with its description.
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
    """Each station's sum, mean, minimum or maximum for each day, month or year.

    The matrices have a row for each station and a column for each period. A figure is taken over
    the steps that have a value, and is NaN if none has.

    Attributes
    ----------
    period, statistic
        The kind of period, and the statistic that was taken over each.
    ids
        The stations' ids.
    times, timezone
        The start of each period, and the zone of the calendar. With a zone, the times are UTC.
    interval, draws
        The intervals' nominal coverage, and the number of draws that they come from.
    values
        The figures.
    lower, upper
        The ends of their intervals. They are NaN if fills enter and there are no draws.
    covered_share
        The share of the period's steps that have a value, observed or filled.
    filled_share, suspect_share
        The shares of those values that are fills, and that are suspect.
    without_suspect
        The figures with the suspect values left out.
    warnings
        What a reader of the figures has to know.
    """

    period: Period
    statistic: Statistic
    ids: list[str]
    times: Times
    timezone: tzinfo | None  # If there is a zone, `times` are UTC.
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
        """A matrix that is true where every step of the period has a value."""
        whole: Mask = self.covered_share == 1
        return whole

    def to_frame(self, like: Any, what: str = "values") -> Any:
        """Return one of the matrices as a pandas DataFrame.

        Parameters
        ----------
        like
            The frame that was filled, whose columns the result takes.
        what
            The name of the matrix, such as "values", "lower" or "filled_share".

        Returns
        -------
        DataFrame
            It has a row for each period.

        Raises
        ------
        InputError
            If `like` has other stations.
        """
        periods = type(like)(index=self.times, columns=like.columns)
        if self.timezone is not None:
            periods = periods.tz_localize("UTC").tz_convert(self.timezone)
        return labelled(getattr(self, what), self.ids, periods)
