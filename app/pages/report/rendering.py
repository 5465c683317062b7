"""From a result to the report's HTML. Words and tables are written here; scripts only draw."""

import json
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from app.pages.report import charts
from app.pages.report.bundle import bundle
from app.pages.report.cell_counts import count_outcome
from app.pages.report.figures import pack_figures
from app.pages.report.network import describe_network, shown_rows, touched_cells
from app.pages.report.reliability import Reliability, assess
from app.pages.report.series import pack_series
from app.pages.report.timeline import Timeline
from app.pages.templating import templates
from app.submission import Origin
from solver import Problem, Result, SparseProblem, Stations
from solver.aggregates import Source
from solver.data.diagnostics import StationReport
from solver.data.problem import station_ids


def render_report(
    problem: Problem | SparseProblem, result: Result, origin: Origin, source: Source | None = None
) -> str:
    """One HTML page that opens offline. `source` has the draws, if `result` comes without."""
    diagnostics = origin.warn(result.diagnostics)
    stations = problem.stations or Stations.unplaced(station_ids(problem))
    times = problem.times if isinstance(problem, Problem) else None
    timeline = Timeline(problem.shape[1], times, origin.timezone)
    rows = shown_rows(diagnostics.stations, problem.shape[0])
    reports = [diagnostics.stations[row] for row in rows] if diagnostics.stations else []
    reliability = assess(diagnostics, timeline, origin.unit)
    drawn: dict[str, Any] = {
        "unit": origin.unit,
        "label": _label(origin),
        "quantity": diagnostics.quantity,
        "method": diagnostics.method,
        "network": describe_network(stations, diagnostics.stations, result.row_graph, rows),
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
            drawn["figures"] = pack_figures(shown, diagnostics, times, origin.timezone)
        spent = len(drawn["figures"]["numbers"]) if drawn["figures"] else 0
        drawn["series"] = pack_series(problem.values, result, rows, timeline, spent) | {
            "firstStation": _most_telling(reports, reliability),
            "counts": [
                [r.observed, r.filled - r.night, r.empty, r.suspect, r.replaced] for r in reports
            ],
            "periods": [[p.first_step, p.last_step] for p in diagnostics.disturbed_periods],
            "dated": timeline.dated,
            "stepSeconds": timeline.step_seconds,
            "labelLength": timeline.label_length,
        }
    page = templates.get_template("report/templates/page.html").render(
        version=version("stationfill"),
        bundle=bundle(),
        origin=origin,
        problem=problem,
        sparse=isinstance(problem, SparseProblem),
        ids=stations.ids,
        places={stations.ids[row]: place for place, row in enumerate(rows)},
        reports=reports,
        timeline=timeline,
        outcome=count_outcome(result),
        diagnostics=diagnostics,
        reliability=reliability,
        methods=charts.ranked_methods(diagnostics),
        parameters=json.dumps(diagnostics.parameters),
        drawn=drawn,
    )
    return page.encode(errors="replace").decode()  # a file's name may hold lone surrogates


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
