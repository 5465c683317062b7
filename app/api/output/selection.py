"""The stations and steps of a result that a query asks for."""

import re
from dataclasses import dataclass

import numpy as np

from app.api.schemas.result import SelectionQuery
from app.files.times.stamps import parse_bound
from app.files.times.zones import to_milliseconds
from solver import InputError, Stations
from solver.data.arrays import Integers, Times
from worker import StoredInput

STEP = re.compile(r"[0-9]{1,7}")  # eight digits are a packed date
LOST_PLUS = re.compile(r"(?<=\d)(T[\d:.]+) (\d\d(?::?\d\d)?)$")


@dataclass(frozen=True)
class Selection:
    """`rows` is None for a sparse job, which has no rows to choose from."""

    rows: Integers | None
    start: int
    stop: int | None
    stations: Stations | None
    times: Times | None

    def block(self, rows: slice, steps: slice) -> tuple[Integers, int, int]:
        """Return the job's rows, first step and stop for a block that is counted within this."""
        chosen = np.zeros(1, int) if self.rows is None else self.rows[rows]
        return chosen, self.start + steps.start, self.start + steps.stop


def select(query: SelectionQuery, given: StoredInput, timezone: str | None) -> Selection:
    if given.sparse:
        asked = {"stations": query.stations or None, "from": query.from_, "to": query.to}
        for name, value in asked.items():
            if value is not None:
                raise InputError(name, "does not apply to a sparse job")
        return Selection(None, 0, None, given.stations, None)
    count, steps = given.shape
    stations = given.stations or Stations.unplaced(tuple(map(str, range(count))))
    rows = _rows(query.stations, stations) if query.stations else np.arange(count)
    start = 0 if query.from_ is None else _edge(query.from_, "from", given.times, timezone)
    stop = steps if query.to is None else min(_edge(query.to, "to", given.times, timezone), steps)
    if start >= stop:
        field = "to" if query.from_ is None else "from"
        raise InputError(field, f"the range holds none of the job's {steps:,} steps")
    times = None if given.times is None else given.times[start:stop]
    return Selection(rows, start, stop, stations.take(rows), times)


def _rows(asked: list[str], stations: Stations) -> Integers:
    row_of = {station: row for row, station in enumerate(stations.ids)}
    # An id may itself hold a comma, so the whole text is tried first.
    ids = [each for text in asked for each in ([text] if text in row_of else text.split(","))]
    for station in ids:
        if station not in row_of:
            raise InputError("stations", f"the job has no station {station!r}")
    return np.array([row_of[station] for station in dict.fromkeys(ids)])


def _edge(text: str, field: str, times: Times | None, timezone: str | None) -> int:
    """The first step of the range, or for `to`, the one after its last."""
    is_end = field == "to"
    if STEP.fullmatch(text):
        return int(text) + is_end
    if times is None:
        raise InputError(field, "must be a zero-based step, since the job has no times")
    text = LOST_PLUS.sub(r"\1+\2", text)  # in a URL, the + of an offset reads as a space
    moment = parse_bound(text, timezone, field, is_end=is_end)
    return int(np.searchsorted(to_milliseconds(times), moment, "right" if is_end else "left"))
