"""Sentences that the command and the report share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from app.files.errors import quote
from app.submission import Origin
from solver import Diagnostics
from solver.data.diagnostics import Relation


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


def joined(words: Iterable[str], most: int | None = None) -> str:
    """Return "a, b and c", or "a, b and 5 more" if there are more than `most`."""
    words = list(words)
    if most is not None and len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def relation_sentence(relation: Relation) -> str:
    names = [quote(name) for name in relation.variables]
    share = f"{100 * relation.share_of_readings:.1f}%".replace(".0%", "%")
    if relation.kind == "at_most":
        return f"{names[0]} never exceeds {names[1]}, as in {share} of the readings."
    return f"{joined(names)} agree by the Magnus formula, as {share} of the readings do."


def relation_sentences(diagnostics: Iterable[Diagnostics]) -> list[str]:
    """Return each rule that the fills of these variables keep, once."""
    return list(
        dict.fromkeys(relation_sentence(it) for each in diagnostics for it in each.relations)
    )


def what_helped(diagnostics: Diagnostics) -> Iterator[str]:
    """Yield a sentence on the other variables that informed the fills, and one on the cycles."""
    if diagnostics.companions:
        yield f"The fills draw on the readings of {joined(map(quote, diagnostics.companions))}."
    if periods := [each.name for each in diagnostics.periods]:
        lengths = joined(name if name[:1].isdigit() else f"a {name}" for name in periods)
        yield f"The values have {'cycles' if len(periods) > 1 else 'a cycle'} of {lengths}."
