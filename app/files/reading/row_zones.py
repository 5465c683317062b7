"""The zone of a table's times, as a column, the header or the lines above it state it."""

import re

import numpy as np
import pyarrow as pa

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing
from app.files.tables import names
from app.files.tables.preamble import facts_of
from app.files.tables.table import Coded, Table
from app.files.tables.time_columns import TimeColumns
from app.files.times.spelling import NO_TIME, Stamps
from app.files.times.stamps import note_zone
from app.files.times.zone_names import is_zone_name, zone_called
from app.files.times.zones import offset_name, parse_offset, standard_name, to_utc
from solver.data.arrays import Integers


def zone_in_header(table: Table, times: TimeColumns) -> str | None:
    """As in `Time (UTC)` or `Date Time, GMT+02:00`."""
    for row in (table.names, *table.labels):
        for index in times.roles.values():
            pattern = r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-] ?\d\d?(:?\d\d)?)?"
            match = re.search(pattern, row[index].replace("−", "-"), re.IGNORECASE)
            if match and (offset := parse_offset(match[0])) is not None:
                return offset_name(offset)
    return None


def zone_above(table: Table, context: Context) -> str | None:
    """From the one line such as `Time zone: UTC` or `tz = 1`."""
    facts = facts_of(table)
    stated = [fact for fact in facts if names.is_named(fact[0], names.ZONE)]
    # Beside an offset, a zone's name does not say whether the times follow daylight saving.
    if len(stated) != 1 or any("offset" in key.lower() for key, _ in set(facts) - set(stated)):
        return None
    key, text = stated[0]
    if names.words_of(key) == ("zone",) and not is_zone_name(text):  # of climate, or of a map
        return None
    if (zone := _zone(text, context)) is None:
        note_zone(text, None, context, table.source)
    return zone


def note_header_zone(zone: str, table: Table, context: Context) -> None:
    asked = context.options.timezone
    if asked is None:
        context.assumed.add(f"times are in {zone}, as the header says", table.source)
    elif standard_name(asked) != zone:
        remark = f"times are in {asked} as asked, though the header says {zone}"
        context.assumed.add(remark, table.source)


def with_zones(
    stamps: Stamps, codes: Integers, column: Coded, table: Table, context: Context
) -> tuple[Stamps, Integers, str | None]:
    """Give the times that have no offset that of their row. Also returns a zone of them all."""
    texts = column.texts()
    is_open = (stamps.wall != NO_TIME) & np.isnan(stamps.offset)
    used = {texts[code] for code in np.flatnonzero(np.bincount(column.codes[is_open[codes]]))}
    context.zone_names.update(text.lower() for text in used)
    zones = {text: _zone(text, context) for text in used if text}
    unknown = sorted(text for text, zone in zones.items() if zone is None)
    if len(zones) > 1 and len(unknown) > (context.options.timezone is not None):
        cause = (
            f"{table.source} has times in several zones, and it is not certain which is meant "
            f"by {listing(unknown)}. Write offsets such as -06:00, unless it is only one name"
        )
        raise AmbiguousInput(context.part, cause, "timezone", [])
    for name, stated in sorted(zones.items()):
        note_zone(name, stated, context, table.source)
    named = set(filter(None, zones.values()))
    if not named:
        return stamps, codes, None
    if len(zones) == len(named) == 1 and parse_offset(zone := min(named)) is None:
        return stamps, codes, zone  # its rules tell the repeated hour from the order of the rows
    pairs = Coded.of(pa.chunked_array([codes.astype(np.int64) * len(texts) + column.codes]))
    time, text = np.divmod(pairs.cells.to_numpy(), len(texts))
    wall, offset = stamps.wall[time], stamps.offset[time]
    for code, name in enumerate(texts):
        if stated := zones.get(name):
            at = (text == code) & is_open[time]
            offset[at] = wall[at] - to_utc(wall[at], stated)
    return Stamps(wall, offset), pairs.codes, None


def _zone(text: str, context: Context) -> str | None:
    if re.fullmatch(r"[-+]?(1[0-4]|0?\d)(\.\d+)?", text):
        return offset_name(round(float(text) * 60) * 60_000)
    return zone_called(text, context.zone_names)
