"""The state of one reading: its options, what it has used of its limits, and its notes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from app.files.errors import LimitExceeded
from app.files.options import Feed, ReadLimits, ReadOptions

MOST_NOTES = 100


class Notes:
    """Remarks for the diagnostics. One that holds for many files is made once."""

    def __init__(self) -> None:
        self._sources: dict[str, dict[str, None]] = {}
        self._warned: set[str] = set()

    def warn(self, remark: str, source: str | None = None) -> None:
        """Add a remark that belongs among a result's warnings as well."""
        self.add(remark, source)
        self._warned.add(remark)

    def add(self, remark: str, source: str | None = None) -> None:
        sources = self._sources.setdefault(remark, {})
        if source is not None:
            sources[source] = None

    def __add__(self, later: "Notes") -> "Notes":
        both = Notes()
        both._sources, both._warned = self._sources | later._sources, self._warned | later._warned
        return both

    def lines(self) -> list[str]:
        return self._spell(self._sources)

    def warnings(self) -> list[str]:
        return self._spell(remark for remark in self._sources if remark in self._warned)

    def _spell(self, remarks: Iterable[str]) -> list[str]:
        lines = []
        for remark in remarks:
            sources = self._sources[remark]
            others = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
            lines.append(f"{next(iter(sources))}{others}: {remark}" if sources else remark)
        if len(lines) > MOST_NOTES:
            lines[MOST_NOTES:] = [f"and {len(lines) - MOST_NOTES} more remarks"]
        return lines


@dataclass
class Context:
    options: ReadOptions
    limits: ReadLimits
    part: str = "data"  # the part of the request that errors name
    feed: Feed | None = None  # set if the data is a batch for a model
    default_zone: str | None = None  # of times that state none, in a table beside the data
    scratch: Path | None = None  # a folder that outlasts the reading
    assumed: Notes = field(default_factory=Notes)
    skipped: Notes = field(default_factory=Notes)
    date_orders: set[str] = field(default_factory=set)  # as proven by the tables read so far
    settled: dict[str, str] = field(default_factory=dict)  # The options that the data has shown.
    zone_names: set[str] = field(default_factory=set)  # in the columns of zones, in lower case
    unpacked_bytes: int = 0
    members: int = 0

    def with_own_notes(self) -> "Context":
        """Return a context for the remarks that concern one variable alone."""
        return replace(self, assumed=Notes(), skipped=Notes())

    def remarks(self, own: "Context") -> dict[str, Any]:
        """Return the remarks on all variables and those on one, under an `Origin`'s names."""
        assumed, skipped = self.assumed + own.assumed, self.skipped + own.skipped
        return {
            "assumed": assumed.lines(),
            "skipped": skipped.lines(),
            "warnings": assumed.warnings(),
        }

    def scratch_file(self) -> Path:
        assert self.scratch is not None
        return self.scratch / uuid4().hex

    def check_cells(self, cells: int, what: str, weight: int = 1) -> None:
        """`weight` is what one of these cells costs, in cells of a matrix."""
        most = self.limits.max_cells // weight
        if cells > most:
            reason = f"{what} makes {cells:,} cells, and the limit is {most:,}"
            raise LimitExceeded(self.part, reason, "max_cells")

    def count_bytes(self, size: int, source: str) -> None:
        self.unpacked_bytes += size
        if self.unpacked_bytes > (most := self.limits.max_unpacked_bytes):
            reason = f"{source} unpacks to more than the limit of {most:,} bytes"
            raise LimitExceeded(self.part, reason, "max_unpacked_bytes")

    def count_members(self, members: int, source: str) -> None:
        self.members += members
        if self.members > (most := self.limits.max_members):
            reason = f"{source} holds more than the limit of {most:,} members"
            raise LimitExceeded(self.part, reason, "max_members")
