"""How the command and the pages word figures and remarks."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from app.files.errors import quote
from app.submission import Origin
from solver import Diagnostics
from solver.data.diagnostics import Relation
from solver.stages.wording import digits, joined


@dataclass(frozen=True)
class Remarks:
    """What the reader said of a job's variables, with nothing said twice."""

    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, origins: Mapping[str, Origin]) -> Self:
        notes = {name: [*each.quietly_assumed, *each.skipped] for name, each in origins.items()}
        return cls(merged(notes), merged({name: each.warnings for name, each in origins.items()}))


def merged(remarks: Mapping[str, list[str]]) -> list[str]:
    """Say each variable's remarks once. One that does not hold for all says whose it is."""
    owners: dict[str, list[str]] = defaultdict(list)
    for name, own in remarks.items():
        for remark in dict.fromkeys(own):
            owners[remark].append(name)

    def said(remark: str, names: list[str]) -> str:
        if len(names) == len(remarks) or quote(names[0]) in remark:
            return remark
        return f"{joined(map(quote, names), most=2)}: {remark}"

    return [said(remark, names) for remark, names in owners.items()]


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


def relation_sentence(relation: Relation) -> str:
    names = [quote(name) for name in relation.variables]
    share = percent(relation.share_of_readings)
    if relation.kind == "at_most":
        return f"{names[0]} never exceeds {names[1]}, as in {share} of the readings."
    return f"{joined(names)} follow the Magnus formula, as {share} of the readings do to 0.3 K."


def relation_sentences(diagnostics: Iterable[Diagnostics]) -> list[str]:
    """Return each rule that the fills of these variables keep, once."""
    return list(
        dict.fromkeys(relation_sentence(it) for each in diagnostics for it in each.relations)
    )
