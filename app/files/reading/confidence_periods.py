"""Confidence given as periods of time rather than cell by cell."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from app.files.errors import quote
from app.files.times.stamps import parse_bound
from app.files.times.zones import to_milliseconds
from solver import InputError
from solver.data.arrays import Floats, Times
from solver.stages.check import LARGEST_WEIGHT


class ConfidenceWindow(BaseModel):
    """One confidence for a period. Where windows overlap the lowest holds; outside them it is 1."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    from_: StrictInt | str | None = Field(
        None, alias="from", description="The first time, or zero-based step. Left out: the start."
    )
    to: StrictInt | str | None = Field(
        None,
        description="The last time or step; a date includes its whole day. Left out: the end.",
    )
    stations: list[str] | None = Field(None, description="Station ids. Left out: all stations.")
    value: float = Field(ge=0, le=LARGEST_WEIGHT, description="0 has the values replaced.")


def confidence_from_windows(
    windows: Sequence[ConfidenceWindow],
    ids: Sequence[str],
    times: Times | None,
    steps: int,
    timezone: str | None,
) -> Floats:
    """The matrix of confidence, with a row for each id and a column for each step."""
    row_of = {station: row for row, station in enumerate(ids)}
    moments = None if times is None else to_milliseconds(times)

    def edge(bound: int | str | None, field: str, *, is_end: bool) -> int:
        if bound is None:
            return steps if is_end else 0
        if isinstance(bound, int):
            if not 0 <= bound < steps:
                raise InputError(field, f"must be a time, or a step from 0 to {steps - 1}")
            return bound + is_end
        if moments is None:
            raise InputError(field, "must be a step's number, since the data has no times")
        moment = parse_bound(bound, timezone, field, is_end=is_end)
        return int(np.searchsorted(moments, moment, side="right" if is_end else "left"))

    confidence = np.full((len(ids), steps), np.nan)
    for index, window in enumerate(windows):
        field = f"confidence[{index}]"
        start = edge(window.from_, f"{field}.from", is_end=False)
        stop = edge(window.to, f"{field}.to", is_end=True)
        if start >= stop:
            raise InputError(field, "covers no step of the data; check its from and to")
        for station in window.stations or ():
            if station not in row_of:
                raise InputError(f"{field}.stations", f"{quote(station)} is not in the data")
        rows = slice(None) if window.stations is None else [row_of[id] for id in window.stations]
        confidence[rows, start:stop] = np.fmin(confidence[rows, start:stop], window.value)
    confidence[np.isnan(confidence)] = 1
    return confidence
