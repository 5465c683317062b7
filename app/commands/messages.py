"""What `stationfill fill` says about the data and the fills."""

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO

import numpy as np

from app.commands.outcome import Outcome
from app.files import AmbiguousInput
from app.files.errors import ALL, WhichVariable
from app.overview import Overview
from app.submission import JointSubmission
from app.wording import Remarks, merged, relation_sentences
from solver import Flag, Result
from solver.stages.wording import count, digits

_FIGURES, _COUNTED = re.compile(r"(\d[\d,]*) of (\d[\d,]*) figures"), "<figures>"


def say(*lines: str, stream: TextIO | None = None) -> None:
    """Print the lines. Names come from files, and must not steer the terminal."""
    for line in lines:
        print("".join(letter if letter.isprintable() else "?" for letter in line), file=stream)


def notes(remarks: Iterable[str]) -> Iterator[str]:
    return (f"  note: {remark}" for remark in remarks)


def warnings(remarks: Iterable[str]) -> Iterator[str]:
    return (f"  warning: {remark}" for remark in remarks)


def reading(job: JointSubmission) -> Iterator[str]:
    overview, name = Overview.of(job.first), job.first.origin.variable
    stations, steps = overview.shape
    what = count(len(job.variables), "variable") if len(job.variables) > 1 else name
    size = f"{count(stations, 'station')} and {count(steps, 'step')}"
    step = f" of {overview.step}" if overview.step else ""
    when = f", from {overview.first_time} to {overview.last_time}" if overview.first_time else ""
    yield f"Read {f'{what} at ' if what else ''}{size}{step}{when}"
    remarks = Remarks.of({name: each.origin for name, each in job.variables.items()})
    yield from notes(remarks.notes)
    yield from warnings(remarks.warnings)


def outcomes(filled: Outcome) -> Iterator[str]:
    for name, (_, result) in filled.results.items():
        yield from ["", name] if filled.is_joint else []
        yield from outcome(result, filled.origin(name).unit)
    yield from failures(filled.failed)
    if relations := relation_sentences(each.diagnostics for _, each in filled.results.values()):
        yield from ("", "The fills keep these relations:", *(f"  {each}" for each in relations))
    yield from [""] * filled.is_joint


def outcome(result: Result, unit: str | None) -> Iterator[str]:
    diagnostics = result.diagnostics
    cells = {flag: int(np.count_nonzero(result.flags == flag)) for flag in Flag}
    nights = sum(each.night for each in diagnostics.stations)
    counts = {
        "set to zero in blank nights": nights,
        "left empty": cells[Flag.GAP_TOO_LONG] + cells[Flag.NOTHING_TO_GO_ON],
        "suspect": cells[Flag.SUSPECT],
        "replaced": cells[Flag.REPLACED],
    }
    others = "".join(f"; {number:,} {what}" for what, number in counts.items() if number)
    yield f"Filled {cells[Flag.FILLED] - nights:,} of {result.flags.size:,} cells{others}"
    if (score := diagnostics.validation) is not None:
        yield f"Expected error: {_errors(score.rmse, score.mae, unit)}"
    for row in diagnostics.evaluation.methods if diagnostics.evaluation else ():
        is_scored = row.rmse is not None and row.mae is not None
        scores = _errors(row.rmse or 0, row.mae or 0, unit) if is_scored else row.note
        yield f"  {row.method}: {scores}"
    yield from notes(diagnostics.notes)
    yield from warnings(diagnostics.warnings)


def _errors(rmse: float, mae: float, unit: str | None) -> str:
    return f"RMSE {digits(rmse)}, MAE {digits(mae)} {unit or ''}".rstrip()


def caveats(remarks: Mapping[str, list[str]]) -> Iterator[str]:
    """Yield the warnings on each variable's aggregates. Those of one kind add up their figures."""
    counts: dict[str, list[int]] = defaultdict(lambda: [0, 0])
    kinds: dict[str, list[str]] = {name: [] for name in remarks}
    for name, own in remarks.items():
        for remark in own:
            kinds[name].append(kind := _FIGURES.sub(_COUNTED, remark, count=1))
            for at, number in enumerate(
                found.groups() if (found := _FIGURES.search(remark)) else ()
            ):
                counts[kind][at] += int(number.replace(",", ""))

    def counted(kind: str) -> str:
        return kind.replace(_COUNTED, "{:,} of {:,} figures".format(*counts[kind]))

    return warnings(merged({name: list(map(counted, own)) for name, own in kinds.items()}))


def failures(reasons: Mapping[str, str]) -> Iterator[str]:
    for name, reason in reasons.items():
        yield from ("", name, "Not filled: its readings come back with their gaps")
        yield from warnings([reason])


def example(error: AmbiguousInput) -> str:
    """Return a line with the flag that would settle a question."""
    if not error.choices or error.option == "duplicates":  # Which values to lose is no default.
        return ""
    choice = (isinstance(error, WhichVariable) and error.nearest) or error.choices[0]
    if error.option in ("variable", "variables"):
        flag = "--variables" if choice == ALL else f"--{error.option}"
        return f"\nFor example: {flag} {shlex.quote(choice)}"
    value = [choice] if error.option in ("covariates", "time_columns") else choice
    read = json.dumps({error.option: value}, ensure_ascii=False)
    return f"\nFor example: --read {shlex.quote(read)}"
