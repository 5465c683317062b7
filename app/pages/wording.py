"""Numbers and remarks as a reader wants them."""

import re

from solver.stages.wording import count, digits

__all__ = ["count", "figure", "percent", "sentence"]


def figure(number: float | None, unit: str | None = None, beside: float | None = None) -> str:
    """Give three significant digits, or more if it takes more to tell it from the one `beside`."""
    if number is None:
        return "–"
    size = min(abs(number), 10 * abs(number - beside)) if beside is not None else None
    return digits(number, size).replace("-", "−") + (f"\N{NO-BREAK SPACE}{unit}" if unit else "")


def percent(share: float) -> str:
    """Never 0% for some, or 100% for nearly all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{round(100 * share, 1):g}%"


def sentence(remark: str) -> str:
    """Give a remark its full stop, and a capital unless it starts with a name."""
    if re.match(r"[a-z]+,? ", remark) and not re.match(r"[^:;]*\.\w+[^:;]*: ", remark):
        remark = remark[0].upper() + remark[1:]
    return remark if remark.endswith(".") else f"{remark}."
