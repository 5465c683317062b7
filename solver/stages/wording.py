"""How the solver's messages spell counts, figures and lists of stations."""

import math
from collections.abc import Iterable

_NAMES_SHOWN = 5


def count(number: int, noun: str = "") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}" if noun else f"{number:,}"


def digits(number: float, size: float | None = None) -> str:
    """Spell a number to the third digit of `size` or of itself. Only extremes get an exponent."""
    if number == 0:
        return "0"
    if not 1e-4 <= abs(number) < 1e9:
        return f"{number:.2e}"
    return f"{number:,.{max(0, 2 - math.floor(math.log10(size or abs(number))))}f}"


def joined(words: Iterable[str], most: int | None = None) -> str:
    """Return "a, b and c", or "a, b and 5 more" if there are more than `most`."""
    words = list(words)
    if most is not None and len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def name_stations(ids: list[str], *, every: bool = False) -> str:
    if len(ids) == 1:
        return f"station {ids[0]}"
    shown = ids if every else ids[:_NAMES_SHOWN]
    more = ", ..." if len(ids) > len(shown) else ""
    return f"{len(ids)} stations ({', '.join(shown)}{more})"
