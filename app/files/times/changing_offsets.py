"""Keep the wall clock of times whose offsets change, by finding a zone that changes with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from zoneinfo import available_timezones

import numpy as np

from app.files.context import Context
from app.files.times.spelling import NO_TIME
from app.files.times.stamps import RowTimes
from app.files.times.steps import HOUR
from app.files.times.zones import find_zone, to_wall
from solver.data.arrays import Integers
from solver.numerics.local_time import EPOCH, MILLISECOND

# Many zones change alike. These are tried first, since they are the best known of their kinds.
USUAL_ZONES = (
    *(f"Europe/{city}" for city in ("Berlin", "Paris", "London", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    *(f"America/{city}" for city in ("Anchorage", "Halifax", "St_Johns", "Santiago")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
MOST_PROBES = 20  # changes of offset that a zone must have before all times are tried on it


def on_one_clock(times: Sequence[RowTimes], context: Context) -> list[RowTimes]:
    """The same times; in one zone, or in none, if they were written with several offsets."""
    written = [(each.moments, each.offsets) for each in times if each.offsets is not None]
    if len(written) < len(times):
        return list(times)
    moments, offsets = map(np.concatenate, zip(*written, strict=True))
    moments, offsets = moments[moments != NO_TIME], offsets[moments != NO_TIME]
    if not len(offsets) or not np.ptp(offsets):
        return list(times)
    order = moments.argsort(kind="stable")
    moments, offsets = moments[order], offsets[order]
    if (zone := _zone_with(moments, offsets)) is not None:
        context.assumed.add(
            f"the offsets change as those of {zone} do, so that is the zone; "
            "read.timezone overrides this"
        )
        return [replace(each, zone=zone) for each in times]
    remark = "no single zone has these offsets, so"
    if _common_step(moments + offsets) <= max(_common_step(moments), HOUR):
        context.assumed.add(f"{remark} times are in UTC; read.timezone overrides this")
        return list(times)
    context.assumed.warn(
        f"{remark} times are as the clocks showed them, with no zone; read.timezone overrides this"
    )
    return [
        RowTimes(each.codes, np.where(utc == NO_TIME, NO_TIME, utc + offsets), None)
        for each, (utc, offsets) in zip(times, written, strict=True)
    ]


def _common_step(times: Integers) -> int:
    return int(np.gcd.reduce(np.diff(times)))


def _zone_with(moments: Integers, offsets: Integers) -> str | None:
    changes = np.flatnonzero(np.diff(offsets))[:MOST_PROBES]
    probes = [
        ((EPOCH + int(moments[at]) * MILLISECOND).replace(tzinfo=UTC), int(offsets[at]))
        for at in np.r_[changes, changes + 1]
    ]
    for name in _zone_names():
        rules = find_zone(name)
        fits = (time.astimezone(rules).utcoffset() == east * MILLISECOND for time, east in probes)
        if all(fits) and np.array_equal(to_wall(moments, name), moments + offsets):
            return name
    return None


def _zone_names() -> Iterator[str]:
    yield from USUAL_ZONES
    yield from sorted(name for name in available_timezones() if "/" in name)
