"""Join what overlapping windows of a long series found. Steps count from the series' start."""

from dataclasses import replace

from solver.data.diagnostics import Shift, Suspect
from solver.screening.findings import significant

_SAME_SHIFT = 48  # Two windows may disagree by so many steps on when a shift was.


def joined_suspects(suspects: list[Suspect]) -> list[Suspect]:
    """Make one stretch of those with one station and reason that touch or overlap."""
    joined: list[Suspect] = []
    for each in sorted(suspects, key=lambda each: (each.station, each.reason, each.first_step)):
        last = joined[-1] if joined else None
        if (
            last is None
            or (last.station, last.reason) != (each.station, each.reason)
            or each.first_step > last.last_step + 1
        ):
            joined.append(each)
        elif each.last_step > last.last_step:
            share = (each.last_step - last.last_step) / (each.last_step - last.first_step + 1)
            read, expected = (
                _mixed(last.read, each.read, share),
                _mixed(last.expected, each.expected, share),
            )
            joined[-1] = replace(last, last_step=each.last_step, read=read, expected=expected)
    return sorted(joined, key=lambda each: (each.station, each.first_step))


def joined_shifts(shifts: list[Shift]) -> list[Shift]:
    """Keep one report of each shift that two windows saw."""
    joined: list[Shift] = []
    for each in sorted(shifts, key=lambda each: (each.station, each.first_step)):
        last = joined[-1] if joined else None
        is_near = (
            last
            and last.station == each.station
            and each.first_step <= last.last_step + _SAME_SHIFT
        )
        if not (last and is_near and last.size * each.size > 0):
            joined.append(each)
    return joined


def _mixed(earlier: float | None, later: float | None, share: float) -> float | None:
    if earlier is None or later is None:
        return None
    return significant(earlier + share * (later - earlier))
