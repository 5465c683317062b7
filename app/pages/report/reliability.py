"""Whether the fills can be relied on, and which stations need a look. The report opens with it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from app.pages.report.timeline import Timeline
from app.wording import figure, percent
from solver import Diagnostics
from solver.data.diagnostics import Shift, StationReport, Suspect
from solver.stages.station_reports import dominant_stations
from solver.stages.warnings import warnings_on_the_fit
from solver.stages.wording import count

# A station needs a look if it has so many suspect values, or such a share of them.
_MANY_SUSPECT, _SUSPECT_SHARE = 24, 0.005
_MOSTLY_FILLED = 0.5
# For the order of the stations, as shares of a record that is filled.
_WEIGHT_OF_SUSPECT, _WEIGHT_OF_A_SHIFT, _WEIGHT_OF_DOMINANCE = 10.0, 0.25, 1.0


@dataclass(frozen=True, kw_only=True)
class Concern:
    """What is the matter at a station. `steps` are those to look at first, if any are."""

    station: str
    findings: list[str]
    steps: tuple[int, int] | None
    severity: float


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """`error` is the expected error, apart from that at the stations in `error_without`."""

    doubts: list[str]
    concerns: list[Concern]
    error: float | None
    error_without: list[str]


def assess(diagnostics: Diagnostics, timeline: Timeline, unit: str | None) -> Reliability:
    """Sum up the diagnostics. The worst station comes first."""
    suspects: dict[str, list[Suspect]] = defaultdict(list)
    shifts: dict[str, list[Shift]] = defaultdict(list)
    for suspect in diagnostics.suspects:
        suspects[suspect.station].append(suspect)
    for shift in diagnostics.shifts:
        shifts[shift.station].append(shift)
    dominant, error = dominant_stations(diagnostics)
    concerns = (
        _concern(each, suspects[each.id], shifts[each.id], each.id in dominant, timeline, unit)
        for each in diagnostics.stations
    )
    return Reliability(
        doubts=list(warnings_on_the_fit(diagnostics)),
        concerns=sorted((each for each in concerns if each.findings), key=lambda it: -it.severity),
        error=error,
        error_without=dominant,
    )


def _concern(
    report: StationReport,
    suspects: list[Suspect],
    shifts: list[Shift],
    is_dominant: bool,
    timeline: Timeline,
    unit: str | None,
) -> Concern:
    cells = report.observed + report.filled - report.night + report.empty + report.replaced
    faulty, missing = sum(map(_length, suspects)), report.filled - report.night + report.empty
    findings: list[str] = []
    steps, severity = None, missing / max(cells, 1)
    if faulty >= min(_MANY_SUSPECT, max(_SUSPECT_SHARE * cells, 1)):
        longest = max(suspects, key=_length)
        steps = longest.first_step, longest.last_step
        findings += _about_suspects(suspects, longest, timeline, unit)
        severity += _WEIGHT_OF_SUSPECT * faulty / max(cells, 1)
    for shift in shifts:
        steps = steps or (shift.first_step, shift.last_step)
        findings.append(
            f"Its level {'rose' if shift.size > 0 else 'fell'} by {figure(abs(shift.size), unit)} "
            f"at {timeline.label(shift.last_step)}, and stayed."
        )
        severity += _WEIGHT_OF_A_SHIFT
    if is_dominant:
        error = figure(report.expected_rmse, unit)
        findings.append(f"Its fills are far less sure than the others, and off by about {error}.")
        severity += _WEIGHT_OF_DOMINANCE
    if missing > _MOSTLY_FILLED * cells and timeline.steps > 1:
        share = percent(missing / cells)
        findings.append(
            f"{share} of its record is missing." if missing < cells else "It has no values."
        )
    return Concern(station=report.id, findings=findings, steps=steps, severity=severity)


def _about_suspects(
    suspects: list[Suspect], longest: Suspect, timeline: Timeline, unit: str | None
) -> Iterator[str]:
    by_reason = Counter[str]()
    for each in suspects:
        by_reason[each.reason] += _length(each)
    kinds = ", ".join(reason for reason, _ in by_reason.most_common(3))
    yield f"It has {count(by_reason.total(), 'suspect value')} ({kinds})."
    if longest.read is not None and longest.expected is not None:
        read, expected = (
            figure(longest.read, unit, longest.expected),
            figure(longest.expected, unit, longest.read),
        )
        yield (
            f"For {timeline.duration(_length(longest))} from {timeline.label(longest.first_step)} "
            f"it read {read} where {expected} was expected."
        )


def _length(suspect: Suspect) -> int:
    return suspect.last_step - suspect.first_step + 1
