"""The state of one reading: its options, what it has used of its limits, and its notes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from app.files.errors import LimitExceeded
from app.files.options import Feed, ReadLimits, ReadOptions

MOST_NOTES = 100


class Notes:
    """Remarks for the diagnostics. One that holds for many files is made once.

    A warning asks the user to check or do something. Any other remark only reports.
    """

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

    def lines(self, data: Sequence[set[str]] = (), *, only_warnings: bool = False) -> list[str]:
        """Spell the remarks, naming no file twice.

        `data` has the names of all the data's tables, and of all its files. A remark on the whole
        of either names none, and the notes on the same few share a line.
        """
        groups: dict[object, tuple[list[str], list[str]]] = {}
        for remark, sources in self._sources.items():
            if remark in self._warned or not only_warnings:
                named = [] if any(each <= sources.keys() for each in data) else list(sources)
                key = frozenset(named) if named and remark not in self._warned else remark
                groups.setdefault(key, (named, []))[1].append(remark)
        lines = [_line(*group) for group in groups.values()]
        if len(lines) > MOST_NOTES:
            lines[MOST_NOTES:] = [f"there are {len(lines) - MOST_NOTES:,} more remarks"]
        return lines


def _line(sources: list[str], remarks: list[str]) -> str:
    first, *later = remarks
    text = ". ".join([first, *(each[0].upper() + each[1:] for each in later)])
    others = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
    return f"{sources[0]}{others}: {text}" if sources else text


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
    data: list[set[str]] = field(default_factory=list)  # the names of its tables, and of its files
    unpacked_bytes: int = 0
    members: int = 0

    def leave_out(self, what: str, source: str | None = None) -> None:
        """Note that something in the files goes unused."""
        self.skipped.add(f"the reader left out {what}", source)

    def with_own_notes(self) -> "Context":
        """Return a context for the remarks that concern one variable alone."""
        return replace(self, assumed=Notes(), skipped=Notes())

    def remarks(self, own: "Context") -> dict[str, Any]:
        """Return the remarks on all variables and those on one, under an `Origin`'s names."""
        assumed, skipped = self.assumed + own.assumed, self.skipped + own.skipped
        return {
            "assumed": assumed.lines(self.data),
            "skipped": skipped.lines(self.data),
            "warnings": assumed.lines(self.data, only_warnings=True),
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
