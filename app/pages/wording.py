"""Numbers as a reader wants them."""

import math


def count(number: int, noun: str = "") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}" if noun else f"{number:,}"


def figure(number: float | None, unit: str | None = None, beside: float | None = None) -> str:
    """Give three significant digits, or more if it takes more to tell it from the one `beside`."""
    if number is None:
        return "–"
    if number == 0:
        digits = "0"
    elif 1e-4 <= abs(number) < 1e9:
        size = (
            abs(number)
            if beside in (None, number)
            else min(abs(number), 10 * abs(number - (beside or 0)))
        )
        digits = f"{number:,.{max(0, 2 - math.floor(math.log10(size)))}f}"
    else:
        digits = f"{number:.2e}"
    return digits.replace("-", "−") + (f"\N{NO-BREAK SPACE}{unit}" if unit else "")


def percent(share: float) -> str:
    """Never 0% for some, or 100% for nearly all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{round(100 * share, 1):g}%"
