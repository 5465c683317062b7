"""What a report says of one variable. Words and tables are written here; scripts only draw."""

import json
from dataclasses import dataclass, replace
from typing import Any

from markupsafe import Markup

from app.pages.report import charts
from app.pages.report.cell_counts import CellCounts, count_outcome
from app.pages.report.figures import pack_figures
from app.pages.report.network import describe_network, shown_rows, touched_cells
from app.pages.report.reliability import Reliability, assess
from app.pages.report.series import pack_series
from app.pages.report.timeline import Timeline
from app.pages.templating import templates
from app.submission import Origin
from app.wording import Remarks, relation_sentences
from solver import Problem, Result, SparseProblem, Stations
from solver.aggregates import Source
from solver.data.diagnostics import StationReport
from solver.data.problem import station_ids

MOST_ROWS, FEWEST_ROWS = 500, 30  # A table of findings is cut after so many rows.


@dataclass(frozen=True, kw_only=True, eq=False)
class Chapter:
    """One variable's part of a report, and what the overview needs of it. It holds no matrix."""

    name: str
    origin: Origin
    shape: tuple[int, int]
    sparse_size: int | None  # How many values a sparse problem has.
    timeline: Timeline
    outcome: CellCounts
    reliability: Reliability
    relations: list[str]
    html: Markup
    drawn: dict[str, Any]

    @property
    def dormant_html(self) -> Markup:
        """The same without ids, which the script gives to the one variable that is shown."""
        return Markup(str(self.html).replace(' id="', ' data-id="'))  # Users' quotes are escaped.


def write_chapter(
    problem: Problem | SparseProblem,
    result: Result,
    origin: Origin,
    source: Source | None,
    among: int | None = None,
) -> Chapter:
    """Describe a variable. One `among` several gets its share of the page's size."""
    sharing = among or 1
    diagnostics = result.diagnostics if among else origin.warn(result.diagnostics)
    stations = problem.stations or Stations.unplaced(station_ids(problem))
    times = problem.times if isinstance(problem, Problem) else None
    timeline = Timeline(problem.shape[1], times, origin.timezone)
    rows = shown_rows(diagnostics.stations, problem.shape[0], sharing)
    reports = [diagnostics.stations[row] for row in rows] if diagnostics.stations else []
    reliability = assess(diagnostics, timeline, origin.unit)
    drawn: dict[str, Any] = {
        "unit": origin.unit,
        "label": _label(origin),
        "quantity": diagnostics.quantity,
        "method": diagnostics.method,
        "network": describe_network(
            stations, diagnostics.stations, result.row_graph, rows, sharing
        ),
        "series": None,
        "figures": None,
        "histogram": None,
        "errorsByGap": charts.errors_by_gap(diagnostics, timeline),
        "convergence": charts.convergence(diagnostics),
        "distributions": charts.error_distributions(diagnostics),
    }
    if isinstance(problem, SparseProblem):
        drawn["histogram"] = charts.value_histogram(problem, result)
    else:
        if source is not None or result.draws is not None:
            shown = replace(source or Source.of(result), rows=rows)
            drawn["figures"] = pack_figures(shown, diagnostics, times, origin.timezone, sharing)
        spent = len(drawn["figures"]["numbers"]) if drawn["figures"] else 0
        drawn["series"] = pack_series(problem.values, result, rows, timeline, spent, sharing) | {
            "firstStation": _most_telling(reports, reliability),
            "counts": [
                [r.observed, r.filled - r.night, r.empty, r.suspect, r.replaced] for r in reports
            ],
            "periods": [[p.first_step, p.last_step] for p in diagnostics.disturbed_periods],
            "dated": timeline.dated,
            "stepSeconds": timeline.step_seconds,
            "labelLength": timeline.label_length,
        }
    outcome, relations = count_outcome(result), relation_sentences([diagnostics])
    html = templates.get_template("report/templates/variable.html").render(
        is_alone=among is None,
        most_rows=max(MOST_ROWS // sharing, FEWEST_ROWS),
        remarks=Remarks.of({"": origin}),
        notes=[*relations, *diagnostics.notes],
        origin=origin,
        problem=problem,
        sparse=isinstance(problem, SparseProblem),
        ids=stations.ids,
        places={stations.ids[row]: place for place, row in enumerate(rows)},
        reports=reports,
        timeline=timeline,
        outcome=outcome,
        diagnostics=diagnostics,
        reliability=reliability,
        methods=charts.ranked_methods(diagnostics),
        parameters=json.dumps(diagnostics.parameters),
        drawn=drawn,
    )
    return Chapter(
        name=origin.variable or "value",
        origin=origin,
        shape=problem.shape,
        sparse_size=len(problem.values) if isinstance(problem, SparseProblem) else None,
        timeline=timeline,
        outcome=outcome,
        reliability=reliability,
        relations=relations,
        html=Markup(html),
        drawn=drawn,
    )


def _label(origin: Origin) -> str:
    """The variable with its unit, which a column's name often has already."""
    name, unit = origin.variable or "value", origin.unit
    stated = f"{unit})" in name or f"{unit}]" in name
    return name if stated or not unit else f"{name} ({unit})"


def _most_telling(reports: list[StationReport], reliability: Reliability) -> int:
    """Return the station to open on: the worst with values, or else one with much to look at."""
    places = {each.id: place for place, each in enumerate(reports) if each.observed}
    for concern in reliability.concerns:
        if concern.station in places:
            return places[concern.station]
    worth = [min(touched_cells(each), each.observed) for each in reports]
    return worth.index(max(worth)) if worth else 0
