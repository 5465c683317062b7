"""The length of a time step. All times here are whole milliseconds since 1970."""

import re
from dataclasses import dataclass

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
MEAN_MONTH = 30.436875 * DAY
UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1}


@dataclass(frozen=True)
class Step:
    """So many milliseconds, or so many calendar months."""

    length: int
    in_months: bool = False

    @classmethod
    def parse(cls, text: str) -> "Step":
        match = re.fullmatch(r"([1-9][0-9]{0,4}) ?(ms|s|min|h|d|mo)", text.strip())
        if match is None:
            raise ValueError("must be a number and a unit, such as 30s, 10min, 1h, 1d or 1mo")
        number, unit = int(match[1]), match[2]
        return cls(number, in_months=True) if unit == "mo" else cls(number * UNITS[unit])

    @property
    def milliseconds(self) -> int:
        """Its length, on average if it is in months."""
        return round(self.length * MEAN_MONTH) if self.in_months else self.length

    def __str__(self) -> str:
        if self.in_months:
            return f"{self.length}mo"
        unit = next(unit for unit, length in UNITS.items() if self.length % length == 0)
        return f"{self.length // UNITS[unit]}{unit}"
